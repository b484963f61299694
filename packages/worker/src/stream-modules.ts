/** The features of TCP and UDP sessions, in the order they run. Adding one means adding a file and a row here. */

import { defineLookups } from '@evenkeel/core/variables/lookups';
import type { VariableTable } from '@evenkeel/core/variables/variables';
import { connectionVariables } from './accept/variables.ts';
import { accessPhase } from './modules/access/stream.ts';
import { compileAccessLog } from './modules/access-log/access-log.ts';
import { defineKeyvals } from './modules/keyval/keyval.ts';
import { limitConnPhase, limitConnVariables } from './modules/limit-conn/stream.ts';
import { realipVariables } from './modules/realip/realip.ts';
import { realipPhase } from './modules/realip/stream.ts';
import { defineUnset, setPhase } from './modules/rewrite/stream.ts';
import { returnContent } from './modules/rewrite/stream-return.ts';
import { tlsVariables } from './modules/ssl/variables.ts';
import { proxyContent } from './modules/stream-proxy/settings.ts';
import type { Feature, Step } from './stream/contracts.ts';
import { prereadVariables } from './stream/preread.ts';
import type { Session } from './stream/session.ts';
import type { StreamRuntime } from './stream/stream-runtime.ts';
import { sessionVariables } from './stream/variables.ts';

export const VARIABLE_TABLES: readonly VariableTable<Session>[] = [
  connectionVariables,
  tlsVariables,
  realipVariables,
  sessionVariables,
  prereadVariables,
  limitConnVariables,
];

/** Give the configuration's own variables their sources, before anything else is compiled. */
export const DEFINITIONS: readonly ((stream: StreamRuntime) => void)[] = [
  ({ scope, runtime, variables }) => defineKeyvals(scope, runtime, variables),
  ({ scope, variables }) => defineLookups(scope, variables),
  defineUnset,
];

/**
 * Those of the address's default server run ahead of TLS and `ssl_preread`. If the ClientHello then names another
 * server, its phases run as well, so a step that takes something must not take it twice for one session.
 */
export const PHASES: readonly Feature<Step>[] = [realipPhase, setPhase, limitConnPhase, accessPhase];

/** By the name of the directive that says what answers. */
export const CONTENT_HANDLERS: Record<string, Feature<Step>> = {
  proxy_pass: proxyContent,
  return: returnContent,
};

export const LOGGERS: readonly Feature<(session: Session) => void>[] = [
  ({ scope, stream }) => compileAccessLog(scope, stream),
];
