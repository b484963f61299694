import { contentOf } from '@evenkeel/core/config/directives/content';
import { type LocationPlan, location } from '@evenkeel/core/config/directives/location';
import type { Scope } from '@evenkeel/core/config/scope';
import type { Work } from '@evenkeel/core/slices';
import type { Exchange } from './exchange.ts';
import type { HttpRuntime } from './http-runtime.ts';
import { Location } from './location.ts';

/** The tree of so many locations takes about a millisecond to make. */
const MANY_LOCATIONS = 200;

function countLocations(scope: Scope): number {
  const plans = scope.get(location.location);
  if (plans.length >= MANY_LOCATIONS) return plans.length;
  return plans.reduce((count, { block }) => count + 1 + countLocations(scope.child(block)), 0);
}

/** Whether a server's tree is too large to be made by its first request. */
export function isLarge(scope: Scope): boolean {
  return countLocations(scope) >= MANY_LOCATIONS;
}

/** A location, which is compiled when a request first comes to it. */
class Node {
  /** `^~`. */
  readonly shadowsRegexes: boolean;
  private compiled: Location | null = null;

  constructor(
    private readonly http: HttpRuntime,
    private readonly scope: Scope,
    private readonly plan: LocationPlan,
    readonly children: LocationTree | null,
  ) {
    this.shadowsRegexes = plan.match === 'prefix only';
  }

  get location(): Location {
    this.compiled ??= new Location(this.http, this.scope, this.plan);
    return this.compiled;
  }
}

export enum Match {
  /** `exchange.location` is the longest prefix, if there is one. A regex further out may still take the request. */
  Open,
  Final,
  /** `/app` for a `location /app/` that passes requests on. */
  NeedsSlash,
}

/** The locations of one block, searched in nginx's order. */
export class LocationTree {
  readonly named = new Map<string, Node>();
  private readonly exact = new Map<string, Node>();
  private readonly prefixes = new Map<string, Node>();
  /** The distinct lengths of `prefixes`, longest first: a search costs one lookup each, however many there are. */
  private lengths: number[] = [];
  private readonly regexes: { node: Node; matches: (exchange: Exchange, uri: string) => boolean }[] = [];
  private readonly slashless = new Map<string, Node>();

  static *of(http: HttpRuntime, parent: Scope): Work<LocationTree> {
    const tree = new LocationTree();
    for (const plan of parent.get(location.location)) {
      const scope = parent.child(plan.block);
      const children = scope.has(location.location) ? yield* LocationTree.of(http, scope) : null;
      yield tree.add(new Node(http, scope, plan, children), plan, http, scope);
    }
    tree.lengths = [...new Set([...tree.prefixes.keys()].map(({ length }) => length))].sort((a, b) => b - a);
    for (const name of [...tree.prefixes.keys(), '']) tree.slashless.delete(name);
    // As in nginx, the redirect comes from the exact location if there is one, whichever of the two passes requests on.
    for (const [name, node] of tree.slashless) tree.slashless.set(name, tree.exact.get(`${name}/`) ?? node);
    return tree;
  }

  find(exchange: Exchange): Match {
    const { uri } = exchange;
    const exact = this.exact.size > 0 ? this.exact.get(uri) : undefined;
    const slashless = this.slashless.size > 0 ? this.slashless.get(uri) : undefined;
    if (exact !== undefined || slashless !== undefined) {
      exchange.location = (exact ?? (slashless as Node)).location;
      return exact ? Match.Final : Match.NeedsSlash;
    }
    const prefix = this.longestPrefix(uri);
    if (prefix !== undefined) {
      exchange.location = prefix.location;
      const inner = prefix.children?.find(exchange) ?? Match.Open;
      if (inner !== Match.Open || prefix.shadowsRegexes) return inner;
    }
    for (let i = 0; i < this.regexes.length; i++) {
      const { node, matches } = this.regexes[i];
      if (!matches(exchange, uri)) continue;
      exchange.location = node.location;
      node.children?.find(exchange);
      return Match.Final;
    }
    return Match.Open;
  }

  private longestPrefix(uri: string): Node | undefined {
    for (let i = 0; i < this.lengths.length; i++) {
      const node = this.lengths[i] <= uri.length ? this.prefixes.get(uri.slice(0, this.lengths[i])) : undefined;
      if (node !== undefined) return node;
    }
    return undefined;
  }

  private add(node: Node, plan: LocationPlan, http: HttpRuntime, scope: Scope): void {
    if (plan.regex) this.regexes.push({ node, matches: http.variables.matcher(plan.regex) });
    else if (plan.match === 'exact') this.exact.set(plan.name, node);
    else if (plan.match !== 'named') this.prefixes.set(plan.name, node);
    else if (!this.named.has(plan.name)) this.named.set(plan.name, node);
    if (!plan.regex && plan.name.endsWith('/') && contentOf(scope)?.handler.endsWith('_pass')) {
      this.slashless.set(plan.name.slice(0, -1), node);
    }
  }
}
