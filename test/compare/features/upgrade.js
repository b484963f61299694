/** Upgrade tunnels. */
export const weight = 0.4;

export function add(draft) {
  const { random } = draft;
  const location = draft.server.block('location /tunnel/', 'location');
  location.add('proxy_pass http://{{c}}').add('proxy_set_header Upgrade $http_upgrade');
  location.add(`proxy_set_header Connection ${random.oneOf('upgrade', '$http_connection')}`);
  if (random.chance(0.3)) draft.put('proxy_buffering off', location);
  draft.logged.http.push(
    'upstream_status',
    'upstream_bytes_received',
    'upstream_bytes_sent',
    'upstream_response_length',
  );
  const switching = () => ({
    status: 101,
    fields: random.some(
      ['Upgrade: websocket', 'Connection: Upgrade', 'Sec-WebSocket-Accept: x', 'Content-Length: 0'],
      0,
    ),
    body: random.oneOf('', 'greeting\n'),
  });
  draft.visits.push({
    weight: 1,
    make: () => ({
      client: 'tunnel',
      target: '/tunnel/',
      asks: [
        random.oneOf('Upgrade: websocket', 'upgrade: a, b'),
        ...random.some(['Connection: keep-alive, Upgrade'], 0),
      ],
      lines: random.times(0, 3, () => random.oneOf('ping', '', 'x'.repeat(20_000))),
      ...(random.chance(0.8) && { replies: { c: [switching()] }, eager: random.maybe(0.2, 'eager\n') }),
    }),
  });
}
