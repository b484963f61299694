/** The replies of NGINX Plus have no histogram for stream peers, so it stands apart from them. */
import { timeBuckets } from '../../statistics.ts';
import type { ApiRoute } from '../route.ts';
import { arrayOf, integer, mapOf, object } from '../schema.ts';
import { bucketsSchema } from './upstreams.ts';

export const sessionTimes: ApiRoute = {
  path: '/stream/session_times',
  since: 9,
  unlisted: true,
  GET: {
    summary: 'Read how long the sessions of each stream peer took, as counts by upper bound in milliseconds',
    reply: mapOf(arrayOf(object({ id: integer, buckets: bucketsSchema }))),
    run: ({ statistics }) =>
      new Map(
        statistics.upstreams('stream').map(({ name, members }) => [
          name,
          [...members.values()].map((member) => ({
            id: member.id,
            buckets: timeBuckets(statistics.peer(member).totals),
          })),
        ]),
      ),
  },
};
