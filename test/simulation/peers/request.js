/** One request of a client, whatever it speaks, and the judge of what comes back. Field names are in lower case. */
import { disk } from '../machine/disk.js';
import { random } from '../random.js';
import { count, fault, isCalm, run } from '../run.js';
import { anySize, bodyOf, compare } from './content.js';

const OWN_PAGE = /^(<html>.*<\/html>\r\n)?$/s;

export class Request {
  id = `r${run.seed}-${run.requests.size + 1}`;
  method = random.pick('GET', 'GET', 'GET', 'GET', 'HEAD', 'POST', 'POST', 'PUT');
  uri = `/page/${this.id}`;
  fields = { 'x-id': this.id };
  /** Null for none. */
  body = this.method.startsWith('P') ? bodyOf(this.id, anySize()) : null;
  statesLength = random.chance(0.6);
  /** Any request for the same URI may have caused its reply. */
  isShared = false;
  /** Statuses that Evenkeel may answer with even in a calm run. */
  refusals = [];
  /** Evenkeel has said that the connection takes no more requests. */
  isTurnedAway = false;
  /** How often it has reached a backend, by role. */
  arrivals = {};
  /** Its client has written the end of it. */
  isSent = false;
  reply = null;

  constructor() {
    if (this.body !== null && disk.isFull) this.refusals.push(500);
    run.requests.set(this.id, this);
    run.checks.push(() => this.#check());
    for (const feature of run.features) feature.shapeRequest?.(this);
  }

  onHead(status, fields) {
    if (this.reply !== null) fault(`${this.id} has two replies`);
    this.reply = { status, fields, body: '', isWhole: false };
  }

  onBody(text) {
    this.reply.body += text;
  }

  onEnd() {
    this.reply.isWhole = true;
  }

  #check() {
    const { id, reply } = this;
    count('requests');
    if (isCalm() && !reply?.isWhole && !this.isTurnedAway) fault(`${id} has no whole reply, though nothing went wrong`);
    if (reply === null) return;
    for (const feature of run.features) feature.readReply?.(reply, this);
    const isRefused = this.refusals.includes(reply.status);
    if (isCalm() && reply.status >= 400 && !isRefused) fault(`${id} got ${reply.status}, though nothing went wrong`);
    if (reply.fields['x-reply'] !== undefined) return this.#checkOwnership(run.replies.get(reply.fields['x-reply']));
    count("Evenkeel's own replies");
    if (reply.status < 400 || (reply.isWhole && !OWN_PAGE.test(reply.body)))
      fault(`${id} got a reply that nobody sent`);
  }

  #checkOwnership(sent) {
    const { id, reply } = this;
    const isOwn = sent?.request === this || (this.isShared && sent?.role === 'page' && sent.request.uri === this.uri);
    if (!isOwn || !sent.isForClient) return fault(`${id} got ${reply.fields['x-reply']}, the reply to another request`);
    if (sent.role === 'page' && reply.status !== sent.status) fault(`${id} got ${reply.status} for ${sent.status}`);
    const body = run.features.reduce((text, { filterBody }) => filterBody?.(text) ?? text, sent.body);
    compare(`the reply to ${id}`, reply.body, this.method === 'HEAD' ? '' : body, reply.isWhole);
    count(reply.isWhole ? 'whole replies' : 'replies cut short');
  }
}
