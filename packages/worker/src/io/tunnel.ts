import type { Link, LinkOwner } from './link.ts';
import { Timer, type TimerOwner } from './timer.ts';
import { InternalError } from './turn.ts';

/** One direction: what is read from `from` is written to `to`. It owns `from`. */
class Direction implements LinkOwner {
  ended = false;

  constructor(
    private readonly tunnel: Tunnel,
    readonly from: Link,
    private readonly to: Link,
  ) {
    from.owner = this;
  }

  onData(bytes: Buffer, start: number, end: number): void {
    this.to.write(bytes, start, end);
    if (this.to.congested) this.from.pause();
    this.tunnel.onProgress();
  }

  onEnd(): void {
    this.ended = true;
    this.to.shutdown();
    this.tunnel.onProgress();
  }

  onDrain(): void {
    this.to.resume();
    this.tunnel.onProgress();
  }

  onError(error: Error): void {
    this.tunnel.end(error);
  }
}

/** Joins two links until both have ended, one fails, or nothing moves for `idleMs`. The caller closes them. */
export class Tunnel implements TimerOwner {
  private readonly up: Direction;
  private readonly down: Direction;
  private readonly timer = new Timer(this);

  constructor(
    client: Link,
    backend: Link,
    private readonly idleMs: number,
    private readonly onEnded: (error: Error | null) => void,
  ) {
    this.up = new Direction(this, client, backend);
    this.down = new Direction(this, backend, client);
    this.timer.start(idleMs);
    client.resume();
    backend.resume();
  }

  onProgress(): void {
    const { up, down } = this;
    if (up.ended && down.ended && !up.from.congested && !down.from.congested) this.end(null);
    else this.timer.start(this.idleMs);
  }

  onFault(): void {
    this.end(new InternalError());
  }

  onTimeout(): void {
    this.end(new Error('timed out'));
  }

  end(error: Error | null): void {
    this.timer.dispose();
    this.onEnded(error);
  }

  dispose(): void {
    this.timer.dispose();
  }
}
