import type { HeadLimits } from '@evenkeel/core/http1/head';

interface Server {
  readonly headLimits: HeadLimits;
  readonly firstHeadBuffer: number;
  readonly largeHeadBuffers: { count: number; size: number };
}

/** What can be said about a head's size before it is known which of an address's servers it is for. */
export interface HeadBounds {
  /** No server takes more, so this bounds what a connection holds. Fields are counted later, without the dropped ones. */
  outer: HeadLimits;
  /** Every server takes a head of up to so many bytes and fields. */
  safeBytes: number;
  safeFields: number;
}

export function headBoundsOf(servers: readonly Server[]): HeadBounds {
  const most = (of: (server: Server) => number): number =>
    servers.reduce((found, server) => Math.max(found, of(server)), -Infinity);
  const largeBytes = most((server) => server.largeHeadBuffers.count) * most((server) => server.largeHeadBuffers.size);
  const total = most((server) => server.firstHeadBuffer) + largeBytes;
  return {
    outer: { line: most((server) => server.headLimits.line), total, fields: total },
    safeBytes: -most((server) => -server.largeHeadBuffers.size),
    safeFields: -most((server) => -server.headLimits.fields),
  };
}
