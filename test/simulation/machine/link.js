/** Evenkeel's end of a connection in memory. It behaves as a link on a handle does, down to the shared buffers. */

import { constants } from 'node:os';
import { systemError } from '../../../packages/core/src/errors.ts';
import { END_OF_FILE } from '../../../packages/worker/src/io/handles.ts';
import { postRead, readBuffer } from '../../../packages/worker/src/io/inbox.ts';
import { InboxLink } from '../../../packages/worker/src/io/inbox-link.ts';
import { random } from '../random.js';
import { note } from '../run.js';
import { performance } from './event-loop.js';
import { Wire } from './wire.js';

const { ECONNRESET, EPIPE } = constants.errno;

export const openLinks = new Set();

export class MemoryLink extends InboxLink {
  reading = false;
  /** Writes that the kernel has not taken. They are read from their stage only when it does. */
  #writes = [];
  #shut = false;
  #readAt = -1;
  /** As in Linux, only the first call after a reset hears of it: later reads find the end, and writes a broken pipe. */
  #resetReported = false;

  constructor(name, remote, local, mishap) {
    super();
    this.remote = remote;
    this.local = local;
    this.wire = new Wire(name, this, mishap);
    openLinks.add(this);
  }

  get backlog() {
    return this.#writes.reduce((sum, { start, end }) => sum + end - start, 0);
  }

  remoteName() {
    return this.closed || this.wire.isReset ? null : this.remote;
  }

  localName() {
    return this.closed ? null : this.local;
  }

  didConnect(errno) {
    if (this.closed) return;
    if (errno !== 0) return this.emitError(systemError(-errno, 'connect'));
    this.resume();
    this.emit('onConnect');
  }

  didRead(text) {
    this.#readAt = performance.now();
    postRead(this, readBuffer.latin1Write(text));
  }

  didReadEnd(isReset) {
    // libuv reports the end, and no error, if one poll finds both bytes and a reset.
    const isHidden = this.#resetReported || (this.#readAt === performance.now() && random.chance(0.5));
    postRead(this, isReset && !isHidden ? -ECONNRESET : END_OF_FILE);
    this.#resetReported ||= isReset;
  }

  /** The peer has made room, or has reset the connection. */
  onWritable() {
    if (!this.congested || this.closed) return;
    if (this.wire.isReset) return this.#failWrites();
    this.#handOver();
    if (!this.congested) this.emit('onDrain');
  }

  setReading(on) {
    this.reading = on && !this.closed;
    this.wire.sendSoon();
  }

  transmit(stage, start, end) {
    if (this.wire.isReset || this.#shut) return this.#failWrites();
    const taken = this.congested ? 0 : this.wire.accept(stage.bytes, start, end);
    if (start + taken === end) return;
    stage.hold();
    this.#writes.push({ stage, start: start + taken, end });
    this.congested = true;
  }

  halfClose() {
    note(this.wire.name, 'is half-closed by Evenkeel');
    this.#shut = true;
    if (!this.congested) this.wire.acceptEnd('end');
  }

  destroy(reset) {
    note(this.wire.name, `is ${reset ? 'reset' : 'closed'} by Evenkeel${this.congested ? ', with bytes unsent' : ''}`);
    this.reading = false;
    this.#dropWrites();
    openLinks.delete(this);
    this.wire.acceptEnd(reset || this.wire.hasUnread ? 'reset' : 'end');
  }

  #handOver() {
    for (let write = this.#writes[0]; write !== undefined; write = this.#writes[0]) {
      write.start += this.wire.accept(write.stage.bytes, write.start, write.end);
      if (write.start < write.end) return;
      this.#writes.shift().stage.release();
    }
    this.congested = false;
    if (this.#shut) this.wire.acceptEnd('end');
  }

  #failWrites() {
    this.#dropWrites();
    this.congested = false;
    this.emitWriteError(systemError(this.#resetReported || this.#shut ? -EPIPE : -ECONNRESET, 'send'));
    this.#resetReported = true;
  }

  #dropWrites() {
    for (const { stage } of this.#writes.splice(0)) stage.release();
  }
}
