/** `status`, data set 8: the objects of API 1 in one document, with times as numbers. Any part of it has a path. */

import { isCallbackName, type StatusOptions } from '@evenkeel/core/config/directives/api';
import { writeJson } from '../api/json-writer.ts';
import { type ApiCall, isServed } from '../api/route.ts';
import { ROUTES } from '../api/routes.ts';
import { schemaFor } from '../api/schema.ts';
import type { Handler } from '../handler.ts';

const DATA_SET = 8;
const API_VERSION = 1;
const DEFAULT_CALLBACK = 'ngx_status_jsonp_callback';
/** It cannot match within a string, whose quotes are escaped. A reviver would take several times as long. */
const TIME = /([{,]"(?:load_timestamp|timestamp|downstart|selected)":)"([^"]*)"/g;

/** Undefined if that endpoint is not served. */
function readEndpoint(path: string, call: ApiCall): Record<string, unknown> | undefined {
  const route = ROUTES.find((candidate) => candidate.path === path);
  if (!route?.GET?.reply || !isServed(route, API_VERSION, call.host.deployment.plan)) return undefined;
  const json = writeJson(route.GET.run(call), schemaFor(route.GET.reply, API_VERSION)).toString();
  return JSON.parse(json.replace(TIME, (_member, key, time) => key + Date.parse(time)));
}

/** A part is read only if the path leads into it: `JSON.stringify` and `descend` run the getters. */
function documentFor(call: ApiCall): object {
  const parts = (paths: Record<string, string>, into: object): object => {
    for (const [name, path] of Object.entries(paths)) {
      Object.defineProperty(into, name, { enumerable: true, get: () => readEndpoint(path, call) });
    }
    return into;
  };
  const { version, build, ...process } = readEndpoint('/nginx', call) ?? {};
  const document = parts(
    {
      processes: '/processes',
      connections: '/connections',
      ssl: '/ssl',
      requests: '/http/requests',
      server_zones: '/http/server_zones',
      slabs: '/slabs',
      upstreams: '/http/upstreams',
      caches: '/http/caches',
    },
    { version: DATA_SET, nginx_version: version, nginx_build: build, ...process },
  );
  if (call.host.deployment.plan.main.stream === undefined) return document;
  return Object.assign(document, {
    stream: parts({ server_zones: '/stream/server_zones', upstreams: '/stream/upstreams' }, {}),
  });
}

/** In a list, the key is a position. */
function descend(value: unknown, key: string): unknown {
  const has = typeof value === 'object' && Object.prototype.propertyIsEnumerable.call(value, key);
  return has ? (value as Record<string, unknown>)[key] : undefined;
}

export const status: Handler = (app, context) => {
  app.get('/*', ({ admin: request }, reply) => {
    const { callback } = request.options as StatusOptions;
    if (callback && !isCallbackName(callback)) return reply.code(400).type('text/plain').send('invalid callback\n');
    const call = { ...context, version: API_VERSION, request, params: {}, query: new URLSearchParams(), body: null };
    const part = request.path.split('/').filter(Boolean).reduce(descend, documentFor(call));
    if (part === undefined) return reply.code(404).type('text/plain').send('not found\n');
    const json = JSON.stringify(part);
    // As bytes, or fastify would add a charset to the type.
    if (callback === null) return reply.type('application/json').send(Buffer.from(json));
    return reply.type('application/javascript').send(Buffer.from(`${callback || DEFAULT_CALLBACK}(${json});`));
  });
  app.setNotFoundHandler((_request, reply) => {
    reply.code(405).header('allow', 'GET, HEAD').send();
  });
};
