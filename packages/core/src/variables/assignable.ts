import { Invalid } from '../config/problems.ts';

/** The built-in variables that nginx lets a configuration assign, besides those with a prefix such as `http_`. */
const ASSIGNABLE = /^(args|limit_rate|proxy_host|proxy_port|invalid_referer|ssl_\w+)$/;

/** Released configurations may define these names themselves, and their definition holds. */
const ADDED_LATER = ['date_gmt', 'date_local'];

export function checkAssignable(name: string, builtin: readonly string[]): void {
  if (!builtin.includes(name) || ASSIGNABLE.test(name) || ADDED_LATER.includes(name)) return;
  throw new Invalid(`the duplicate "${name}" variable`, `$${name} is built in and cannot be set: choose another name`);
}
