import type { Link, LinkOwner } from '../../io/link.ts';
import { Timer, type TimerOwner } from '../../io/timer.ts';
import { clock } from '../../io/turn.ts';

export interface FlowEvents {
  /** Bytes have moved, or one of the flow's states has changed. */
  onProgress(): void;
  onLinkError(flow: Flow, error: Error): void;
}

/** One direction of a session. It owns `from`, and reads no more of it while `to` is congested. */
export class Flow implements LinkOwner {
  opposite: Flow = this;
  /** Reads that were passed on: for UDP, datagrams. */
  reads = 0;
  /** Nothing more will come. */
  ended = false;
  /** `from` takes no more bytes. What it had already sent is still passed on. */
  broken = false;

  constructor(
    protected readonly events: FlowEvents,
    readonly from: Link,
    readonly to: Link,
  ) {
    from.owner = this;
  }

  /** It holds bytes back for the sake of a rate. */
  get delayed(): boolean {
    return false;
  }

  /** All that it has read is with the kernel, or has nowhere to go. If not, there is progress once it is. */
  get flushed(): boolean {
    return this.opposite.broken || !(this.delayed || this.to.awaitDrain());
  }

  onData(bytes: Buffer, start: number, end: number): void {
    const { to } = this;
    if (this.opposite.broken) return;
    this.reads++;
    to.write(bytes, start, end);
    if (to.congested) this.from.pause();
    this.events.onProgress();
  }

  onEnd(): void {
    this.ended = true;
    this.events.onProgress();
  }

  onError(error: Error): void {
    this.ended = true;
    this.onWriteError(error);
  }

  onWriteError(error: Error): void {
    this.broken = true;
    // The other side may not read until it has finished writing, so what it writes is thrown away.
    this.opposite.stop();
    this.to.resume();
    this.events.onLinkError(this, error);
  }

  onCongested(): void {
    this.to.pause();
    // With the other side gone and this one full, no later event would ask whether the session is over.
    if (this.opposite.broken) this.events.onProgress();
  }

  onDrain(): void {
    this.opposite.resume();
    this.events.onProgress();
  }

  resume(): void {
    if (!this.to.congested) this.from.resume();
  }

  stop(): void {}
}

/** A timer that is this late costs no throughput, and a wait of less than a millisecond is put off. */
const CATCH_UP_MS = 20;
const SHORTEST_WAIT_MS = 1;

/**
 * A flow under `proxy_upload_rate` or `proxy_download_rate`. As in nginx, it passes on up to a second's worth at once,
 * and then waits for as long as that should have taken.
 */
export class PacedFlow extends Flow implements TimerOwner {
  private readonly timer = new Timer(this);
  private readyAt = -Infinity;
  /** The rest of the last read. `from` is paused while there is one. */
  private held: Buffer | null = null;

  constructor(
    events: FlowEvents,
    from: Link,
    to: Link,
    private readonly rate: number,
    private readonly datagrams: boolean,
  ) {
    super(events, from, to);
  }

  override get delayed(): boolean {
    return this.held !== null;
  }

  override onData(bytes: Buffer, start: number, end: number): void {
    if (this.opposite.broken) return;
    const sentTo = start + this.allow(end - start);
    // `bytes` is ours only if it was held before.
    const rest = sentTo === end ? null : bytes.subarray(sentTo, end);
    this.held = rest === null || bytes === this.held ? rest : Buffer.from(rest);
    if (rest !== null) {
      this.from.pause();
      this.timer.start(this.readyAt - clock.now);
    }
    if (sentTo > start || rest === null) super.onData(bytes, start, sentTo);
  }

  onFault(): void {
    this.from.onFault();
  }

  onTimeout(): void {
    if (this.held !== null && !this.to.congested) this.onData(this.held, 0, this.held.length);
    if (this.held === null) super.resume();
  }

  override resume(): void {
    if (this.held === null) super.resume();
    else if (!this.timer.running) this.timer.start(0);
  }

  override stop(): void {
    this.timer.dispose();
    this.held = null;
  }

  /** How many of `wanted` bytes may go now. A datagram is never split. */
  private allow(wanted: number): number {
    const { now } = clock;
    if (this.readyAt - now >= SHORTEST_WAIT_MS) return 0;
    const length = this.datagrams ? wanted : Math.min(wanted, this.rate);
    this.readyAt = (now - this.readyAt > CATCH_UP_MS ? now : this.readyAt) + (length * 1000) / this.rate;
    return length;
  }
}
