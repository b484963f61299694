/** What a plan needs from the system and the zone: sockets, log files, slots and regions. */
import type { Plan } from '@evenkeel/core/config/plan';
import { ConfigError, type Origin, type Problem } from '@evenkeel/core/config/problems';
import { describeError, errorCode } from '@evenkeel/core/errors';
import { logSlotKey } from '@evenkeel/core/log/log-file';
import type { Zone } from '@evenkeel/core/zone/zone';
import { Kept } from './kept.ts';
import { type ListenSocket, openListener, removeStaleSocket } from './listen-socket.ts';
import { OpenLog } from './open-log.ts';
import type { HandedDescriptors } from './upgrade/format.ts';
import { Inherited } from './upgrade/inherited.ts';

export interface Acquired {
  slots: Record<string, number>;
  descriptors: Record<string, number>;
  regions: Record<string, SharedArrayBuffer>;
}

const ADVICE: Record<string, string> = {
  EADDRINUSE: 'another socket has this address',
  EADDRNOTAVAIL: 'no interface of this machine has this address',
  EACCES: 'this needs rights that the process lacks; after "user" has taken effect, only a restart gives them back',
  ENOENT: 'create the directory first',
};

export function systemProblem(action: string, error: unknown, origin?: Origin | null): Problem {
  const message = `${action} failed (${describeError(error)})`;
  return { level: 'emerg', message, origin: origin ?? undefined, suggestion: ADVICE[errorCode(error) ?? ''] };
}

export class Resources {
  inherited = new Inherited();
  /** Another process serves on the same sockets, and will when this one has gone. */
  sharesSockets = false;
  readonly logs = new Kept<OpenLog>((log) => log.close());
  private readonly sockets = new Kept<ListenSocket>((socket) => socket.close(this.sharesSockets));
  private readonly regions = new Kept<SharedArrayBuffer>(() => {});
  private readonly slots: Kept<number>;

  constructor(private readonly zone: Zone) {
    this.slots = new Kept((slot) => zone.free(slot));
  }

  /** On failure the caller releases the generation, which undoes whatever was done. */
  async acquire(plan: Plan, generation: number): Promise<Acquired> {
    const acquired: Acquired = { slots: {}, descriptors: {}, regions: {} };
    const problems: Problem[] = [];
    for (const key of plan.slots) acquired.slots[key] = this.slots.use(key, generation, () => this.zone.allocate());
    for (const [name, { owner, bytes }] of Object.entries(plan.regions)) {
      acquired.regions[name] = this.regions.use(
        `${owner} ${bytes} ${name}`,
        generation,
        () => new SharedArrayBuffer(bytes),
      );
    }
    for (const [path, origin] of Object.entries(plan.logFiles)) {
      try {
        const slot = acquired.slots[logSlotKey(path)];
        this.logs.use(path, generation, () => new OpenLog(path, this.zone.lines, slot, this.inherited.takeFile(path)));
      } catch (error) {
        problems.push(systemProblem(`open() "${path}"`, error, origin));
      }
    }
    for (const listener of plan.listeners) {
      try {
        const inherited = this.inherited.takeSocket(listener.key);
        const isNew = inherited === undefined && !this.sockets.has(listener.key);
        if (listener.address.unix && isNew) await removeStaleSocket(listener.address.host);
        acquired.descriptors[listener.key] = this.sockets.use(listener.key, generation, () =>
          openListener(listener, inherited),
        ).fd;
      } catch (error) {
        problems.push(systemProblem(`bind() to ${listener.key}`, error, listener.origin));
      }
    }
    if (problems.length > 0) throw new ConfigError(problems);
    return acquired;
  }

  descriptors(): HandedDescriptors {
    const logs = this.logs.values().filter((log) => !log.isStandardStream);
    return {
      sockets: Object.fromEntries(this.sockets.pairs().map(([key, { fd }]) => [key, fd])),
      files: Object.fromEntries(logs.map(({ path, descriptor }) => [path, descriptor])),
    };
  }

  /** A plan stops accepting as soon as it is replaced, long before its last request ends. */
  releaseSockets(generation: number): void {
    this.sockets.release(generation);
  }

  release(generation: number): void {
    for (const kept of [this.sockets, this.logs, this.regions, this.slots]) kept.release(generation);
  }
}
