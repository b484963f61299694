/** What worker and primary know of admin's requests, without loading admin. */
import { contentOf } from './config/directives/content.ts';
import { http } from './config/directives/http.ts';
import { location } from './config/directives/location.ts';
import { type Plan, sectionScope } from './config/plan.ts';
import type { Scope } from './config/scope.ts';
import type { AdminRequest } from './control.ts';

/** The directives that admin answers for, and whether a GET of theirs can change something. */
const WRITES_BY_GET = {
  api: false,
  check_status: false,
  dashboard: false,
  metrics: false,
  status: false,
  stub_status: false,
  supervisord_start: true,
  supervisord_stop: true,
  upstream_conf: true,
  ustats: true,
};

export type AdminHandler = keyof typeof WRITES_BY_GET;

/** A write is carried out even if its client has left, and is answered only once it is on disk. */
export function mayWrite({ method, handler }: AdminRequest): boolean {
  return (method !== 'GET' && method !== 'HEAD') || WRITES_BY_GET[handler as AdminHandler];
}

export function needsAdmin(plan: Plan): boolean {
  const isIn = (scope: Scope): boolean =>
    Object.hasOwn(WRITES_BY_GET, contentOf(scope)?.handler ?? '') ||
    scope.get(location.location).some(({ block }) => isIn(scope.child(block)));
  const section = sectionScope(plan, 'http');
  return section?.get(http.server).some((block) => isIn(section.child(block))) ?? false;
}
