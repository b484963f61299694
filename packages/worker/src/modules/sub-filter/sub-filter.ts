import { subFilter as settings } from '@evenkeel/core/config/directives/sub-filter';
import { ETAG, LAST_MODIFIED } from '@evenkeel/core/http1/names';
import { compileTypeTest } from '../../http/content-type.ts';
import { BodyFilter, type Filter } from '../../http/contracts.ts';
import type { Location } from '../../http/location.ts';
import { announceNewBody, writeText } from '../../http/new-body.ts';
import { Replacer } from './replacer.ts';

class ReplacingFilter extends BodyFilter {
  constructor(private readonly replacer: Replacer) {
    super();
  }

  write(bytes: Buffer, start: number, end: number): boolean {
    if (this.replacer.done) return this.next.write(bytes, start, end);
    return writeText(this.next, this.replacer.feed(bytes.toString('latin1', start, end), false));
  }

  override end(): void {
    writeText(this.next, this.replacer.feed('', true));
    this.next.end();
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
    if (exchange.replyLength === 0 || !hasType(exchange)) return null;
    const substitutions = rules
      .map(({ search, replacement }) => ({ search: search(exchange), replacement: replacement(exchange) }))
      .filter(({ search }) => search !== '');
    if (substitutions.length === 0) return null;
    if (!keepsValidators) {
      exchange.reply.remove(LAST_MODIFIED);
      exchange.reply.remove(ETAG);
    }
    announceNewBody(exchange);
    return new ReplacingFilter(new Replacer(substitutions, once));
  };
}
