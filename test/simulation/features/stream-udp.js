import { block, servers, TIMEOUT } from '../config.js';
import { carry, datagrams } from '../machine/datagrams.js';
import { after } from '../machine/event-loop.js';
import { random } from '../random.js';
import { count, fault, isCalm, run } from '../run.js';

const [PORT, BACKEND_PORT, FIRST_CLIENT_PORT] = [92, 8005, 50_000];

function visit(port) {
  const questions = Array.from({ length: random.between(1, 3) }, (_, at) => `u${run.seed}-${port}-${at}`);
  const awaited = new Set(questions.map((text) => `answer to ${text}`));
  datagrams.peers.set(port, (text) => {
    if (awaited.delete(text)) count('datagrams answered');
    else fault(`udp ${port} got "${text}", which is not its own or came twice`);
  });
  for (const text of questions)
    carry(`udp ${port}`, 'sends', text, () => datagrams.listening.get(PORT).receive(text, port));
  if (isCalm()) run.checks.push(() => awaited.size === 0 || fault(`udp ${port} lacks an answer, though none was lost`));
}

export const streamUdp = {
  share: 0.1,
  configure({ stream }) {
    const settings = [
      `proxy_timeout ${TIMEOUT};`,
      random.pick([], 'proxy_responses 1;'),
      `proxy_requests ${random.pick(0, 1)};`,
    ];
    stream.push(
      block('upstream udp', servers(BACKEND_PORT)),
      block('server', [`listen ${PORT} udp;`, ...settings, 'proxy_pass udp;']),
    );
  },
  start(spread) {
    datagrams.peers.set(BACKEND_PORT, (text, answer) => answer(`answer to ${text}`));
    for (const port of [FIRST_CLIENT_PORT, FIRST_CLIENT_PORT + 1]) after(random.between(0, spread), () => visit(port));
  },
};
