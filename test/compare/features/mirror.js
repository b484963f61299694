/** Requests that go out beside the client's own. */
export const samples = { mirror: null, post_action: null };

function addPostAction(draft) {
  const { random } = draft;
  const name = random.oneOf('/after', '@after');
  const action = draft.server.block(`location ${name}`, 'location');
  action.append('proxy_pass http://{{side}}', `proxy_set_header X-Seen ${draft.value()}`);
  action.add('proxy_set_header X-Outcome "$status $request_completion $upstream_status"');
  // nginx sends no action for a body in a file, so nothing would wait for Evenkeel's, which could reach the next visit.
  draft.put('client_body_buffer_size 1m', draft.server);
  random.pick(draft.locations).add(`post_action ${name}`);
}

export function add(draft) {
  const { random } = draft;
  if (random.chance(0.2)) return addPostAction(draft);
  const copy = draft.server.block('location /copy', 'location');
  copy.add(`proxy_pass http://{{side}}${random.oneOf('', '/in', '$request_uri')}`);
  copy.append(...random.some(['internal', 'deny all', `proxy_set_header X-Seen ${draft.value()}`], 0, 2));
  if (random.chance(0.3) && draft.defined.http.length > 0) copy.add(`set $${random.pick(draft.defined.http)} copy`);
  const location = random.pick(draft.locations);
  // In another server the copy would go to the request's own backend, and race with it.
  const block = random.pick(location.chain.filter((outer) => outer !== draft.http));
  block.add(`mirror ${random.oneOf('/copy', '/copy/a%20b', '/copy?a=3')}`);
  // A second copy that reached the backend would race with the first.
  if (random.chance(0.3)) {
    block.add('mirror /nowhere');
    draft.server.block('location = /nowhere', 'location').add(`return ${random.oneOf(204, '200 text', '403 text')}`);
  }
  if (block !== location && random.chance(0.2)) location.add('mirror off');
  if (random.chance(0.3)) {
    block.add('mirror_request_body off');
    copy.append('proxy_pass_request_body off', 'proxy_set_header Content-Length ""');
  }
}
