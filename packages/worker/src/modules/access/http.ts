/** Combines the checks by address, password and subrequest as `satisfy` says. */

import { access, judgeAddress } from '@evenkeel/core/config/directives/access';
import { WWW_AUTHENTICATE } from '@evenkeel/core/http1/names';
import { type AccessCheck, GRANTED, needsAccessChecks } from '../../http/access-check.ts';
import { NEXT, type Step, TAKEN } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import { OnClientClose } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';
import { Timer } from '../../io/timer.ts';

export function addressCheck({ scope }: Location): Step | null {
  const rules = scope.get(access.allow);
  if (rules.length === 0) return null;
  const decides = scope.get(access.satisfy) === 'all';
  return (exchange) => {
    const allowed = judgeAddress(rules, exchange.remoteAddress);
    if (allowed !== false) return allowed ? GRANTED : NEXT;
    return decides ? forbid(exchange) : 403;
  };
}

function forbid(exchange: Exchange): number {
  exchange.log('error', 'access forbidden by rule');
  return 403;
}

class AccessPhase {
  readonly checks: Step[] = [];
  private readonly anySuffices: boolean;
  private readonly delayMs: number;

  constructor(location: Location, features: readonly AccessCheck[]) {
    this.anySuffices = location.scope.get(access.satisfy) === 'any';
    this.delayMs = location.scope.get(access.auth_delay);
    for (const feature of features) {
      const next = this.checks.length + 1;
      const check = feature(location, (exchange, verdict) => {
        exchange.carryOn(() => this.run(exchange, next, verdict, exchange.attached<number>(this) ?? NEXT));
      });
      if (check !== null) this.checks.push(check);
    }
  }

  /** Weighs the last verdict and goes on from check `next`. `refusedWith` is what the earlier ones would answer. */
  run(exchange: Exchange, next: number, lastVerdict: number, refusedWith: number): number {
    let refusal = refusedWith;
    for (let index = next, verdict = lastVerdict; ; verdict = this.checks[index++](exchange)) {
      if (verdict === TAKEN) {
        exchange.attach(this, refusal);
        return TAKEN;
      }
      if (verdict === GRANTED && this.anySuffices) {
        exchange.reply.fields.remove(WWW_AUTHENTICATE);
        return NEXT;
      }
      // A 401 outranks a 403: the client can still do something about it.
      if (this.anySuffices && (verdict === 401 || verdict === 403)) refusal = refusal === 401 ? 401 : verdict;
      else if (verdict !== NEXT && verdict !== GRANTED) return this.answer(exchange, verdict);
      if (index === this.checks.length) return refusal === 403 ? forbid(exchange) : this.answer(exchange, refusal);
    }
  }

  private answer(exchange: Exchange, outcome: number): number {
    if (outcome !== 401 || this.delayMs === 0) return outcome;
    exchange.log('info', 'delaying unauthorized request');
    const timer = new Timer({ onTimeout: () => exchange.fail(401), onFault: () => exchange.onFault() });
    exchange.waitFor({ abort: () => timer.dispose() }, OnClientClose.Cancel);
    timer.start(this.delayMs);
    return TAKEN;
  }
}

export function accessPhase(location: Location, checks: readonly AccessCheck[]): Step | null {
  const phase = new AccessPhase(location, checks);
  if (phase.checks.length === 0) return null;
  return (exchange) => (needsAccessChecks(exchange) ? phase.run(exchange, 0, NEXT, NEXT) : NEXT);
}
