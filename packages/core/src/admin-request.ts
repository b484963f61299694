import type { AdminRequest } from './control.ts';

const WRITING_BY_GET = new Set(['upstream_conf', 'ustats', 'supervisord_start', 'supervisord_stop']);

/** A write is carried out even if its client has left, and is answered only once it is on disk. */
export function mayWrite({ method, handler }: AdminRequest): boolean {
  return (method !== 'GET' && method !== 'HEAD') || WRITING_BY_GET.has(handler);
}
