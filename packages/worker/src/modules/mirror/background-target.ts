import { LogThrottle } from '@evenkeel/core/log/throttle';
import type { Exchange } from '../../http/exchange.ts';
import { type SubrequestOptions, startSubrequest } from '../../http/subrequest.ts';
import { clock } from '../../io/turn.ts';

/** For each target of a worker. No client waits for these, so nothing else would slow what a stalled target is sent. */
const MAX_IN_PROGRESS = 256;
const COMPLAINT_INTERVAL_MS = 1000;

/** Where a directive sends subrequests that no client waits for. */
export class BackgroundTarget {
  private inProgress = 0;
  private readonly complaints = new LogThrottle(COMPLAINT_INTERVAL_MS);
  private readonly release = (): void => void this.inProgress--;

  constructor(
    private readonly directive: string,
    readonly uri: string,
  ) {}

  send(parent: Exchange, options: SubrequestOptions): void {
    if (this.inProgress >= MAX_IN_PROGRESS) return this.warn(parent);
    const subrequest = startSubrequest(parent, options);
    if (subrequest === null || subrequest.finished) return;
    this.inProgress++;
    subrequest.onFinish(this.release);
  }

  private warn(exchange: Exchange): void {
    if (!this.complaints.allows(clock.now)) return;
    const { directive, uri, inProgress } = this;
    exchange.log('warn', `${directive} "${uri}" has ${inProgress} requests in progress, and is sent no more`);
  }
}
