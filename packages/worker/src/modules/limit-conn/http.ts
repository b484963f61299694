import { limitConn } from '@evenkeel/core/config/directives/limit-conn';
import type { VariableTable } from '@evenkeel/core/variables/variables';
import type { Client } from '../../accept/client.ts';
import { NEXT, type Step, TAKEN } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import { OnClientClose } from '../../http/exchange.ts';
import { RequestLifetime } from '../../http/lifetime.ts';
import type { Location } from '../../http/location.ts';
import { deferFor } from '../../io/turn.ts';
import { compileLimitConn, Places } from './limit-conn.ts';

/** The last request of an HTTP/1 connection that holds places beyond its reply. */
const lingering = new WeakMap<Client, RequestLifetime>();

/** The key of the verdict, on the client's own request. It is judged only once. */
const STATUS = {};

export const limitConnVariables: VariableTable<Exchange> = {
  getters: { limit_conn_status: (exchange) => exchange.main.attached<string>(STATUS) },
};

function keep(places: Places, main: Exchange): void {
  const lifetime = RequestLifetime.of(main);
  lifetime.onEnd(() => places.release());
  if (main.request.version === 20) return;
  main.onFinish(() => {
    if (lifetime.isOver) return;
    lingering.set(main.client, lifetime);
    lifetime.onEnd(() => lingering.delete(main.client));
  });
}

/** As in nginx, a client that sends one request after another holds one place, however slow a mirror is. */
function waitFor(earlier: RequestLifetime, exchange: Exchange, judge: Step): number {
  let wanted = true;
  const runDeferred = (): void => {
    if (wanted) exchange.carryOn(judge);
  };
  const wake = (): void => deferFor(exchange, runDeferred);
  earlier.onEnd(wake);
  const abort = (): void => {
    wanted = false;
    earlier.offEnd(wake);
  };
  exchange.waitFor({ abort }, OnClientClose.Cancel);
  return TAKEN;
}

export function limitConnPhase({ scope, runtime, variables }: Location): Step | null {
  const admit = compileLimitConn(scope, runtime, variables);
  if (admit === null) return null;
  const status = scope.get(limitConn.limit_conn_status);
  const judge: Step = (exchange) => {
    const { main } = exchange;
    if (main.attached<string>(STATUS) !== undefined) return NEXT;
    const places = new Places();
    admit(exchange, places);
    if (places.held.length > 0) keep(places, main);
    main.attach(STATUS, places.status);
    return places.status === 'REJECTED' ? status : NEXT;
  };
  return (exchange) => {
    const earlier = exchange.main.attached<string>(STATUS) === undefined ? lingering.get(exchange.client) : undefined;
    return earlier === undefined ? judge(exchange) : waitFor(earlier, exchange, judge);
  };
}
