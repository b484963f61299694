/** The process as a whole, and its workers. */
import { NGINX_VERSION, VERSION } from '@evenkeel/core/version';
import { Column, PROCESS_SLOT } from '@evenkeel/core/zone/layout';
import type { ClientReading } from '../../statistics.ts';
import { SSL_COLUMNS, showSsl, sslSchema } from '../counts.ts';
import { ApiError } from '../errors.ts';
import type { ApiCall, ApiRoute } from '../route.ts';
import { arrayOf, integer, integers, object, string } from '../schema.ts';

const CONNECTION_COLUMNS = [Column.Accepted, Column.Dropped];
const connectionsSchema = object(integers('accepted', 'dropped', 'active', 'idle'));
const requestsSchema = object(integers('total', 'current'));

function showConnections({ accepted, dropped, active, idle }: ClientReading): object {
  return { accepted, dropped, active, idle };
}

function showRequests({ requests, currentRequests }: ClientReading): object {
  return { total: requests, current: currentRequests };
}

export const nginx: ApiRoute = {
  path: '/nginx',
  since: 1,
  GET: {
    summary: 'Read the version, and when the configuration was loaded',
    reply: object({
      version: string,
      build: string,
      address: string,
      generation: integer,
      load_timestamp: string,
      timestamp: string,
      pid: integer,
      ppid: integer,
    }),
    fields: true,
    run: ({ host, request }) => ({
      version: NGINX_VERSION,
      build: `evenkeel-${VERSION}`,
      address: request.serverAddress,
      generation: host.loads,
      load_timestamp: new Date(host.loadedAt).toISOString(),
      timestamp: new Date().toISOString(),
      // These are the worker's and the master's, which are one process here.
      pid: process.pid,
      ppid: process.pid,
    }),
  },
};

export const processes: ApiRoute = {
  path: '/processes',
  since: 1,
  GET: {
    summary: 'Read how many workers died and were replaced',
    reply: object({ respawned: integer }),
    fields: true,
    run: ({ statistics }) => ({ respawned: statistics.respawned }),
  },
  DELETE: { summary: 'Reset the count of replaced workers', run: ({ statistics }) => statistics.resetRespawned() },
};

export const connections: ApiRoute = {
  path: '/connections',
  since: 1,
  GET: {
    summary: 'Read the counts of client connections',
    reply: connectionsSchema,
    fields: true,
    run: ({ statistics }) => showConnections(statistics.clients()),
  },
  DELETE: {
    summary: 'Reset the counts of accepted and dropped connections',
    run: ({ host }) => host.zone.reset(PROCESS_SLOT, CONNECTION_COLUMNS),
  },
};

export const httpRequests: ApiRoute = {
  path: '/http/requests',
  since: 1,
  GET: {
    summary: 'Read the counts of client requests',
    reply: requestsSchema,
    fields: true,
    run: ({ statistics }) => showRequests(statistics.clients()),
  },
  DELETE: {
    summary: 'Reset the total of client requests',
    run: ({ host }) => host.zone.reset(PROCESS_SLOT, [Column.Requests]),
  },
};

export const ssl: ApiRoute = {
  path: '/ssl',
  since: 1,
  GET: {
    summary: 'Read the counts of TLS handshakes',
    reply: sslSchema(),
    fields: true,
    run: ({ host }) => showSsl(host.zone.read(PROCESS_SLOT)),
  },
  DELETE: {
    summary: 'Reset the counts of TLS handshakes',
    run: ({ host }) => host.zone.reset(PROCESS_SLOT, SSL_COLUMNS),
  },
};

const workerSchema = object({
  id: integer,
  pid: integer,
  connections: connectionsSchema,
  http: object({ requests: requestsSchema }),
});

const WORKER_COLUMNS = [...CONNECTION_COLUMNS, Column.Requests];

function namedWorker({ host, params }: ApiCall): number {
  const id = host.workerIds.find((known) => String(known) === params.id);
  if (id === undefined) throw new ApiError('WorkerNotFound');
  return id;
}

function showWorker(id: number, { statistics }: ApiCall): object {
  const clients = statistics.clients(id);
  return { id, pid: process.pid, connections: showConnections(clients), http: { requests: showRequests(clients) } };
}

export const workers: ApiRoute[] = [
  {
    path: '/workers',
    since: 9,
    GET: {
      summary: 'Read the statistics of every worker',
      reply: arrayOf(workerSchema),
      fields: true,
      run: (call) => call.host.workerIds.toSorted((a, b) => a - b).map((id) => showWorker(id, call)),
    },
    DELETE: {
      summary: 'Reset the statistics of every worker',
      run: ({ host }) => host.zone.reset(PROCESS_SLOT, WORKER_COLUMNS),
    },
  },
  {
    path: '/workers/:id',
    since: 9,
    GET: {
      summary: 'Read the statistics of one worker',
      reply: workerSchema,
      fields: true,
      run: (call) => showWorker(namedWorker(call), call),
    },
    DELETE: {
      summary: 'Reset the statistics of one worker',
      run: (call) => call.host.zone.reset(PROCESS_SLOT, WORKER_COLUMNS, namedWorker(call)),
    },
  },
];
