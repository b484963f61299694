import { api, type StatusOptions } from '@evenkeel/core/config/directives/api';
import type { Step } from '../../http/contracts.ts';
import type { Location } from '../../http/location.ts';
import { adminContent } from './admin.ts';

/** The callback of `status_format` may hold variables, which only the worker knows. */
export function statusContent(location: Location): Step {
  const { callback } = location.scope.get(api.status_format);
  const evaluate = callback && location.variables.compile(callback);
  return adminContent(location, (exchange): StatusOptions => ({ callback: evaluate ? evaluate(exchange) : null }));
}
