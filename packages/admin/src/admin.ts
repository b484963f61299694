import type { Readable } from 'node:stream';
import type { AdminRequest } from '@evenkeel/core/control';
import { HANDLERS } from './handlers.ts';
import type { AdminHost } from './host.ts';
import { Mount } from './mount.ts';
import { Statistics } from './statistics.ts';

export interface AdminReply {
  status: number;
  /** End-to-end fields only: the worker adds `Date` and its own framing. */
  headers: [name: string, value: string][];
  /** Destroyed if the client leaves first. */
  body: Readable;
}

export interface Admin {
  /** Once `left` aborts, the reply may be anything. */
  handle(request: AdminRequest, left?: AbortSignal): Promise<AdminReply>;
  close(): Promise<void>;
}

/** Admin has no port: requests come from the workers, which have applied the location's access rules. */
export async function createAdmin(host: AdminHost): Promise<Admin> {
  const context = { host, statistics: new Statistics(host) };
  const mounts = new Map<string, Mount>();
  return {
    async handle(request, left) {
      const handler = HANDLERS.get(request.handler);
      if (!handler) throw new Error('admin has no such handler');
      const mount = mounts.get(request.handler) ?? new Mount(handler, context);
      mounts.set(request.handler, mount);
      return mount.handle(request, left);
    },
    async close() {
      await Promise.all([...mounts.values()].map((mount) => mount.close()));
    },
  };
}
