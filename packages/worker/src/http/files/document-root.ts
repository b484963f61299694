/** Turns URIs into paths, which are byte strings. Every path of a document is made here, and no client can lead one out of its root. */
import { toBytes } from '@evenkeel/core/bytes';
import { files, WHOLE_URI } from '@evenkeel/core/config/directives/files';
import type { Template } from '@evenkeel/core/variables/template';
import type { Evaluator } from '@evenkeel/core/variables/variables';
import type { Exchange } from '../exchange.ts';
import type { Location } from '../location.ts';
import { isDirectory } from './open-file.ts';

const PARENT_SEGMENT = /(?<=^|\/)\.\.(?=\/|$)/g;

function countClimbs(path: string): number {
  return path.includes('..') ? (path.match(PARENT_SEGMENT)?.length ?? 0) : 0;
}

/** The ".." segments that a directive itself spells out. They are the operator's choice, and are followed. */
export function ownClimbsOf(template: Template): number {
  return countClimbs(template.map((part) => (typeof part === 'string' ? part : '$')).join(''));
}

/** A URI that `pointAt` made of a name with such segments. */
interface ClimbingUri {
  uri: string;
  climbs: number;
}

const roots = new WeakMap<Location, DocumentRoot>();

export class DocumentRoot {
  /** See `RootPlan`. */
  readonly replaces: number;
  private readonly evaluate: Evaluator<Exchange>;
  private readonly prefix: string;
  private readonly ownClimbs: number;

  static of(location: Location): DocumentRoot {
    const root = roots.get(location) ?? new DocumentRoot(location);
    roots.set(location, root);
    return root;
  }

  private constructor({ scope, variables, runtime }: Location) {
    const { path, replaces } = scope.get(files.root);
    this.replaces = replaces;
    this.evaluate = variables.compile(path);
    this.prefix = toBytes(runtime.plan.prefix).replace(/\/?$/, '/');
    this.ownClimbs = ownClimbsOf(path);
  }

  /** `$document_root`. Undefined if a variable in it climbs. */
  directory(exchange: Exchange): string | undefined {
    const path = this.evaluate(exchange);
    if (countClimbs(path) > this.ownClimbs || path.includes('\0')) return this.refuse(exchange, path);
    return path.startsWith('/') ? path : this.prefix + path;
  }

  /** The path of `name` below the root. Undefined if it would be outside by more than the `climbs` of its directive. */
  join(exchange: Exchange, name: string, climbs = 0): string | undefined {
    const directory = this.directory(exchange);
    if (directory === undefined || name === '') return directory;
    const path = directory + name;
    if (countClimbs(name) > climbs || name.includes('\0')) return this.refuse(exchange, path);
    if (name.startsWith('/') || directory.endsWith('/')) return path;
    // With no slash between them, "/srv/www" and "-old/a" would name a neighbour of the root.
    return isDirectory(directory) || countClimbs(path) > countClimbs(directory) ? this.refuse(exchange, path) : path;
  }

  /** The path that the current URI names, with `suffix` after it. */
  pathOf(exchange: Exchange, suffix = ''): string | undefined {
    const { uri } = exchange;
    if (this.isLost(exchange)) {
      exchange.log('error', '"alias" cannot be used in a location where the URI was rewritten');
      return undefined;
    }
    const pointed = exchange.attached<ClimbingUri>(ownClimbsOf);
    const climbs = pointed?.uri === uri ? pointed.climbs : 0;
    if (this.replaces !== WHOLE_URI) return this.join(exchange, uri.slice(this.replaces) + suffix, climbs);
    return this.join(exchange, (exchange.attached(this) === uri ? uri : '') + suffix, climbs);
  }

  /** The answer to a request whose URI has no path. */
  refusalStatus(exchange: Exchange): number {
    return this.isLost(exchange) ? 500 : 404;
  }

  /** After `rewrite … break`, the URI need not start with the prefix that `alias` replaces. */
  isLost(exchange: Exchange): boolean {
    return this.replaces !== 0 && exchange.leftLocation;
  }

  /** Makes the URI name what `join` gave for `name`. */
  pointAt(exchange: Exchange, name: string, climbs: number): void {
    if (this.replaces === WHOLE_URI) exchange.uri = exchange.attach(this, name);
    else exchange.uri = exchange.uri.slice(0, this.replaces) + name;
    if (climbs > 0) exchange.attach<ClimbingUri>(ownClimbsOf, { uri: exchange.uri, climbs });
  }

  private refuse(exchange: Exchange, path: string): undefined {
    exchange.log('error', `"${path}" may lead outside the document root`);
    return undefined;
  }
}
