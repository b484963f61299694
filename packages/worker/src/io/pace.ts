import { setImmediate } from './event-loop.ts';
import { inTurn, type Owner } from './turn.ts';

const READS_IN_A_ROW = 4;

/**
 * For a loop that sends a file. A receiver that keeps up never makes it wait, so it would hold the thread, and all its
 * other connections, for as long as the file lasts.
 */
export class Pace {
  private reads = 0;

  constructor(private readonly sender: Owner & { resume(): void }) {}

  get isWaiting(): boolean {
    return this.reads > READS_IN_A_ROW;
  }

  /** Asked before each read. After false, the sender gets `resume` once the others have had their turn. */
  allowsRead(): boolean {
    if (++this.reads <= READS_IN_A_ROW) return true;
    if (this.reads === READS_IN_A_ROW + 1) setImmediate(() => this.carryOn());
    return false;
  }

  private carryOn(): void {
    this.reads = 0;
    inTurn(this.sender, () => this.sender.resume());
  }
}
