/** `sticky`: where a request's session names its peer, and how the peer that answers is remembered. */
import type { Peer } from '@evenkeel/core/balance/peer';
import { sessionIdOf } from '@evenkeel/core/balance/session';
import { lowerAscii } from '@evenkeel/core/bytes';
import {
  SAME_SITE,
  SESSION_TABLE,
  type StickyCookie,
  type StickyLearn,
  type StickyPlan,
} from '@evenkeel/core/config/directives/sticky';
import type { Fields } from '@evenkeel/core/http1/fields';
import { SET_COOKIE } from '@evenkeel/core/http1/names';
import { Journal } from '@evenkeel/core/sync/journal';
import type { Evaluator, VariableHolder, Variables } from '@evenkeel/core/variables/variables';
import { NO_ENTRY, Table } from '@evenkeel/core/zone/table';
import { clock } from '../io/turn.ts';
import type { Runtime } from '../thread/runtime.ts';
import { thread } from '../thread/thread.ts';

export interface Sticky<H> {
  /** The id of the peer that the request is bound to, or nothing. */
  boundTo(holder: H): string;
  /** The peer's head is about to go to the client. */
  answered?(holder: H, peer: Peer): void;
  /** The request's last attempt has ended, and did not fail. */
  ended?(holder: H, peer: Peer): void;
}

/** Longer ids are not learned: a few of them could push every real session out of the table. */
const MAX_SESSION_ID = 4096;

const FOR_EVER = '; expires=Thu, 31-Dec-37 23:55:55 GMT; max-age=315360000';
/** A value from the request must not be able to add attributes of its own. */
const HOST_NAME = /^[^\0- ;,\x7f]+$/;

function firstFilled<H extends VariableHolder>(names: readonly string[], variables: Variables<H>): Evaluator<H> {
  const getters = names.map((name) => variables.getter(name));
  return (holder) => {
    for (let i = 0; i < getters.length; i++) {
      const value = getters[i](holder);
      if (value) return value;
    }
    return '';
  };
}

/** As nginx writes it: `Thu, 31-Dec-37 23:55:55 GMT`, with the whole year from 2038 on. */
function cookieDate(wallClock: number): string {
  const [weekday, day, month, year, time] = new Date(wallClock).toUTCString().split(' ');
  return `${weekday} ${day}-${month}-${Number(year) > 2037 ? year : year.slice(2)} ${time} GMT`;
}

class Cookie<H extends VariableHolder> implements Sticky<H> {
  readonly boundTo: Evaluator<H>;
  private readonly domain: Evaluator<H>;
  private readonly sameSite: Evaluator<H>;
  private readonly flags: string;
  private lifetime = '';
  private lifetimeSecond = -1;

  constructor(
    private readonly plan: StickyCookie,
    variables: Variables<H>,
  ) {
    this.boundTo = firstFilled([`cookie_${lowerAscii(plan.name)}`], variables);
    this.domain = variables.compile(plan.domain);
    this.sameSite = variables.compile(plan.sameSite);
    this.flags = (plan.httpOnly ? '; httponly' : '') + (plan.secure ? '; secure' : '');
  }

  answered(holder: H, peer: Peer): void {
    const { name, path } = this.plan;
    const domain = this.domain(holder);
    const sameSite = this.sameSite(holder);
    let cookie = `${name}=${sessionIdOf(peer)}${this.currentLifetime()}`;
    if (HOST_NAME.test(domain)) cookie += `; domain=${domain}`;
    cookie += this.flags;
    if (sameSite !== '') {
      cookie += `; samesite=${(SAME_SITE as readonly string[]).includes(lowerAscii(sameSite)) ? sameSite : 'strict'}`;
    }
    if (path !== '') cookie += `; path=${path}`;
    // Only an HTTP upstream takes `sticky`, so the holder is an exchange.
    (holder as H & { reply: { fields: Fields } }).reply.fields.add(SET_COOKIE, cookie);
  }

  private currentLifetime(): string {
    const { expires } = this.plan;
    if (expires === null) return '';
    if (expires === 'max') return FOR_EVER;
    const second = Math.floor(Date.now() / 1000);
    if (second !== this.lifetimeSecond) {
      this.lifetimeSecond = second;
      this.lifetime = `; expires=${cookieDate((second + expires) * 1000)}; max-age=${expires}`;
    }
    return this.lifetime;
  }
}

class Learn<H extends VariableHolder> implements Sticky<H> {
  private readonly create: Evaluator<H>;
  private readonly lookup: Evaluator<H>;

  constructor(
    private readonly plan: StickyLearn,
    private readonly table: Table,
    private readonly journal: Journal | null,
    variables: Variables<H>,
  ) {
    this.create = firstFilled(plan.create, variables);
    this.lookup = firstFilled(plan.lookup, variables);
  }

  boundTo(holder: H): string {
    const { table } = this;
    const session = this.lookup(holder);
    if (session === '' || session.length > MAX_SESSION_ID) return '';
    table.lock();
    try {
      const entry = table.find(session, clock.now);
      return entry === NO_ENTRY ? '' : table.valueAt(entry);
    } finally {
      table.unlock();
    }
  }

  answered(holder: H, peer: Peer): void {
    if (this.plan.atHeader) this.remember(holder, peer);
  }

  ended(holder: H, peer: Peer): void {
    if (!this.plan.atHeader) this.remember(holder, peer);
  }

  /** A reply that names a session binds that one. Any other renews the request's session, but never creates it. */
  private remember(holder: H, peer: Peer): void {
    const { table } = this;
    const created = this.create(holder);
    const session = created || this.lookup(holder);
    if (session === '' || session.length > MAX_SESSION_ID) return;
    const id = sessionIdOf(peer);
    const expiry = clock.now + this.plan.timeout;
    table.lock();
    try {
      const entry = table.find(session, clock.now);
      if (entry === NO_ENTRY && created === '') return;
      if (entry !== NO_ENTRY && table.valueAt(entry) === id) {
        table.setExpiry(entry, expiry);
        table.touch(entry);
      } else table.put(session, id, expiry, clock.now);
      this.journal?.note(session);
    } finally {
      table.unlock();
    }
  }
}

export function compileSticky<H extends VariableHolder>(
  plan: StickyPlan,
  variables: Variables<H>,
  { regions }: Runtime,
): Sticky<H> {
  switch (plan.kind) {
    case 'cookie':
      return new Cookie(plan, variables);
    case 'route':
      return { boundTo: firstFilled(plan.variables, variables) };
    case 'learn': {
      const table = new Table(regions[plan.zone], SESSION_TABLE, thread.lockOwner);
      return new Learn(plan, table, Journal.of(regions, plan.zone, thread.lockOwner), variables);
    }
  }
}
