/** Gives the variables of `map`, `geo` and their like their sources, for requests, sessions and probes alike. */
import { cidrContains, ipBytes, readIp } from '../address.ts';
import { lowerAscii } from '../bytes.ts';
import type { GeoPlan } from '../config/directives/lookups/geo.ts';
import type { MapPlan, MapResult } from '../config/directives/lookups/map.ts';
import { type NumMapPlan, wholeNumber } from '../config/directives/lookups/num-map.ts';
import type { SplitPlan } from '../config/directives/lookups/split-clients.ts';
import { lookups } from '../config/directives/lookups.ts';
import type { Scope } from '../config/scope.ts';
import { forwardedClient } from '../forwarded.ts';
import { TextTable } from '../frozen/text-table.ts';
import { HostTable } from '../host-table.ts';
import { AddressTable } from './address-map.ts';
import { murmur2 } from './murmur2.ts';
import type { Evaluator, VariableHolder, Variables } from './variables.ts';

function compileMap<H extends VariableHolder>(plan: MapPlan, variables: Variables<H>): Evaluator<H> {
  const compile = (result: MapResult): string | Evaluator<H> =>
    typeof result === 'string' ? result : variables.compile(result);
  const source = variables.compile(plan.source);
  const keys = plan.keys.map(TextTable.thaw);
  const table = new HostTable<number>(...keys);
  const texts = TextTable.thaw(plan.texts);
  const templates = new Map<number, Evaluator<H>>();
  const resultOf = (value: number): string | Evaluator<H> => {
    if (value % 2 === 0) return texts.keyAt(value >>> 1);
    if (!templates.has(value)) templates.set(value, variables.compile(plan.templates[value >>> 1]));
    return templates.get(value) as Evaluator<H>;
  };
  const regexes = plan.regexes.map(({ regex, result }) => ({
    matches: variables.matcher(regex),
    result: compile(result),
  }));
  const byDefault = compile(plan.byDefault ?? '');
  const { hostnames } = plan;
  const hasKeys = keys.some(({ size }) => size > 0);
  return (holder) => {
    let key = source(holder);
    if (hostnames && key.endsWith('.')) key = key.slice(0, -1);
    const value = hasKeys ? table.find(lowerAscii(key)) : undefined;
    let result = value === undefined ? undefined : resultOf(value);
    for (let i = 0; result === undefined && key !== '' && i < regexes.length; i++) {
      if (regexes[i].matches(holder, key)) result = regexes[i].result;
    }
    result ??= byDefault;
    return typeof result === 'string' ? result : result(holder);
  };
}

function compileNumMap<H extends VariableHolder>(plan: NumMapPlan, variables: Variables<H>): Evaluator<H> {
  const source = variables.compile(plan.source);
  return (holder) => {
    const number = wholeNumber(source(holder));
    for (const { first, last, result } of plan.ranges) if (first <= number && number <= last) return result;
    return plan.byDefault;
  };
}

function compileGeo<H extends VariableHolder>(plan: GeoPlan, variables: Variables<H>): Evaluator<H> {
  const { proxies, recursive } = plan;
  const addresses = new AddressTable(plan.addresses);
  const source = variables.compile([{ variable: plan.source }]);
  if (proxies.length === 0) return (holder) => addresses.valueAt(source(holder));
  const forwardedFor = variables.compile([{ variable: 'http_x_forwarded_for' }]);
  const trusts = (address: string): boolean => {
    const bytes = ipBytes(readIp(address) ?? '');
    return bytes !== null && proxies.some((proxy) => cidrContains(proxy, bytes));
  };
  return (holder) => {
    const sender = source(holder);
    // No line ends in a space, so the last one was empty. It names nobody, and hides those before it.
    const list = forwardedFor(holder).replace(/, $/, '\n');
    return addresses.valueAt(forwardedClient(sender, list, trusts, recursive)?.address ?? sender);
  };
}

function compileSplit<H extends VariableHolder>(plan: SplitPlan, variables: Variables<H>): Evaluator<H> {
  const source = variables.compile(plan.source);
  return (holder) => {
    const hash = murmur2(source(holder));
    for (const { below, result } of plan.shares) if (hash < below) return result;
    return '';
  };
}

/** `scope` is that of the `http` or `stream` block. */
export function defineLookups<H extends VariableHolder>(scope: Scope, variables: Variables<H>): void {
  for (const { variable, table } of scope.get(lookups.map)) {
    if (table.kind === 'map') variables.derive(variable, compileMap(table, variables), table.volatile);
    else if (table.kind === 'num_map') variables.derive(variable, compileNumMap(table, variables), table.volatile);
    else if (table.kind === 'geo') variables.derive(variable, compileGeo(table, variables), table.volatile);
    else variables.derive(variable, compileSplit(table, variables), false);
  }
}
