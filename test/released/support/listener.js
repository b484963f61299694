/** Stands in for the new process of an upgrade, and writes down all that the old one says. */
import { appendFileSync } from 'node:fs';

process.on('message', (message) => {
  appendFileSync('heard.jsonl', `${JSON.stringify(message)}\n`);
  if (message.type === 'hand-over') process.send({ type: 'started', version: 'listener' });
  if (message.type !== 'request') return;
  process.send({ type: 'reply', id: message.id, reply: { status: 200, headers: [], body: btoa('heard') } });
});
process.send({ type: 'hello' });
