/** Every error of the API. Codes and statuses are those of NGINX Plus, but for the last group. */
import { randomBytes } from 'node:crypto';
import { KeyvalError, type KeyvalFault } from '@evenkeel/core/keyval/service';
import { MembershipError, type MembershipFault } from '@evenkeel/core/zone/members';
import { integer, object, string, until } from './schema.ts';

export const ERRORS = {
  UnknownVersion: [404, 'unknown version'],
  PathNotFound: [404, 'path not found'],
  MethodNotSupported: [405, 'method not supported'],
  MethodDisabled: [405, 'method disabled'],
  JsonError: [415, 'json error'],

  SlabNotFound: [404, 'slab not found'],
  WorkerNotFound: [404, 'worker not found'],
  ServerZoneNotFound: [404, 'server zone not found'],
  ResolverZoneNotFound: [404, 'resolver zone not found'],
  LocationZoneNotFound: [404, 'location zone not found'],
  LimitConnNotFound: [404, 'limit_conn not found'],
  LimitReqNotFound: [404, 'limit_req not found'],
  CacheNotFound: [404, 'cache not found'],
  UpstreamNotFound: [404, 'upstream not found'],
  UpstreamServerNotFound: [404, 'server not found'],

  UpstreamBadServerId: [400, 'invalid server id'],
  UpstreamConfFormatError: [400, 'invalid server parameters'],
  UpstreamBadAddress: [400, 'invalid "server" argument'],
  UpstreamBadWeight: [400, 'invalid "weight"'],
  UpstreamBadMaxConns: [400, 'invalid "max_conns"'],
  UpstreamBadMaxFails: [400, 'invalid "max_fails"'],
  UpstreamBadFailTimeout: [400, 'invalid "fail_timeout"'],
  UpstreamBadSlowStart: [400, 'invalid "slow_start"'],
  UpstreamBadRoute: [400, 'invalid "route"'],
  UpstreamBadService: [400, 'invalid "service"'],
  UpstreamConfNoResolver: [400, 'no resolver defined'],
  UpstreamNoBackup: [400, 'upstream has no backup'],
  UpstreamServerWeightImmutable: [400, 'server weight is immutable'],
  UpstreamServerImmutable: [400, 'server is immutable'],
  UpstreamOutOfMemory: [500, 'upstream memory exhausted'],

  KeyvalNotFound: [404, 'keyval not found'],
  KeyvalKeyNotFound: [404, 'keyval key not found'],
  KeyvalFormatError: [400, 'invalid key format'],
  KeyvalKeyExists: [409, 'key already exists'],

  KeyvalOutOfMemory: [500, 'keyval memory exhausted'],
  StateWriteError: [500, 'the state file cannot be written'],
  CrossSiteWrite: [403, 'cross-site write refused'],
  InternalError: [500, 'internal error'],
} as const satisfies Record<string, readonly [status: number, text: string]>;

export type ApiErrorCode = keyof typeof ERRORS;

export class ApiError extends Error {
  readonly status: number;

  constructor(
    readonly code: ApiErrorCode,
    text: string = ERRORS[code][1],
  ) {
    super(text);
    this.status = ERRORS[code][0];
  }
}

const FAULT_CODES: Record<MembershipFault, ApiErrorCode> = {
  'bad address': 'UpstreamBadAddress',
  'no resolver': 'UpstreamConfNoResolver',
  'no backup': 'UpstreamNoBackup',
  'bad slow start': 'UpstreamBadSlowStart',
  immutable: 'UpstreamServerImmutable',
  'immutable weight': 'UpstreamServerWeightImmutable',
  full: 'UpstreamOutOfMemory',
  'not saved': 'StateWriteError',
};

const KEYVAL_CODES: Record<KeyvalFault, ApiErrorCode> = {
  'bad key': 'KeyvalFormatError',
  'not empty': 'KeyvalFormatError',
  exists: 'KeyvalKeyExists',
  'not found': 'KeyvalKeyNotFound',
  full: 'KeyvalOutOfMemory',
  'not saved': 'StateWriteError',
  busy: 'InternalError',
};

/** Null for an error that no request should be able to cause. */
export function asApiError(error: unknown): ApiError | null {
  if (error instanceof MembershipError) return new ApiError(FAULT_CODES[error.fault], error.message);
  if (error instanceof KeyvalError) return new ApiError(KEYVAL_CODES[error.fault], error.message);
  return error instanceof ApiError ? error : null;
}

export const errorSchema = object({
  path: until(3, string),
  method: until(3, string),
  error: object({ status: integer, text: string, code: string }),
  request_id: string,
  href: string,
});

export function errorBody({ status, message, code }: ApiError): object {
  return {
    path: '',
    method: '',
    error: { status, text: message, code },
    request_id: randomBytes(16).toString('hex'),
    href: 'https://nginx.org/en/docs/http/ngx_http_api_module.html',
  };
}
