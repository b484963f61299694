import { subFilter as settings } from '@evenkeel/core/config/directives/sub-filter';
import { ETAG, LAST_MODIFIED } from '@evenkeel/core/http1/names';
import { compileTypeTest } from '../../http/content-type.ts';
import { BodyFilter, type Filter } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';
import { announceNewBody, writeText } from '../../http/new-body.ts';
import { type Chore, cancelChore, queueChore } from '../../io/chores.ts';
import { Replacer } from './replacer.ts';

/** A replacement may be a client's own text, and far longer than its match, so output is made in parts of this size. */
const PART_BYTES = 65_536;

class ReplacingFilter extends BodyFilter implements Chore {
  private ending = false;

  constructor(
    private readonly exchange: Exchange,
    private readonly replacer: Replacer,
  ) {
    super();
  }

  write(bytes: Buffer, start: number, end: number): boolean {
    if (this.replacer.done) return this.next.write(bytes, start, end);
    return this.sendPart(bytes.toString('latin1', start, end));
  }

  override end(): void {
    this.ending = true;
    if (!this.replacer.hasMore) this.sendPart('');
  }

  override resume(): void {
    if (this.replacer.hasMore) queueChore(this);
    else this.previous.resume();
  }

  override abort(): void {
    cancelChore(this);
  }

  runChore(): void {
    const wantsMore = !this.replacer.hasMore || this.sendPart('');
    if (wantsMore && !this.ending) this.previous.resume();
  }

  /** True if more input is wanted. */
  private sendPart(text: string): boolean {
    const { replacer } = this;
    const wantsMore = writeText(this.next, replacer.feed(text, this.ending));
    if (this.exchange.finished) return false;
    if (replacer.hasMore) {
      if (wantsMore) queueChore(this);
      return false;
    }
    if (this.ending) this.next.end();
    return wantsMore;
  }
}

export function subFilter({ scope, variables }: Location): Filter | null {
  const rules = scope.get(settings.sub_filter).map(({ search, replacement }) => ({
    search: variables.compile(search),
    replacement: variables.compile(replacement),
  }));
  if (rules.length === 0) return null;
  const once = scope.get(settings.sub_filter_once);
  const keepsValidators = scope.get(settings.sub_filter_last_modified);
  const hasType = compileTypeTest(scope.get(settings.sub_filter_types).flat());
  return (exchange) => {
    if (exchange.reply.length === 0 || !hasType(exchange)) return null;
    const substitutions = rules
      .map(({ search, replacement }) => ({ search: search(exchange), replacement: () => replacement(exchange) }))
      .filter(({ search }) => search !== '');
    if (substitutions.length === 0) return null;
    if (!keepsValidators) {
      exchange.reply.fields.remove(LAST_MODIFIED);
      exchange.reply.fields.remove(ETAG);
    }
    announceNewBody(exchange);
    return new ReplacingFilter(exchange, new Replacer(substitutions, once, PART_BYTES));
  };
}
