import { statusZone } from '@evenkeel/core/config/directives/status-zone';
import { Column } from '@evenkeel/core/zone/layout';
import type { Tally } from '@evenkeel/core/zone/tally';
import { NEXT, type Step } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';

function countOutcome(tally: Tally, { request, front, reply: { headSent, status } }: Exchange): void {
  tally.add(Column.Received, request.length);
  tally.add(Column.Sent, front.bytesSent);
  if (headSent) tally.countStatus(status);
  else tally.add(Column.Discarded, 1);
}

export function serverZonePhase({ scope, runtime }: Location): Step | null {
  const key = scope.get(statusZone.status_zone);
  if (key === undefined) return null;
  const tally = runtime.tally(key);
  return (exchange) => {
    exchange.arrived = true;
    tally.add(Column.Requests, 1);
    tally.add(Column.Held, 1);
    return NEXT;
  };
}

export function serverZoneLogger({ scope, runtime }: Location): ((exchange: Exchange) => void) | null {
  const key = scope.get(statusZone.status_zone);
  if (key === undefined) return null;
  const tally = runtime.tally(key);
  return (exchange) => {
    if (exchange.parent !== null) return;
    // A request that was refused for its head never reached the phases.
    if (exchange.arrived) tally.add(Column.Held, -1);
    else tally.add(Column.Requests, 1);
    countOutcome(tally, exchange);
  };
}

export function locationZoneLogger({ scope, runtime }: Location): ((exchange: Exchange) => void) | null {
  const key = scope.get(statusZone.location_zone);
  if (!key) return null;
  const tally = runtime.tally(key);
  return (exchange) => {
    if (exchange.parent !== null) return;
    tally.add(Column.Requests, 1);
    countOutcome(tally, exchange);
  };
}
