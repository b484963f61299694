/** The seams between a session and the modules. */
import type { VariableTable } from '@evenkeel/core/variables/variables';
import type { StreamServer } from './server.ts';
import type { Session } from './session.ts';
import type { StreamRuntime } from './stream-runtime.ts';

export { NEXT, TAKEN } from '../thread/step.ts';

/** Returns NEXT, a status that ends the session, or TAKEN if it will call `proceed` or `finish` itself. */
export type Step = (session: Session) => number;

/** Compiles a feature for one server. Null where it is not configured, so that it costs nothing there. */
export type Feature<Part> = (server: StreamServer) => Part | null;

/** The tables of stream-modules.ts, which says what each is for. */
export interface StreamModules {
  VARIABLE_TABLES: readonly VariableTable<Session>[];
  DEFINITIONS: readonly ((stream: StreamRuntime) => void)[];
  PHASES: readonly Feature<Step>[];
  CONTENT_HANDLERS: Record<string, Feature<Step>>;
  LOGGERS: readonly Feature<(session: Session) => void>[];
}
