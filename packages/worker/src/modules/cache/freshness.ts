/** Whether a reply may be stored and for how long, by nginx's rules. */
import type { Lifetime } from '@evenkeel/core/cache/file-format';
import type { ValidityRule } from '@evenkeel/core/config/directives/cache';
import type { IgnorableField } from '@evenkeel/core/config/directives/gateway';
import { FieldName, type Fields } from '@evenkeel/core/http1/fields';
import { CACHE_CONTROL, EXPIRES, SET_COOKIE } from '@evenkeel/core/http1/names';
import { parseHttpDate } from '../../http/http-date.ts';

const X_ACCEL_EXPIRES = new FieldName('X-Accel-Expires');
const MAX_SECONDS = 2 ** 40;

/** As in nginx these are found anywhere in a line, so that no way to misspell one gets a private reply stored. */
const FORBIDDING = /no-cache|no-store|private/i;
const SHARED_MAX_AGE = /s-maxage=([^,; ]*)/gi;
const MAX_AGE = /max-age=([^,; ]*)/gi;
const WHILE_UPDATING = /stale-while-revalidate=([^,; ]*)/gi;
const ON_ERROR = /stale-if-error=([^,; ]*)/gi;

/** What a reply's fields say in place of a time. */
const FORBIDDEN = -1;
const UNSTATED = -2;

/** Of a number of seconds. NaN for anything else. */
function millisecondsOf(text: string): number {
  return /^\d*$/.test(text) ? Math.min(Number(text), MAX_SECONDS) * 1000 : Number.NaN;
}

/** The least time that the directive is given. NaN if one is malformed. */
function timeIn(line: string, directive: RegExp): number | undefined {
  const times = Array.from(line.matchAll(directive), ([, seconds]) => millisecondsOf(seconds));
  return times.length === 0 ? undefined : times.reduce((least, time) => Math.min(least, time));
}

const ageIn = (line: string): number | undefined => timeIn(line, SHARED_MAX_AGE) ?? timeIn(line, MAX_AGE);

/**
 * How long Cache-Control lets a reply be fresh. nginx judges each line alone and lets the last one win, and RFC 9111
 * reads the lines as one list. The shorter time holds.
 */
function controlledAge(lines: readonly string[]): number {
  const ages = lines.map(ageIn).filter((age) => age !== undefined);
  if (lines.some((line) => FORBIDDING.test(line)) || ages.some((age) => !(age > 0))) return FORBIDDEN;
  const last = ages.at(-1);
  return last === undefined ? UNSTATED : Math.min(last, ageIn(lines.join()) ?? last);
}

type Grace = Omit<Lifetime, 'freshUntil'>;
const NO_GRACE: Grace = { whileUpdating: 0, onError: 0 };

/** The times beyond freshness, where `lines` state them, and otherwise those of `before`. Null if one is malformed. */
function graceOf(lines: readonly string[], before = NO_GRACE): Grace | null {
  let { whileUpdating, onError } = before;
  for (const line of lines) {
    const updating = timeIn(line, WHILE_UPDATING);
    whileUpdating = updating ?? whileUpdating;
    onError = timeIn(line, ON_ERROR) ?? updating ?? onError;
    if (Number.isNaN(whileUpdating + onError)) return null;
  }
  return { whileUpdating, onError };
}

export class Freshness {
  constructor(
    private readonly rules: readonly ValidityRule[],
    private readonly ignored: ReadonlySet<IgnorableField>,
  ) {}

  /** Milliseconds, by `*_cache_valid`. */
  configuredFor(status: number): number {
    return this.rules.find(({ statuses }) => statuses.includes(status) || statuses.includes(0))?.ms ?? 0;
  }

  /** Whether the reply's own fields keep it out of the cache, whatever `*_cache_valid` says. */
  isForbidden(fields: Fields, now: number): boolean {
    if (this.read(fields, SET_COOKIE).length > 0) return true;
    return graceOf(this.graceLines(fields)) === null || this.statedEnd(fields, now) === FORBIDDEN;
  }

  /** For a reply that is not forbidden. Null if nothing gives it a time. */
  lifetimeOf(status: number, fields: Fields, now: number, before = NO_GRACE): Lifetime | null {
    const grace = graceOf(this.graceLines(fields), before);
    const stated = this.statedEnd(fields, now);
    const configured = this.configuredFor(status);
    if (grace === null || (stated < 0 && configured === 0)) return null;
    return { freshUntil: stated < 0 ? now + configured : stated, ...grace };
  }

  /** For a stored reply that a 304 has confirmed. A time in the 304 takes the place of the one that the reply had. */
  renewedLifetimeOf(status: number, stored: Fields, confirmation: Fields, now: number): Lifetime | null {
    const stated = this.statedEnd(confirmation, now);
    const grace = graceOf(this.graceLines(confirmation));
    if (stated === FORBIDDEN || grace === null) return null;
    return stated === UNSTATED ? this.lifetimeOf(status, stored, now, grace) : { freshUntil: stated, ...grace };
  }

  /** As in nginx, a line that forbids storing grants no grace, unless X-Accel-Expires has already overruled it. */
  private graceLines(fields: Fields): string[] {
    const accel = fields.find(X_ACCEL_EXPIRES);
    const overruledFrom = this.linesBefore(fields, accel < 0 ? Infinity : accel).length;
    const grants = (line: string, index: number): boolean =>
      index >= overruledFrom || controlledAge([line]) !== FORBIDDEN;
    return this.read(fields, CACHE_CONTROL).filter(grants);
  }

  private statedEnd(fields: Fields, now: number): number {
    const [accel = ''] = this.read(fields, X_ACCEL_EXPIRES);
    if (/^@?\d+$/.test(accel)) {
      if (this.isMalformedBefore(fields, fields.find(X_ACCEL_EXPIRES))) return FORBIDDEN;
      if (accel.startsWith('@')) return millisecondsOf(accel.slice(1));
      return millisecondsOf(accel) > 0 ? now + millisecondsOf(accel) : FORBIDDEN;
    }

    const age = controlledAge(this.read(fields, CACHE_CONTROL));
    if (age !== UNSTATED) return age === FORBIDDEN ? age : now + age;

    const [expires] = this.read(fields, EXPIRES);
    if (expires === undefined) return UNSTATED;
    const end = parseHttpDate(expires) * 1000;
    return end > now ? end : FORBIDDEN;
  }

  /** As in nginx, X-Accel-Expires overrules all of Cache-Control but a malformed age that came before it. */
  private isMalformedBefore(fields: Fields, end: number): boolean {
    return this.linesBefore(fields, end).some((line) => !FORBIDDING.test(line) && Number.isNaN(ageIn(line)));
  }

  /** The lines of Cache-Control that come before that place among the fields. */
  private linesBefore(fields: Fields, end: number): string[] {
    const lines: string[] = [];
    if (this.ignored.has('Cache-Control')) return lines;
    for (let at = fields.find(CACHE_CONTROL); at >= 0 && at < end; at = fields.find(CACHE_CONTROL, at + 1)) {
      lines.push(fields.valueAt(at));
    }
    return lines;
  }

  private read(fields: Fields, name: FieldName): string[] {
    return this.ignored.has(name.text as IgnorableField) ? [] : fields.getAll(name);
  }
}
