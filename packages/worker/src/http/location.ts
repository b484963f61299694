import { type Content, contentOf } from '@evenkeel/core/config/directives/content';
import { http as settings } from '@evenkeel/core/config/directives/http';
import { http2 } from '@evenkeel/core/config/directives/http2';
import { type LocationPlan, location } from '@evenkeel/core/config/directives/location';
import type { Scope } from '@evenkeel/core/config/scope';
import type { ErrorLog } from '@evenkeel/core/log/error-log';
import type { Evaluator, Variables } from '@evenkeel/core/variables/variables';
import type { Runtime } from '../thread/runtime.ts';
import type { Feature, Filter, Step } from './contracts.ts';
import { compileErrorPages, type ErrorPage } from './error-reply.ts';
import type { Exchange } from './exchange.ts';
import type { HttpRuntime } from './http-runtime.ts';
import { compileSignature } from './signature.ts';

/** The second argument of `keepalive_timeout` is inherited by itself. */
function keepaliveHeaderOf(scope: Scope | null): number {
  return scope === null ? 0 : (scope.get(settings.keepalive_timeout).header ?? keepaliveHeaderOf(scope.parent));
}

/** A `location` compiled to one flat object that lists only what it uses. A server and an `if` have one too. */
export class Location {
  readonly runtime: Runtime;
  readonly variables: Variables<Exchange>;
  readonly content: Content | undefined;
  readonly errorLog: ErrorLog;
  readonly internal: boolean;
  readonly maxBodyBytes: number;
  readonly bodyBufferBytes: number;
  readonly bodyTempPath: string | undefined;
  readonly bodyTimeout: number;
  readonly sendTimeout: number;
  readonly keepaliveTimeout: number;
  readonly keepaliveHeader: number;
  readonly keepaliveRequests: number;
  readonly keepaliveTime: number;
  readonly keepaliveMinTimeout: number;
  readonly allowsChunks: boolean;
  readonly http2ChunkBytes: number;
  /** The value of Server. Empty sends none. */
  readonly signature: Evaluator<Exchange>;
  readonly errorPages: ReadonlyMap<number, ErrorPage> | null;
  readonly filters: readonly Filter[];
  readonly loggers: readonly ((exchange: Exchange) => void)[];
  /** The last step always takes the exchange or gives a status. */
  readonly steps: readonly Step[];

  constructor(
    readonly http: HttpRuntime,
    readonly scope: Scope,
    /** Null for a server's own, which serves what no location matches. */
    readonly plan: LocationPlan | null,
    /** For an `if` or `limit_except` block: the location that it is a variant of, and whose routing has run. */
    readonly base: Location | null = null,
  ) {
    const { CONTENT_HANDLERS, FILE_HANDLERS, FILTERS, LOGGERS, PHASES, ROUTING_PHASES } = http.modules;
    this.runtime = http.runtime;
    this.variables = http.variables;
    this.content = contentOf(scope) ?? base?.content;
    this.errorLog = this.runtime.logs.errorLog(scope);
    this.internal = scope.get(location.internal) === true;
    this.maxBodyBytes = scope.get(settings.client_max_body_size);
    this.bodyBufferBytes = scope.get(settings.client_body_buffer_size);
    this.bodyTempPath = scope.get(settings.client_body_temp_path);
    this.bodyTimeout = scope.get(settings.client_body_timeout);
    this.sendTimeout = scope.get(settings.send_timeout);
    this.keepaliveTimeout = scope.get(settings.keepalive_timeout).timeout;
    this.keepaliveHeader = keepaliveHeaderOf(scope);
    this.keepaliveRequests = scope.get(settings.keepalive_requests);
    this.keepaliveTime = scope.get(settings.keepalive_time);
    this.keepaliveMinTimeout = scope.get(settings.keepalive_min_timeout);
    this.allowsChunks = scope.get(settings.chunked_transfer_encoding);
    this.http2ChunkBytes = scope.get(http2.http2_chunk_size);
    this.signature = compileSignature(scope, this.variables);
    this.errorPages = compileErrorPages(this);
    this.filters = this.compile(FILTERS);
    this.loggers = this.compile(LOGGERS);
    this.steps = [
      ...this.compile(plan && !base ? ROUTING_PHASES : []),
      ...this.compile(PHASES),
      ...this.compile(this.content ? [CONTENT_HANDLERS[this.content.handler]] : FILE_HANDLERS),
      () => 404,
    ];
  }

  compile<Part>(features: readonly Feature<Part>[]): Part[] {
    return features.map((feature) => feature(this)).filter((part) => part !== null);
  }
}
