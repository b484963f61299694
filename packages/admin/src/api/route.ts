/** The shape of a row in the route table. */

import type { Plan } from '@evenkeel/core/config/plan';
import type { AdminRequest } from '@evenkeel/core/control';
import type { AdminContext } from '../handler.ts';
import type { Schema } from './schema.ts';

export interface ApiCall extends AdminContext {
  version: number;
  request: AdminRequest;
  params: Record<string, string>;
  query: URLSearchParams;
  /** The parsed JSON, if the operation takes a body. */
  body: unknown;
}

export interface Operation {
  summary: string;
  /** By default 200 with a `reply`, and 204 without. */
  status?: number;
  /** Describes the body. The operation checks it itself, since each fault has its own error code. */
  body?: Schema;
  reply?: Schema;
  /** `?fields=` narrows the reply, or each member of a collection. */
  fields?: boolean;
  /** For a reply that no schema writes: `run` gives the bytes, or a stream of them. */
  mediaType?: string;
  /** Gives the reply of the newest version, or a promise of it; the schema drops what an older one lacks. */
  run(call: ApiCall): unknown;
}

export const METHODS = ['GET', 'POST', 'PATCH', 'DELETE'] as const;
export type ApiMethod = (typeof METHODS)[number];

/** Every method but GET is a write. */
export interface ApiRoute extends Partial<Record<ApiMethod, Operation>> {
  /** After the version, with `:name` for a parameter. */
  path: string;
  /** The first API version that has it. */
  since: number;
  /** Where this fails, the path is not found and not listed. */
  when?(plan: Plan): boolean;
  /** Kept out of the listings, for clients that fetch every name in them. */
  unlisted?: boolean;
}

export function isServed(route: ApiRoute, version: number, plan: Plan): boolean {
  return version >= route.since && (route.when?.(plan) ?? true);
}
