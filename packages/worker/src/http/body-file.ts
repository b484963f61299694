import { toBytes } from '@evenkeel/core/bytes';
import { describeError } from '@evenkeel/core/errors';
import { rmSync } from '../io/disk.ts';
import { Spool } from '../io/spool.ts';
import type { Exchange } from './exchange.ts';

/** A body for `client_body_in_file_only`: all of it is in a file that other programs can open by name. */
export class BodyFile extends Spool {
  private kept = false;

  constructor(
    private readonly exchange: Exchange,
    private readonly keptIfWhole: boolean,
  ) {
    super(0, exchange.location.bodyTempPath);
  }

  /** The body is whole. Even an empty one gets its file. */
  complete(): void {
    if (this.path === '') this.openFile();
    this.kept = this.keptIfWhole;
  }

  protected override onFileCreated(): void {}

  protected override closeFile(): void {
    if (!this.kept) this.remove();
    super.closeFile();
  }

  private remove(): void {
    try {
      // The backend may have moved it away.
      rmSync(this.path, { force: true });
    } catch (error) {
      this.exchange.log('crit', `unlink() "${toBytes(this.path)}" failed (${describeError(error)})`);
    }
  }
}
