import { mirror } from '@evenkeel/core/config/directives/mirror';
import { Throttle } from '@evenkeel/core/log/throttle';
import { NEXT, type Step, TAKEN } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';
import { bufferBody } from '../../http/request-body.ts';
import { startSubrequest } from '../../http/subrequest.ts';
import { clock } from '../../io/turn.ts';

/** For each target of a worker. No client waits for a copy, so nothing else would slow what a stalled target is sent. */
const MAX_MIRRORS_IN_PROGRESS = 256;
const COMPLAINT_INTERVAL_MS = 1000;

class Target {
  private inProgress = 0;
  private readonly complaints = new Throttle(COMPLAINT_INTERVAL_MS);
  private readonly release = (): void => void this.inProgress--;

  constructor(private readonly uri: string) {}

  send(exchange: Exchange, withBody: boolean): void {
    if (this.inProgress >= MAX_MIRRORS_IN_PROGRESS) return this.warn(exchange);
    const copy = startSubrequest(exchange, { uri: this.uri, args: exchange.args, method: exchange.method, withBody });
    if (copy === null || copy.finished) return;
    this.inProgress++;
    copy.onFinish(this.release);
  }

  private warn(exchange: Exchange): void {
    if (!this.complaints.allows(clock.now)) return;
    exchange.log('warn', `mirror "${this.uri}" has ${this.inProgress} requests in progress, and is sent no more`);
  }
}

function targetsOf(uris: readonly string[]): Target[] {
  return uris.map((uri) => new Target(uri));
}

export function mirrorPhase({ scope, runtime }: Location): Step | null {
  const uris = scope.get(mirror.mirror);
  if (uris.length === 0 || uris[0] === 'off') return null;
  const targets = runtime.share(targetsOf, uris, null);
  const withBody = scope.get(mirror.mirror_request_body);
  const sendAndProceed = (exchange: Exchange): void => {
    for (const target of targets) target.send(exchange, withBody);
    exchange.proceed();
  };
  return (exchange) => {
    if (exchange.parent !== null) return NEXT;
    if (withBody) bufferBody(exchange, sendAndProceed);
    else sendAndProceed(exchange);
    return TAKEN;
  };
}
