/** What the zones of `limit_req` and `limit_conn` count. */
import { toText } from '@evenkeel/core/bytes';
import type { Section } from '@evenkeel/core/config/directive';
import { limitConn } from '@evenkeel/core/config/directives/limit-conn';
import { limitReq } from '@evenkeel/core/config/directives/limit-req';
import { type NamedZone, type ZoneDirective, zonesOf } from '@evenkeel/core/config/directives/zones';
import type { Deployment } from '@evenkeel/core/control';
import { Column } from '@evenkeel/core/zone/layout';
import { type Collection, collection } from '../collection.ts';
import type { ApiRoute } from '../route.ts';
import { integers, object } from '../schema.ts';

const REQUEST_OUTCOMES = {
  passed: Column.Passed,
  delayed: Column.Delayed,
  rejected: Column.Rejected,
  delayed_dry_run: Column.DelayedDryRun,
  rejected_dry_run: Column.RejectedDryRun,
};

const CONNECTION_OUTCOMES = {
  passed: Column.Passed,
  rejected: Column.Rejected,
  rejected_dry_run: Column.RejectedDryRun,
};

/** Slots by zone name. */
function limiterZones(
  { plan, slots }: Deployment,
  section: Section,
  declaredBy: ZoneDirective<NamedZone>,
): Map<string, number> {
  return new Map(zonesOf(plan, section, declaredBy).map(({ name, slot }) => [toText(name), slots[slot]]));
}

function limiter(
  section: Section,
  declaredBy: ZoneDirective<NamedZone>,
  outcomes: Record<string, Column>,
  row: Pick<Collection<number>, 'path' | 'noun' | 'notFound'>,
): ApiRoute[] {
  return collection({
    ...row,
    since: 6,
    schema: object(integers(...Object.keys(outcomes))),
    items: ({ host }) => limiterZones(host.deployment, section, declaredBy),
    show(slot, { host }) {
      const { columns } = host.zone.read(slot);
      return Object.fromEntries(Object.entries(outcomes).map(([name, column]) => [name, columns[column]]));
    },
    reset: (slot, { host }) => host.zone.reset(slot),
  });
}

export const limitReqs = limiter('http', limitReq.limit_req_zone, REQUEST_OUTCOMES, {
  path: '/http/limit_reqs',
  noun: 'limit_req zone',
  notFound: 'LimitReqNotFound',
});

export function limitConns(section: Section): ApiRoute[] {
  return limiter(section, limitConn.limit_conn_zone, CONNECTION_OUTCOMES, {
    path: `/${section}/limit_conns`,
    noun: `${section} limit_conn zone`,
    notFound: 'LimitConnNotFound',
  });
}
