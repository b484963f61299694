/** A server's configuration as JSON, in both directions. */
import { formatAddress } from '@evenkeel/core/address';
import { toBytes, toText } from '@evenkeel/core/bytes';
import type { Section } from '@evenkeel/core/config/directive';
import { formatTime } from '@evenkeel/core/config/directives/state-file';
import { MAX_ROUTE_LENGTH } from '@evenkeel/core/config/directives/upstream';
import { Invalid } from '@evenkeel/core/config/problems';
import { parseInteger, parseTime } from '@evenkeel/core/config/values';
import {
  DEFAULT_PARAMS,
  isMember,
  MAX_WEIGHT,
  type NewServer,
  type Server,
  type ServerParams,
  serviceOf,
} from '@evenkeel/core/zone/members';
import { ApiError, type ApiErrorCode, ERRORS } from './errors.ts';
import { boolean, integer, object, type Schema, since, string } from './schema.ts';

/** What a POST or PATCH gives. */
export interface ServerInput extends Partial<ServerParams> {
  id?: number;
  server?: string;
  service?: string;
}

interface Parameter {
  schema: Schema;
  httpOnly?: boolean;
  /** Null for a value of the wrong JSON type. */
  read(value: unknown): ServerInput | null;
}

/** Such text could end a line or a directive wherever it is written out. */
const LINE_BREAKING = /[\x00-\x1f\x7f;]/;

/** Takes a number or its text, by the rules of the `server` directive: forms send numbers as strings. */
function numeric(schema: Schema, code: ApiErrorCode, parse: (text: string) => ServerInput): Parameter {
  return {
    schema,
    read(value) {
      if (typeof value !== 'number' && typeof value !== 'string') return null;
      try {
        return parse(String(value));
      } catch (error) {
        throw error instanceof Invalid ? new ApiError(code, `${ERRORS[code][1]}: ${error.suggestion}`) : error;
      }
    },
  };
}

function text(code: ApiErrorCode, parse: (text: string) => ServerInput): Parameter {
  return {
    schema: string,
    read(value) {
      if (typeof value !== 'string') return null;
      if (!LINE_BREAKING.test(value)) return parse(value);
      throw new ApiError(code, `${ERRORS[code][1]}: it has a control character or a semicolon`);
    },
  };
}

function flag(key: 'backup' | 'down' | 'drain', schema = boolean): Parameter {
  return { schema, read: (value) => (typeof value === 'boolean' ? { [key]: value } : null) };
}

function readService(service: string): ServerInput {
  if (service === '') throw new ApiError('UpstreamBadService', '"service" is empty');
  return { service };
}

function readRoute(given: string): ServerInput {
  const route = toBytes(given);
  if (route.length > MAX_ROUTE_LENGTH) throw new ApiError('UpstreamBadRoute', 'route is too long');
  return { route };
}

/** Ignored in a request, so that a client can send back what it read. */
const READ_ONLY: Parameter = { schema: string, read: () => ({}) };

/** In the order of a reply. */
const PARAMETERS: Record<string, Parameter> = {
  id: numeric(integer, 'UpstreamBadServerId', (id) => ({ id: parseInteger(id) })),
  server: text('UpstreamBadAddress', (server) => ({ server })),
  service: text('UpstreamBadService', readService),
  weight: numeric(integer, 'UpstreamBadWeight', (weight) => ({ weight: parseInteger(weight, 1, MAX_WEIGHT) })),
  max_conns: numeric(integer, 'UpstreamBadMaxConns', (count) => ({ maxConns: parseInteger(count) })),
  max_fails: numeric(integer, 'UpstreamBadMaxFails', (count) => ({ maxFails: parseInteger(count) })),
  fail_timeout: numeric(string, 'UpstreamBadFailTimeout', (time) => ({ failTimeout: parseTime(time) })),
  slow_start: numeric(string, 'UpstreamBadSlowStart', (time) => ({ slowStart: parseTime(time) })),
  route: { ...text('UpstreamBadRoute', readRoute), httpOnly: true },
  backup: flag('backup'),
  down: flag('down'),
  // API 1 takes it, but does not show it.
  drain: { ...flag('drain', since(2, boolean)), httpOnly: true },
  parent: READ_ONLY,
  host: READ_ONLY,
};

function schemaOf(section: Section): Schema {
  const parameters = Object.entries(PARAMETERS).filter(([, { httpOnly }]) => section === 'http' || !httpOnly);
  return object(Object.fromEntries(parameters.map(([name, { schema }]) => [name, schema])));
}

export const SERVER_SCHEMAS: Record<Section, Schema> = { http: schemaOf('http'), stream: schemaOf('stream') };

export function readServer(body: unknown, section: Section): ServerInput {
  const malformed = (why: string): ApiError => new ApiError('UpstreamConfFormatError', why);
  if (typeof body !== 'object' || body === null || Array.isArray(body)) throw malformed('body is not a JSON object');
  const known = SERVER_SCHEMAS[section].properties ?? {};
  const input: ServerInput = {};
  for (const [name, value] of Object.entries(body)) {
    if (typeof value === 'object' && value !== null) throw malformed('nested object or list');
    if (!Object.hasOwn(known, name)) throw malformed(`unknown parameter "${name}"`);
    const read = PARAMETERS[name].read(value);
    if (!read) throw malformed(`invalid "${name}" value`);
    Object.assign(input, read);
  }
  return input;
}

/** An `id` is ignored, so that a server read from one upstream can be posted to another. */
export function newServer({ id: _id, server, service, ...given }: ServerInput): NewServer {
  if (server === undefined) throw new ApiError('UpstreamConfFormatError', 'missing "server" argument');
  return { name: server, service, params: { ...DEFAULT_PARAMS, ...given } };
}

export function changedServer(present: Server, { id, server, service, ...given }: ServerInput): NewServer {
  if (id !== undefined && id !== present.id) throw new ApiError('UpstreamServerImmutable', '"id" cannot change');
  if (service !== undefined && service !== serviceOf(present)) {
    throw new ApiError('UpstreamServerImmutable', '"service" cannot change');
  }
  // Dashboards end a drain by sending `down` alone.
  if (given.down !== undefined) given.drain ??= false;
  return { name: server ?? present.name, params: { ...present.params, ...given } };
}

export function showServer(server: Server): object {
  const { id, address, params } = server;
  const parent = isMember(server) ? server.parent : null;
  return {
    id,
    server: formatAddress(address),
    service: serviceOf(server) ?? undefined,
    weight: params.weight,
    max_conns: params.maxConns,
    max_fails: params.maxFails,
    fail_timeout: formatTime(params.failTimeout),
    slow_start: formatTime(params.slowStart),
    route: toText(params.route),
    backup: params.backup,
    down: params.down,
    drain: params.drain || undefined,
    parent: parent ? String(parent.id) : undefined,
    host: parent?.address.host,
  };
}
