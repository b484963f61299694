import { STATUS_CODES } from 'node:http';

/** nginx knows only these. Any other status goes out with no phrase, and has no built-in page. */
const KNOWN = new Set([
  ...[100, 101, 103, 200, 201, 202, 204, 206, 301, 302, 303, 304, 307, 308],
  ...[400, 401, 402, 403, 404, 405, 406, 407, 408, 409, 410, 411, 412, 413, 414, 415, 416, 421, 429],
  ...[500, 501, 502, 503, 504, 505, 507],
]);

/** Where nginx's wording is not Node's. */
const REASONS: Record<number, string> = {
  302: 'Moved Temporarily',
  405: 'Not Allowed',
  408: 'Request Time-out',
  413: 'Request Entity Too Large',
  414: 'Request-URI Too Large',
  416: 'Requested Range Not Satisfiable',
  503: 'Service Temporarily Unavailable',
  504: 'Gateway Time-out',
};

export function reasonOf(status: number): string {
  return KNOWN.has(status) ? (REASONS[status] ?? STATUS_CODES[status] ?? '') : '';
}

export function isRedirect(status: number): boolean {
  return status === 301 || status === 302 || status === 303 || status === 307 || status === 308;
}

/** Statuses of nginx's own, which never reach a client as such. */
export enum OwnStatus {
  CloseSilently = 444,
  HeadTooLarge = 494,
  BadCertificate = 495,
  NoCertificate = 496,
  PlainRequestToTls = 497,
  ClientClosed = 499,
}
