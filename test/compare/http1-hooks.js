/** Calls `change(request, visit)` for that share of the requests that the HTTP/1 client makes. */
export function changeHttp1Requests(draft, probability, change) {
  draft.hooks.request.push((request, visit) => {
    if ((visit.client ?? 'http1') === 'http1' && draft.random.chance(probability)) change(request, visit);
  });
}
