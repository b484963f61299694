import { contentOf } from '@evenkeel/core/config/directives/content';
import { statusZone } from '@evenkeel/core/config/directives/status-zone';
import type { Scope } from '@evenkeel/core/config/scope';
import type { ErrorLog } from '@evenkeel/core/log/error-log';
import type { Variables } from '@evenkeel/core/variables/variables';
import type { Tally } from '@evenkeel/core/zone/tally';
import { primaryNameOf } from '../accept/server-names.ts';
import type { Runtime } from '../thread/runtime.ts';
import type { Feature, Step } from './contracts.ts';
import type { Session } from './session.ts';
import type { StreamRuntime } from './stream-runtime.ts';

/** A compiled `server` block of `stream`. */
export class StreamServer {
  readonly runtime: Runtime;
  readonly variables: Variables<Session>;
  readonly name: string;
  readonly errorLog: ErrorLog;
  /** Of its `status_zone`. */
  readonly tally: Tally | null;
  readonly phases: readonly Step[];
  readonly content: Step;
  readonly loggers: readonly ((session: Session) => void)[];

  constructor(
    readonly stream: StreamRuntime,
    readonly scope: Scope,
  ) {
    const { PHASES, CONTENT_HANDLERS, LOGGERS } = stream.modules;
    this.runtime = stream.runtime;
    this.variables = stream.variables;
    this.name = primaryNameOf(scope);
    this.errorLog = this.runtime.logs.errorLog(scope);
    const zone = scope.get(statusZone.status_zone);
    this.tally = zone === undefined ? null : this.runtime.tally(zone);
    this.phases = this.compile(PHASES);
    // Only a server that rejects every handshake can be without a handler.
    const handler = contentOf(scope)?.handler;
    this.content = (handler && CONTENT_HANDLERS[handler](this)) || (() => 500);
    this.loggers = this.compile(LOGGERS);
  }

  private compile<Part>(features: readonly Feature<Part>[]): Part[] {
    return features.map((feature) => feature(this)).filter((part) => part !== null);
  }
}
