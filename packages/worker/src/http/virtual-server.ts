import { http as settings } from '@evenkeel/core/config/directives/http';
import type { Scope } from '@evenkeel/core/config/scope';
import type { Buffers } from '@evenkeel/core/config/values';
import type { HeadLimits } from '@evenkeel/core/http1/head';
import { primaryNameOf } from '../accept/server-names.ts';
import type { Step } from './contracts.ts';
import type { Exchange } from './exchange.ts';
import type { HttpRuntime } from './http-runtime.ts';
import { Location } from './location.ts';
import type { LocationTree, Match } from './location-tree.ts';

/** A compiled `server` block. */
export class VirtualServer {
  readonly name: string;
  readonly headLimits: HeadLimits;
  readonly firstHeadBuffer: number;
  readonly largeHeadBuffers: Buffers;
  readonly headerTimeout: number;
  readonly mergeSlashes: boolean;
  readonly ignoreInvalidHeaders: boolean;
  readonly underscoresInHeaders: boolean;
  /** The server's own settings, in force until a location matches. */
  readonly location: Location;
  /** Where a request starts. */
  readonly steps: readonly Step[];
  /** Where an internal redirect or a subrequest starts. */
  readonly routingSteps: readonly Step[];

  constructor(
    readonly http: HttpRuntime,
    readonly scope: Scope,
    private readonly tree: LocationTree,
  ) {
    const { count, size } = scope.get(settings.large_client_header_buffers);
    const first = scope.get(settings.client_header_buffer_size);
    this.name = primaryNameOf(scope);
    this.firstHeadBuffer = first;
    this.largeHeadBuffers = { count, size };
    this.headLimits = {
      line: Math.max(first, size),
      total: first + count * size,
      fields: scope.get(settings.max_headers),
    };
    this.headerTimeout = scope.get(settings.client_header_timeout);
    this.mergeSlashes = scope.get(settings.merge_slashes);
    this.ignoreInvalidHeaders = scope.get(settings.ignore_invalid_headers);
    this.underscoresInHeaders = scope.get(settings.underscores_in_headers);
    this.location = new Location(http, scope, null);
    this.routingSteps = this.location.compile(http.modules.SERVER_PHASES);
    this.steps = [...this.location.compile(http.modules.ARRIVAL_PHASES), ...this.routingSteps];
  }

  named(name: string): Location | undefined {
    return this.tree.named.get(name)?.location;
  }

  match(exchange: Exchange): Match {
    exchange.location = this.location;
    return this.tree.find(exchange);
  }
}
