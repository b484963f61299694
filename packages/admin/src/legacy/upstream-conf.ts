/** `upstream_conf`: the API's operations on servers, as GET requests with arguments and replies of `server` lines. */

import type { Section } from '@evenkeel/core/config/directive';
import { formatServer } from '@evenkeel/core/config/directives/state-file';
import type { AdminRequest } from '@evenkeel/core/control';
import { describeError } from '@evenkeel/core/errors';
import { isMember, type MemberGroup, type Server, serversOf } from '@evenkeel/core/zone/members';
import { findServer } from '../api/endpoints/upstream-servers.ts';
import { findUpstream } from '../api/endpoints/upstreams.ts';
import { ApiError, asApiError } from '../api/errors.ts';
import { changedServer, newServer, readServer } from '../api/server-parameters.ts';
import { isCrossSite } from '../cross-site.ts';
import type { AdminContext, Handler } from '../handler.ts';

const SOURCE = 'upstream_conf';
const VALUES = ['server', 'service', 'weight', 'max_conns', 'max_fails', 'fail_timeout', 'slow_start', 'route'];

function malformed(why: string): ApiError {
  return new ApiError('UpstreamConfFormatError', why);
}

function lineOf(server: Server): string {
  const parent = isMember(server) && server.parent ? ` parent=${server.parent.id}` : '';
  const directive = formatServer({ ...server, params: { ...server.params, drain: false } });
  return `${directive} # id=${server.id}${parent}${server.params.drain ? ' draining' : ''}\n`;
}

/** The arguments as the body of an API call. A flag counts by its presence, and an empty value as not given. */
function bodyOf(query: URLSearchParams): Record<string, unknown> {
  const given = VALUES.filter((name) => query.get(name) || (name === 'route' && query.has(name)));
  const body: Record<string, unknown> = Object.fromEntries(given.map((name) => [name, query.get(name)]));
  if (query.has('up') && query.has('down')) throw malformed('"up" and "down" exclude each other');
  if (query.has('up') || query.has('down')) body.down = query.has('down');
  if (query.has('drain')) body.drain = true;
  // Old clients also send it to select a backup server.
  if (query.has('backup') && query.has('add')) body.backup = true;
  return body;
}

function namedGroup(section: Section, query: URLSearchParams, context: AdminContext): MemberGroup {
  const name = query.get('upstream');
  // nginx-asg-sync does not start unless it gets exactly this text.
  if (!name) throw malformed('missing "upstream" argument');
  const group = findUpstream(section, name, context);
  if (!group) throw new ApiError('UpstreamNotFound');
  return group;
}

/** Returns the servers to show. */
function run(request: AdminRequest, context: AdminContext): Server[] {
  const { membership } = context.host;
  const query = new URLSearchParams(request.query);
  const section = query.has('stream') ? 'stream' : 'http';
  const group = namedGroup(section, query, context);
  const body = bodyOf(query);
  const id = query.get('id');
  const [adds, removes] = [query.has('add'), query.has('remove')];
  if (!adds && !removes && Object.keys(body).length === 0)
    return id === null ? serversOf(group) : [findServer(group, id)];

  if (request.method !== 'GET') throw new ApiError('MethodNotSupported');
  if (isCrossSite(request)) throw new ApiError('CrossSiteWrite');
  if (adds && removes) throw malformed('"add" and "remove" exclude each other');
  if (adds) return [membership.add(group, newServer(readServer(body, section)), SOURCE)];
  if (id === null) throw malformed('missing "id" argument');
  const server = findServer(group, id);
  if (!removes) return [membership.update(group, server.id, changedServer(server, readServer(body, section)), SOURCE)];
  membership.remove(group, server.id, SOURCE);
  return serversOf(group);
}

export const upstreamConf: Handler = (app, context) => {
  app.addHook('onRequest', async (_request, reply) => {
    // An error repeats what the client sent.
    reply.header('x-content-type-options', 'nosniff');
  });
  app.get('/*', ({ admin: request }, reply) => {
    reply.type('text/plain').send(Buffer.from(run(request, context).map(lineOf).join(''), 'latin1'));
  });
  app.setNotFoundHandler(() => {
    throw new ApiError('MethodNotSupported');
  });
  app.setErrorHandler((thrown, _request, reply) => {
    const known = asApiError(thrown);
    if (!known) context.host.log.write('alert', `"${SOURCE}" failed: ${describeError(thrown)}`);
    const { status, message } = known ?? new ApiError('InternalError');
    if (status === 405) reply.header('allow', 'GET');
    reply.code(status).type('text/plain').send(`${message}\n`);
  });
};
