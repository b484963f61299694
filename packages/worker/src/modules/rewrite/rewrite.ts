/** Runs a block's `rewrite`, `if`, `set`, `break` and `return`, compiled to one flat list. */

import { contentOf } from '@evenkeel/core/config/directives/content';
import { type Assignment, type Instruction, type Rewrite, rewrite } from '@evenkeel/core/config/directives/rewrite';
import { CONTENT_TYPE } from '@evenkeel/core/http1/names';
import { isRedirect, OwnStatus } from '@evenkeel/core/http1/status';
import { unescapeRedirect } from '@evenkeel/core/variables/rewrite-target';
import type { Template } from '@evenkeel/core/variables/template';
import { setLocation } from '../../http/absolute-redirect.ts';
import { compileContentType } from '../../http/content-type.ts';
import { NEXT, type Step, TAKEN } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import { findLocation } from '../../http/find-location.ts';
import { Location } from '../../http/location.ts';
import { countUriChange } from '../../http/redirect.ts';
import { compileEscapingCaptures, compileOperand } from './captures.ts';
import { compileCondition, compileMatch } from './condition.ts';

// What an operation may return besides the outcomes of a step.
const REWRITTEN = -2;
const REWRITTEN_LAST = -3;
const REWRITTEN_BREAK = -4;
const BREAK = -5;
const SKIP_BLOCK = -6;

/** `rewritten` says whether a `rewrite` has matched earlier in this run of the script. */
type Run = (exchange: Exchange, rewritten: boolean) => number;

interface Operation {
  run: Run;
  /** For an `if`: how many of the following operations are its own. */
  blockLength: number;
}

function compileReturn(location: Location, status: number, text: Template | null): Step {
  if (status >= 400 && !text?.length) {
    if (status !== 408 && status !== OwnStatus.ClientClosed) return () => status;
    return (exchange) => {
      exchange.abort(status);
      return TAKEN;
    };
  }
  const evaluate = location.variables.compile(text ?? []);
  const contentType = compileContentType(location);
  return (exchange) => {
    // The text may name `$status`.
    exchange.reply.status = status;
    const value = evaluate(exchange);
    if (isRedirect(status)) {
      setLocation(exchange, value);
      return status;
    }
    const type = contentType(exchange);
    if (type !== '') exchange.reply.fields.set(CONTENT_TYPE, type);
    exchange.respond(status, value);
    return TAKEN;
  };
}

function compileRedirect(location: Location, { path, query, keepsArgs }: Rewrite, status: number): Step {
  const target = compileEscapingCaptures(location, query === null ? path : [...path, '?', ...query]);
  const logs = location.scope.get(rewrite.rewrite_log);
  return (exchange) => {
    exchange.uriChanged = exchange.internal = true;
    let url = unescapeRedirect(target(exchange));
    if (keepsArgs && exchange.args !== '') url += `${query === null ? '?' : '&'}${exchange.args}`;
    if (logs) exchange.log('notice', `rewritten redirect: "${url}"`);
    setLocation(exchange, url);
    return status;
  };
}

function compileUriChange(location: Location, { path, query, keepsArgs, flag }: Rewrite): Step {
  const pathOf = location.variables.compile(path);
  const queryOf = query && compileEscapingCaptures(location, query);
  const logs = location.scope.get(rewrite.rewrite_log);
  const outcome = flag === null ? REWRITTEN : flag === 'last' ? REWRITTEN_LAST : REWRITTEN_BREAK;
  return (exchange) => {
    const uri = pathOf(exchange);
    const kept = keepsArgs ? exchange.args : '';
    exchange.args = queryOf === null ? kept : queryOf(exchange) + (kept === '' ? '' : `&${kept}`);
    exchange.uri = uri;
    exchange.uriChanged = exchange.internal = true;
    if (logs) exchange.log('notice', `rewritten data: "${uri}", args: "${exchange.args}"`);
    if (uri !== '') return outcome;
    exchange.log('error', 'the rewritten URI has a zero length');
    return 500;
  };
}

function compileRewrite(location: Location, plan: Rewrite): Step {
  const matches = compileMatch(location, plan.regex);
  const apply =
    typeof plan.flag === 'number' ? compileRedirect(location, plan, plan.flag) : compileUriChange(location, plan);
  return (exchange) => (matches(exchange, exchange.uri) ? apply(exchange) : NEXT);
}

function compileSet(location: Location, { variable, value }: Assignment): Run {
  const { variables } = location;
  const evaluate = compileOperand(location, value);
  const set = variables.setter(variable);
  return (exchange, rewritten) => {
    set(exchange, evaluate(exchange, rewritten));
    return NEXT;
  };
}

function compileIf(location: Location, { condition, block }: Instruction & { op: 'if' }): Operation[] {
  const holds = compileCondition(location, condition);
  const scope = location.scope.child(block);
  // In a server the block holds only instructions, so there are no settings to switch to.
  const variant = location.plan && new Location(location.http, scope, location.plan, location);
  const body = compileScript(variant ?? location, scope.get(rewrite.if));
  const run: Run = (exchange, rewritten) => {
    if (!holds(exchange, rewritten)) return SKIP_BLOCK;
    return variant === null ? NEXT : enterVariant(exchange, variant);
  };
  return [{ run, blockLength: body.length }, ...body];
}

const LOST_HANDLER: readonly Step[] = [
  (exchange) => {
    exchange.log('error', 'an "if" that passes the request on is followed by another "if" that matched and does not');
    return 500;
  },
];

/** Only the last `if` that matched counts. Where that drops an earlier one's backend, files must not answer instead. */
function enterVariant(exchange: Exchange, variant: Location): number {
  const dropsHandler = variant.content === undefined && contentOf(exchange.location.scope) !== undefined;
  return exchange.enter(variant, dropsHandler ? LOST_HANDLER : variant.steps);
}

function compileScript(location: Location, script: readonly Instruction[]): Operation[] {
  const single = (run: Run): Operation[] => [{ run, blockLength: 0 }];
  return script.flatMap((instruction) => {
    if (instruction.op === 'if') return compileIf(location, instruction);
    if (instruction.op === 'rewrite') return single(compileRewrite(location, instruction));
    if (instruction.op === 'set') return single(compileSet(location, instruction));
    if (instruction.op === 'return') return single(compileReturn(location, instruction.status, instruction.text));
    return single(() => BREAK);
  });
}

export function rewritePhase(location: Location): Step | null {
  const operations = compileScript(location, location.scope.get(rewrite.rewrite));
  if (operations.length === 0) return null;
  // A server's script is followed by the search in any case.
  const searchesAgain = location.plan !== null;
  return (exchange) => {
    let rewritten = false;
    for (let i = 0; i < operations.length; i++) {
      const outcome = operations[i].run(exchange, rewritten);
      if (outcome === NEXT) continue;
      if (outcome >= TAKEN) return outcome;
      if (outcome === SKIP_BLOCK) i += operations[i].blockLength;
      else if (outcome !== BREAK) rewritten = true;
      if (outcome === REWRITTEN_LAST) break;
      if (outcome === BREAK || outcome === REWRITTEN_BREAK) {
        exchange.leftLocation ||= rewritten;
        return NEXT;
      }
    }
    if (!rewritten || !searchesAgain) return NEXT;
    return countUriChange(exchange, exchange.uri, 'processing') ? findLocation(exchange) : 500;
  };
}
