/** What a directive that admin serves is given, and what it must provide. */
import type { AdminRequest } from '@evenkeel/core/control';
import type { FastifyInstance } from 'fastify';
import type { AdminHost } from './host.ts';
import type { Statistics } from './statistics.ts';

declare module 'fastify' {
  interface FastifyRequest {
    /** Fastify sees only the method and path. The query, headers, body and the directive's options are here. */
    readonly admin: AdminRequest;
    /** Aborts when nobody waits for the reply any more. */
    readonly left: AbortSignal | undefined;
  }
}

export interface AdminContext {
  readonly host: AdminHost;
  readonly statistics: Statistics;
}

/** Declares a directive's routes, relative to its location and without trailing slashes. */
export type Handler = (app: FastifyInstance, context: AdminContext) => void;
