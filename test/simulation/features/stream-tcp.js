import { block, servers, TIMEOUT } from '../config.js';
import { after } from '../machine/event-loop.js';
import { dial } from '../machine/network.js';
import { Talk } from '../peers/talk.js';
import { random } from '../random.js';
import { fault, isCalm, run } from '../run.js';
import { checkPlaces } from './limit-conn.js';

const [PORT, HALF_CLOSE_PORT, BACKEND_PORT] = [90, 91, 8004];

/** By the line that a client starts with. */
const talks = new Map();

function backend(wire) {
  let heard = '';
  return {
    onData(text) {
      heard += text;
      const end = heard.indexOf('\n');
      if (end < 0) return;
      wire.peer = talks.get(heard.slice(0, end)).join('backend', wire);
      wire.peer.onData(heard.slice(end + 1));
    },
    onEnd: () => wire.close(),
  };
}

function visit() {
  const id = `s${run.seed}-${talks.size + 1}`;
  const port = random.pick(PORT, HALF_CLOSE_PORT);
  const talk = new Talk(id, port === HALF_CLOSE_PORT);
  talks.set(id, talk);
  dial(port, (wire) => {
    wire.write(`${id}\n`);
    return talk.join('client', wire);
  });
  if (isCalm()) run.checks.push(() => talk.isAdmitted || fault(`${id} reached no backend, though nothing went wrong`));
}

export const streamTcp = {
  share: 0.25,
  backends: [[BACKEND_PORT, backend]],
  configure({ stream }) {
    const common = [
      'limit_conn sessions 10;',
      `proxy_connect_timeout ${TIMEOUT};`,
      `proxy_timeout ${TIMEOUT};`,
      `proxy_${random.pick('upload', 'download')}_rate ${random.pick('0', '0', '40k')};`,
      'proxy_pass tcp;',
    ];
    stream.push(
      'limit_conn_zone $remote_addr zone=sessions:32k;',
      block('upstream tcp', servers(BACKEND_PORT)),
      block('server', [`listen ${PORT};`, common]),
      block('server', [`listen ${HALF_CLOSE_PORT};`, 'proxy_half_close on;', common]),
    );
  },
  start(spread) {
    talks.clear();
    for (let left = random.pick(0, 0, 1, 2); left > 0; left--) after(random.between(0, spread), visit);
  },
  checkLeftovers: ({ sessions }) => checkPlaces(sessions),
};
