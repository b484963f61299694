/** One handler on a fastify instance of its own, so that no path leads from one directive's routes to another's. */

import type { IncomingMessage } from 'node:http';
import type { AdminRequest } from '@evenkeel/core/control';
import fastify, { type FastifyInstance, type FastifyRequest } from 'fastify';
import type { AdminReply } from './admin.ts';
import type { AdminContext, Handler } from './handler.ts';

const TICKET = 'ticket';
const ROUTED_METHODS = ['GET', 'HEAD', 'POST', 'PATCH', 'DELETE'] as const;
/** Stands for every method that no handler serves: fastify fails on those it does not know. */
const OTHER_METHOD = 'PUT';
const WORKERS_FIELDS = new Set(['connection', 'date', 'keep-alive', 'transfer-encoding']);

/** The path is already decoded: `%`, `?`, `#` and `..` in it are plain text. Empty segments are dropped. */
function routingUrl(path: string): string {
  return `/${path.split('/').filter(Boolean).map(encodeURIComponent).join('/')}`;
}

type Call = Pick<FastifyRequest, 'admin' | 'left'>;

export class Mount {
  private readonly app: FastifyInstance;
  /** Requests in progress, by ticket. */
  private readonly requests = new Map<string, Call>();
  private tickets = 0;

  constructor(handler: Handler, context: AdminContext) {
    const callOf = (raw: IncomingMessage): Call => this.requests.get(raw.headers[TICKET] as string) as Call;
    this.app = fastify({
      // `inject` would resolve dot segments in a URL given to it.
      rewriteUrl: (raw) => routingUrl(callOf(raw).admin.path),
      // The worker has bounded the request line.
      routerOptions: { maxParamLength: Number.MAX_SAFE_INTEGER },
    });
    this.app.decorateRequest('admin');
    this.app.decorateRequest('left');
    this.app.addHook('onRequest', (request, reply, done) => {
      Object.assign(request, callOf(request.raw));
      reply.header('cache-control', 'no-cache');
      done();
    });
    handler(this.app, context);
  }

  async handle(request: AdminRequest, left?: AbortSignal): Promise<AdminReply> {
    const ticket = String(this.tickets++);
    this.requests.set(ticket, { admin: request, left });
    try {
      const reply = await this.app.inject({
        method: ROUTED_METHODS.find((method) => method === request.method) ?? OTHER_METHOD,
        url: '/',
        headers: { [TICKET]: ticket },
        payloadAsStream: true,
      });
      const headers = Object.entries(reply.headers)
        .filter(([name]) => !WORKERS_FIELDS.has(name))
        .map(([name, value]): [string, string] => [capitalise(name), String(value)]);
      // Ends the source of a streamed reply when the client leaves.
      const body = reply.stream().once('close', () => reply.raw.res.destroy());
      return { status: reply.statusCode, headers, body };
    } finally {
      this.requests.delete(ticket);
    }
  }

  close(): Promise<void> {
    return this.app.close();
  }
}

function capitalise(fieldName: string): string {
  return fieldName.replace(/\b[a-z]/g, (letter) => letter.toUpperCase());
}
