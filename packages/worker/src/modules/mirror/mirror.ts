import { mirror } from '@evenkeel/core/config/directives/mirror';
import { NEXT, type Step, TAKEN } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';
import { bufferBody } from '../../http/request-body.ts';
import { BackgroundTarget } from './background-target.ts';

/** Attached to a request: its copies that have yet to start, to which an internal redirect may add more. */
const WAITING = {};

function targetsOf(uris: readonly string[]): BackgroundTarget[] {
  return uris.map((uri) => new BackgroundTarget('mirror', uri));
}

export function mirrorPhase({ scope, runtime }: Location): Step | null {
  const uris = scope.get(mirror.mirror);
  if (uris.length === 0 || uris[0] === 'off') return null;
  const targets = runtime.share(targetsOf, uris, null);
  const withBody = scope.get(mirror.mirror_request_body);
  const sendAndProceed = (exchange: Exchange): void => {
    const { args, method } = exchange;
    const earlier = exchange.attached<Exchange[] | null>(WAITING);
    const copies = earlier ?? exchange.attach<Exchange[]>(WAITING, []);
    // The copies share the request's variables, so they wait until it has used them.
    const prepare = (copy: Exchange): number => {
      copies.push(copy);
      return TAKEN;
    };
    for (const target of targets) target.send(exchange, { uri: target.uri, args, method, withBody, prepare });
    exchange.proceed();
    if (earlier) return;
    exchange.attach(WAITING, null);
    for (const copy of copies) copy.proceed();
  };
  return (exchange) => {
    if (exchange.parent !== null) return NEXT;
    if (withBody) bufferBody(exchange, sendAndProceed);
    else sendAndProceed(exchange);
    return TAKEN;
  };
}
