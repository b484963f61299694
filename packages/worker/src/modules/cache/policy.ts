import type { CacheDirectives, StaleCause } from '@evenkeel/core/config/directives/cache';
import type { Template, TemplatePart } from '@evenkeel/core/variables/template';
import type { Exchange } from '../../http/exchange.ts';
import type { SetField } from '../../http/gateway/cache.ts';
import type { Gateway } from '../../http/gateway/gateway.ts';
import type { Location } from '../../http/location.ts';
import { Freshness } from './freshness.ts';
import { compileVariant, type VariantOf } from './vary.ts';

type Condition = (exchange: Exchange) => boolean;

const isMethod = (part: TemplatePart): boolean => typeof part === 'object' && part.variable === 'request_method';

function compileCondition({ variables }: Location, lines: readonly Template[][]): Condition | null {
  const values = lines.flat().map((template) => variables.compile(template));
  if (values.length === 0) return null;
  return (exchange) => {
    for (let i = 0; i < values.length; i++) {
      const value = values[i](exchange);
      if (value !== '' && value !== '0') return true;
    }
    return false;
  };
}

/** What a location says about caching, whichever protocol's directives say it. */
export class Policy {
  readonly cachesPost: boolean;
  readonly convertsHead: boolean;
  /** A reply to HEAD has no body, so it is stored only where the configuration asks for just that. */
  readonly storesHead: boolean;
  readonly minUses: number;
  readonly bypasses: Condition | null;
  readonly forbidsStoring: Condition | null;
  readonly purges: Condition | null;
  readonly locks: boolean;
  readonly lockAge: number;
  readonly lockTimeout: number;
  readonly revalidates: boolean;
  readonly staleOn: ReadonlySet<StaleCause>;
  readonly updatesInBackground: boolean;
  readonly maxRangeOffset: number;
  readonly freshness: Freshness;
  readonly variantOf: VariantOf;

  constructor(
    location: Location,
    readonly gateway: Gateway,
    directives: CacheDirectives,
    setFields: readonly SetField[],
  ) {
    const { scope } = location;
    this.cachesPost = scope.get(directives.cache_methods).flat().includes('POST');
    this.storesHead =
      directives.cache_convert_head !== undefined || scope.get(directives.cache_key)?.some(isMethod) === true;
    this.convertsHead = directives.cache_convert_head !== undefined && scope.get(directives.cache_convert_head);
    this.minUses = scope.get(directives.cache_min_uses);
    this.bypasses = compileCondition(location, scope.get(directives.cache_bypass));
    this.forbidsStoring = compileCondition(location, scope.get(directives.no_cache));
    this.purges = compileCondition(location, scope.get(directives.cache_purge));
    this.locks = scope.get(directives.cache_lock);
    this.lockAge = scope.get(directives.cache_lock_age);
    this.lockTimeout = scope.get(directives.cache_lock_timeout);
    this.revalidates = scope.get(directives.cache_revalidate);
    const causes = scope.get(directives.cache_use_stale).flat();
    this.staleOn = new Set(causes.includes('off') ? [] : causes);
    this.updatesInBackground = scope.get(directives.cache_background_update);
    this.maxRangeOffset = scope.get(directives.cache_max_range_offset) ?? Infinity;
    this.freshness = new Freshness(scope.get(directives.cache_valid), gateway.ignored);
    this.variantOf = compileVariant(location, setFields);
  }
}
