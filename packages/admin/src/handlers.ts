import type { AdminHandler } from '@evenkeel/core/admin-request';
import { api } from './api/api.ts';
import { dashboard } from './dashboard/dashboard.ts';
import type { Handler } from './handler.ts';
import { status } from './legacy/status.ts';
import { upstreamConf } from './legacy/upstream-conf.ts';
import { metrics } from './metrics/metrics.ts';
import { checkStatus } from './pages/check-status.ts';
import { stubStatus } from './pages/stub-status.ts';
import { supervisordCommand } from './pages/supervisord.ts';
import { ustats } from './pages/ustats/ustats.ts';

/** What answers for each directive. */
export const HANDLERS: ReadonlyMap<string, Handler> = new Map(
  Object.entries({
    api,
    dashboard,
    metrics,
    status,
    upstream_conf: upstreamConf,
    stub_status: stubStatus,
    ustats,
    check_status: checkStatus,
    supervisord_start: supervisordCommand('start'),
    supervisord_stop: supervisordCommand('stop'),
  } satisfies Record<AdminHandler, Handler>),
);
