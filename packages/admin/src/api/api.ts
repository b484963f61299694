/**
 * Serves the route table. A request is checked in this order: version, path, method, `write=on`, origin, JSON syntax,
 * and then, by its operation, the body's content and the objects that the path names.
 */

import type { ApiOptions } from '@evenkeel/core/config/directives/api';
import type { AdminRequest } from '@evenkeel/core/control';
import { describeError } from '@evenkeel/core/errors';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { isCrossSite } from '../cross-site.ts';
import type { AdminContext, Handler } from '../handler.ts';
import { ApiError, asApiError, errorBody, errorSchema } from './errors.ts';
import { keepFields } from './fields.ts';
import { writeJson } from './json-writer.ts';
import { type ApiCall, type ApiRoute, isServed, METHODS, type Operation } from './route.ts';
import { ROUTES } from './routes.ts';
import { arrayOf, integer, NEWEST_VERSION, type Schema, schemaFor, VERSIONS } from './schema.ts';

const versionList: ApiRoute = {
  path: '',
  since: 1,
  GET: { summary: 'List the API versions', reply: arrayOf(integer), run: () => VERSIONS },
};

export const api: Handler = (app, context) => {
  app.all('/', (request, reply) => serve(versionList, NEWEST_VERSION, context, request, reply));
  for (const route of ROUTES) {
    app.all(`/:version${route.path}`, (request, reply) =>
      serve(route, requireVersion(request), context, request, reply),
    );
  }
  app.setNotFoundHandler((request) => {
    requireVersion(request);
    throw new ApiError('PathNotFound');
  });
  app.setErrorHandler((thrown, request, reply) => {
    const known = asApiError(thrown);
    if (!known) context.host.log.write('alert', `"api" failed: ${describeError(thrown)}`);
    const error = known ?? new ApiError('InternalError');
    sendJson(reply.code(error.status), errorBody(error), errorSchema, versionOf(request) ?? NEWEST_VERSION);
  });
};

function versionOf(request: FastifyRequest): number | undefined {
  const [, first] = request.url.split('/', 2);
  return VERSIONS.find((version) => String(version) === first);
}

function requireVersion(request: FastifyRequest): number {
  const version = versionOf(request);
  if (version === undefined) throw new ApiError('UnknownVersion');
  return version;
}

async function serve(
  route: ApiRoute,
  version: number,
  context: AdminContext,
  { admin: request, params }: FastifyRequest,
  reply: FastifyReply,
): Promise<FastifyReply> {
  if (!isServed(route, version, context.host.deployment.plan)) throw new ApiError('PathNotFound');
  const operation = operationFor(route, request, reply);
  const query = new URLSearchParams(request.query);
  const body = operation.body && parseJson(request.body);
  const result = await operation.run({
    ...context,
    version,
    request,
    params: params as ApiCall['params'],
    query,
    body,
  });

  if (operation.mediaType) return reply.type(operation.mediaType).send(result);
  if (!operation.reply) return reply.code(operation.status ?? 204).send();
  const fields = operation.fields ? query.get('fields') : null;
  const shown = fields === null ? result : keepFields(result as object, fields);
  return sendJson(reply.code(operation.status ?? 200), shown, operation.reply, version);
}

/** The operation that the request asks for, if it may run. */
function operationFor(route: ApiRoute, request: AdminRequest, reply: FastifyReply): Operation {
  const writable = (request.options as ApiOptions).write;
  const offered = METHODS.filter((method) => route[method]);
  const method = offered.find((name) => name === (request.method === 'HEAD' ? 'GET' : request.method));
  if (!method || (method !== 'GET' && !writable)) {
    const allowed = offered.flatMap((name) => (name === 'GET' ? ['GET', 'HEAD'] : writable ? [name] : []));
    reply.header('allow', allowed.join(', '));
    throw new ApiError(method ? 'MethodDisabled' : 'MethodNotSupported');
  }
  if (method !== 'GET' && isCrossSite(request)) throw new ApiError('CrossSiteWrite');
  return route[method] as Operation;
}

/** Whatever the Content-Type: working clients send none, or a form's. */
function parseJson(body: Uint8Array | null): unknown {
  try {
    return JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(body ?? undefined));
  } catch (error) {
    throw new ApiError('JsonError', `json error: ${describeError(error)}`);
  }
}

function sendJson(reply: FastifyReply, value: unknown, schema: Schema, version: number): FastifyReply {
  // With no charset: some clients take nothing but the bare media type.
  return reply.type('application/json').send(writeJson(value, schemaFor(schema, version)));
}
