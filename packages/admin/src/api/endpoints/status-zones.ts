/** What `status_zone` counts. */
import { Column } from '@evenkeel/core/zone/layout';
import type { Totals } from '@evenkeel/core/zone/zone';
import type { StatusZoneKind } from '../../statistics.ts';
import { type Collection, collection } from '../collection.ts';
import { responsesSchema, showResponses, showSslIfUsed, sslSchema } from '../counts.ts';
import type { ApiRoute } from '../route.ts';
import { integer, integers, object, since } from '../schema.ts';

/** Under the names of both sections. Each kind's schema takes its own. */
function showZone(totals: Totals): object {
  const { columns } = totals;
  const responses = showResponses(totals);
  return {
    processing: columns[Column.Held],
    requests: columns[Column.Requests],
    connections: columns[Column.Requests],
    responses,
    sessions: responses,
    discarded: columns[Column.Discarded],
    received: columns[Column.Received],
    sent: columns[Column.Sent],
    ssl: showSslIfUsed(totals),
  };
}

function statusZones(
  kind: StatusZoneKind,
  row: Pick<Collection<number>, 'path' | 'since' | 'notFound' | 'schema'>,
): ApiRoute[] {
  return collection({
    ...row,
    noun: `${kind} zone`,
    items: ({ statistics }) => statistics.statusZones(kind),
    show: (slot, { host }) => showZone(host.zone.read(slot)),
    reset: (slot, { host }) => host.zone.reset(slot),
  });
}

const traffic = integers('discarded', 'received', 'sent');
const ssl = since(8, sslSchema('hostname_mismatch'));

export const httpServerZones = statusZones('http server', {
  path: '/http/server_zones',
  since: 1,
  notFound: 'ServerZoneNotFound',
  schema: object({ processing: integer, requests: integer, responses: responsesSchema, ...traffic, ssl }),
});

export const httpLocationZones = statusZones('http location', {
  path: '/http/location_zones',
  since: 5,
  notFound: 'LocationZoneNotFound',
  schema: object({ requests: integer, responses: responsesSchema, ...traffic }),
});

export const streamServerZones = statusZones('stream server', {
  path: '/stream/server_zones',
  since: 1,
  notFound: 'ServerZoneNotFound',
  schema: object({
    processing: integer,
    connections: integer,
    sessions: object(integers('2xx', '4xx', '5xx', 'total')),
    ...traffic,
    ssl,
  }),
});
