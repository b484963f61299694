/** The route table as an OpenAPI document. It describes what this configuration serves. */
import { STATUS_CODES } from 'node:http';
import { errorSchema } from '../errors.ts';
import { type ApiCall, type ApiMethod, type ApiRoute, isServed, METHODS, type Operation } from '../route.ts';
import { type Schema, schemaFor, string } from '../schema.ts';

const PARAMETER = /:(\w+)/g;

const FIELDS = {
  name: 'fields',
  in: 'query',
  description: 'The keys to keep, separated by commas',
  schema: string,
};

function json(schema: Schema, version: number): object {
  return { 'application/json': { schema: schemaFor(schema, version) } };
}

/** `getHttpUpstreamsByName`: generators name their functions by it. */
function operationId(method: ApiMethod, path: string): string {
  const words = path.replace(PARAMETER, 'by/$1').match(/[a-z\d]+/gi) ?? ['root'];
  return method.toLowerCase() + words.map((word) => word[0].toUpperCase() + word.slice(1)).join('');
}

function describeOperation(route: ApiRoute, method: ApiMethod, version: number): object {
  const {
    summary,
    body,
    reply,
    fields,
    mediaType,
    status = reply || mediaType ? 200 : 204,
  } = route[method] as Operation;
  const content = mediaType ? { [mediaType]: {} } : reply && json(reply, version);
  return {
    operationId: operationId(method, route.path),
    summary,
    description: method === 'GET' ? undefined : 'Needs `api write=on`.',
    parameters: fields ? [FIELDS] : undefined,
    requestBody: body && { required: true, content: json(body, version) },
    responses: {
      [status]: { description: STATUS_CODES[status], content },
      default: { $ref: '#/components/responses/Error' },
    },
  };
}

function describeRoute(route: ApiRoute, version: number): [string, object] {
  const names = [...route.path.matchAll(PARAMETER)].map(([, name]) => name);
  const methods = METHODS.filter((method) => route[method]);
  const item = {
    parameters: names.map((name) => ({ name, in: 'path', required: true, schema: string })),
    ...Object.fromEntries(methods.map((method) => [method.toLowerCase(), describeOperation(route, method, version)])),
  };
  return [route.path.replace(PARAMETER, '{$1}') || '/', item];
}

function describeApi(routes: readonly ApiRoute[], { version, host }: ApiCall): object {
  const served = routes.filter((route) => isServed(route, version, host.deployment.plan));
  return {
    openapi: '3.0.3',
    info: { title: 'Evenkeel API', version: String(version) },
    // Relative to the document, so that it holds behind a proxy that changes the prefix.
    servers: [{ url: `../${version}` }],
    paths: Object.fromEntries(served.map((route) => describeRoute(route, version))),
    components: { responses: { Error: { description: 'An error', content: json(errorSchema, version) } } },
  };
}

/** `routes` is a function because this route is one of them. */
export function openApi(routes: () => readonly ApiRoute[]): ApiRoute {
  return {
    path: '/openapi.json',
    since: 9,
    unlisted: true,
    GET: {
      summary: 'Read this description of the API',
      mediaType: 'application/json',
      run: (call) => Buffer.from(JSON.stringify(describeApi(routes(), call))),
    },
  };
}
