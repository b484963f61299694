/** Makes most requests of a case ask for what an earlier one asked for, so that they meet the state that it left. */
export function repeatTargets(draft) {
  const { random } = draft;
  const targets = [];
  const most = random.integer(1, 3);
  draft.hooks.request.unshift((request) => {
    if (targets.length < most) targets.push(request.target);
    else if (random.chance(0.9)) request.target = random.pick(targets);
    if (random.chance(0.3) || request.method === 'GET') return;
    request.method = random.oneOf('GET', 'GET', 'GET', 'HEAD');
    delete request.body;
    delete request.framing;
  });
}

/**
 * Visits come one at a time. For two requests to be in progress at once, the outer of these locations sends its
 * request to the inner one, on the same server. Both get `statements`.
 */
export function addOverlap(draft, stem, ...statements) {
  // No backend sees the outer trip, so nothing could tell that its sizes differ only by Connection, or by chunks.
  const plain = ['proxy_set_header Connection close', 'proxy_http_version 1.0'];
  const body = (target) => [`proxy_pass http://${target}`, ...statements];
  draft.server.add({ head: `location /${stem}/`, body: [...body(`{{web1}}/${stem}-inner/`), ...plain] });
  draft.server.add({ head: `location /${stem}-inner/`, body: body('{{c}}') });
  draft.paths.push(`/${stem}/`, `/${stem}/`, `/${stem}-inner/`);
}
