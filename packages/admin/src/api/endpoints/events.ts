import { EventStream } from '../../event-stream.ts';
import type { ApiRoute } from '../route.ts';

export const events: ApiRoute = {
  path: '/events',
  since: 9,
  unlisted: true,
  GET: {
    summary: 'Follow changes of health, membership, drain and configuration',
    mediaType: 'text/event-stream',
    // A browser can give its first place only in the URL, and sends the field when it reconnects.
    run: ({ host, request, query }) =>
      new EventStream(host.events, request.headers['last-event-id'] ?? query.get('last_event_id') ?? undefined),
  },
};
