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
