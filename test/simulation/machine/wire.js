/**
 * A client's or backend's end of a connection, with the network between. It splits and delays bytes both ways, and a
 * mishap can strike at any byte or moment. Bytes are byte strings.
 */
import { READ_BYTES } from '../../../packages/worker/src/io/stage.ts';
import { random } from '../random.js';
import { count, isCalm, note } from '../run.js';
import { after, performance } from './event-loop.js';

export class Wire {
  /** Has `onData(text)`, and `onEnd(isReset)`. */
  peer = null;
  /** Closing would pass for the end of a reply, which nobody could tell from the real one. So a mishap resets. */
  closeEndsBody = false;
  isReset = false;

  #link;
  #mishap;
  #latency = random.pick(0, 0, 1, 3);
  #splitting = random.pick(0, 0, 0.3, 0.6);
  /** Of Evenkeel's socket. It grows, so that a large body does not take thousands of events. */
  #room = random.pick(100, 1000, 16_000, 200_000, 200_000);

  #outbox = '';
  #ended = false;
  #endDelivered = false;
  #sending = false;
  #sendsFrom = 0;

  #inbox = '';
  /** What follows the inbox: 'end' or 'reset'. */
  #inboxEnd = null;
  #closed = false;
  #sawEnd = false;
  #receiving = false;
  #receivesFrom = 0;

  constructor(name, link, mishap) {
    this.#mishap = mishap;
    this.name = name;
    this.#link = link;
  }

  start(peer) {
    this.peer = peer;
    if (this.#mishap(2)) after(random.between(0, random.pick(10, 100, 700)), () => this.#strike());
  }

  write(text) {
    if (this.#ended) return;
    this.#outbox += text;
    this.sendSoon();
  }

  /** Sends no more, and goes on reading. */
  end() {
    this.#ended = true;
    this.sendSoon();
  }

  close() {
    this.#closed = true;
    this.end();
    this.#receiveSoon();
  }

  /** What has been written can still be read, before the error. */
  reset() {
    if (this.isReset) return;
    note(this.name, 'resets');
    this.isReset = this.#closed = true;
    this.end();
    after(this.#latency, () => this.#link.onWritable());
  }

  /** Evenkeel has not closed its end. */
  get isHeld() {
    return !this.#link.closed;
  }

  get hasUnread() {
    return this.#outbox !== '';
  }

  /** For the link: returns how many bytes its kernel takes. */
  accept(bytes, start, end) {
    const length = Math.min(end - start, this.#room - this.#inbox.length);
    this.#inbox += bytes.latin1Slice(start, start + length);
    // Much can go wrong only while Evenkeel has bytes that it cannot send.
    if (length < end - start && this.#mishap(2)) after(0, () => this.#strike());
    this.#receiveSoon();
    return length;
  }

  acceptEnd(how) {
    this.#inboxEnd ??= how;
    // What Evenkeel has left a peer that it gave up on is judged too.
    if (!this.isHeld) this.#receivesFrom = 0;
    if (how === 'reset' && !isCalm() && this.#inbox !== '') {
      this.#inbox = this.#inbox.slice(0, random.between(0, this.#inbox.length));
      this.#inboxEnd = how;
    }
    this.#receiveSoon();
  }

  sendSoon() {
    if (this.#sending || !this.#link.reading || this.#endDelivered || this.#sendsFrom === Infinity) return;
    if (this.#outbox === '' && !this.#ended) return;
    this.#sending = true;
    after(this.#delayUntil(this.#sendsFrom), this.#send);
  }

  #send = () => {
    this.#sending = false;
    if (!this.#link.reading || this.#sendsFrom > performance.now()) return this.sendSoon();
    if (this.#outbox === '') {
      if (!this.isReset) note(this.name, this.#closed ? 'closes' : 'half-closes');
      this.#endDelivered = true;
      return this.#link.didReadEnd(this.isReset);
    }
    const struck = this.#mishap();
    const piece = this.#outbox.slice(0, this.#pieceOf(Math.min(this.#outbox.length, READ_BYTES), struck));
    this.#outbox = this.#outbox.slice(piece.length);
    note(this.name, 'sends', piece);
    this.#link.didRead(piece);
    if (struck) this.#strike();
    this.sendSoon();
  };

  #receiveSoon() {
    if (this.#receiving || this.peer === null || this.#sawEnd || this.isReset) return;
    if (this.#receivesFrom === Infinity || (this.#inbox === '' && this.#inboxEnd === null)) return;
    this.#receiving = true;
    after(this.#delayUntil(this.#receivesFrom), this.#receive);
  }

  #receive = () => {
    this.#receiving = false;
    if (this.#receivesFrom > performance.now()) return this.#receiveSoon();
    if (this.#closed) return this.#inbox === '' ? undefined : this.reset();
    if (this.#inbox === '') {
      this.#sawEnd = true;
      return this.peer.onEnd(this.#inboxEnd === 'reset');
    }
    const struck = this.#mishap();
    const piece = struck ? this.#inbox.slice(0, this.#pieceOf(this.#inbox.length, true)) : this.#inbox;
    this.#inbox = this.#inbox.slice(piece.length);
    this.#room = Math.min(2 * this.#room, 1_000_000);
    note(this.name, 'gets', piece);
    this.peer.onData(piece);
    if (struck) this.#strike();
    this.#link.onWritable();
    this.#receiveSoon();
  };

  #pieceOf(length, cut) {
    if (!cut && !random.chance(this.#splitting)) return length;
    return random.between(1, Math.min(length, random.pick(4, 200, length, length)));
  }

  #delayUntil(time) {
    return Math.max(time - performance.now(), random.between(0, this.#latency));
  }

  #strike() {
    if (this.#link.closed || this.isReset) return;
    const kind = random.pick('stalls', 'stalls', 'resets', 'closes', 'half-closes');
    count(kind);
    if (kind === 'stalls') return this.#stall();
    this.#outbox = '';
    if (kind === 'resets' || this.closeEndsBody) this.reset();
    else if (kind === 'closes') this.close();
    else this.end();
  }

  /** No peer has a timeout, so after a stall for good it is Evenkeel that must end the connection. */
  #stall() {
    const ms = random.pick(50, 300, 800, Infinity);
    const what = random.pick('sending', 'reading', 'sending and reading');
    note(this.name, `stops ${what} for ${ms === Infinity ? 'good' : `${ms} ms`}`);
    if (what !== 'reading') this.#sendsFrom = performance.now() + ms;
    if (what !== 'sending') this.#receivesFrom = performance.now() + ms;
  }
}
