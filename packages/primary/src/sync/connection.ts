/** One connection to Redis. It is never mended: after any fault the caller closes it, and starts over with another. */
import { isIp } from '@evenkeel/core/address';
import type { RedisPlan } from '@evenkeel/core/config/directives/sync';
import type { Traffic } from '@evenkeel/core/sync/status';
import { Redis, type RedisOptions } from 'ioredis';
import type { Replica, ReplicaChange } from './replica.ts';
import { EXCHANGE, GREET } from './scripts.ts';
import { listenToSentinels } from './sentinels.ts';

export interface LinkSettings {
  redis: RedisPlan;
  timeout: number;
  connectTimeout: number;
  retryInterval: number;
}

export interface Greeting {
  /** Redis's clock, in milliseconds. */
  time: number;
  /** Changes when Redis has lost its data. */
  epoch: string;
  /** The position of each zone's last change. */
  heads: Map<string, number>;
  reports: Buffer[];
}

export interface News {
  position: number;
  hasMore: boolean;
  records: [key: string, record: Buffer][];
}

type Argument = string | number | Buffer;
type Scripts = Record<'greetBuffer' | 'exchangeBuffer', (args: Argument[]) => Promise<unknown>>;

const bytes = (text: string): Buffer => Buffer.from(text, 'latin1');

/** Each attempt begins with another sentinel, so that one which hangs, or is out of date, is not asked for ever. */
function optionsFor({ redis, timeout, connectTimeout }: LinkSettings, attempt: number): RedisOptions {
  const { addresses, master, serverName, certificates } = redis;
  const first = attempt % addresses.length;
  const { host, port, unix } = addresses[first];
  const servername = serverName ?? (master !== null || isIp(host) ? undefined : host);
  const tls = redis.tls ? { ...certificates, servername } : undefined;
  const viaSentinels: RedisOptions = {
    name: master ?? undefined,
    sentinels: [...addresses.slice(first), ...addresses.slice(0, first)].map(({ host, port }) => ({ host, port })),
    sentinelPassword: redis.sentinelPassword || undefined,
    sentinelTLS: tls,
    enableTLSForSentinelMode: redis.tls,
    sentinelCommandTimeout: timeout,
    sentinelRetryStrategy: () => null,
    updateSentinels: false,
    failoverDetector: true,
  };
  return {
    ...(master !== null ? viaSentinels : unix ? { path: host } : { host, port }),
    tls,
    db: redis.database,
    username: redis.username || undefined,
    password: redis.password || undefined,
    connectTimeout,
    commandTimeout: timeout,
    disconnectTimeout: 0,
    lazyConnect: true,
    retryStrategy: () => null,
    enableOfflineQueue: false,
    // A server that is loading, or is a replica, refuses the first script.
    enableReadyCheck: false,
    disableClientInfo: true,
    connectionName: 'evenkeel',
    scripts: { greet: { lua: GREET, numberOfKeys: 3 }, exchange: { lua: EXCHANGE, numberOfKeys: 4 } },
  };
}

export class RedisConnection {
  private readonly redis: Redis & Scripts;
  private readonly prefix: string;
  /** The first fault says why; what follows only says that the connection is closed. */
  private fault: Error | null = null;
  private readonly waiting = new Set<(error: Error) => void>();
  private counted = { read: 0, written: 0 };

  constructor(
    settings: LinkSettings,
    attempt: number,
    private readonly traffic: Traffic,
  ) {
    this.prefix = settings.redis.prefix;
    this.redis = new Redis(optionsFor(settings, attempt)) as Redis & Scripts;
    const { master } = settings.redis;
    const explain = master === null ? null : listenToSentinels(this.redis, master);
    this.redis.on('error', (error) => this.close(explain?.(error) ?? error));
    this.redis.on('end', () => this.close());
  }

  open(): Promise<void> {
    return this.whileOpen(() => this.redis.connect());
  }

  close(fault = new Error('the connection was closed')): void {
    if (this.fault) return;
    this.fault = fault;
    for (const reject of this.waiting) reject(fault);
    // Also after its end, which leaves the connections to the sentinels open.
    this.redis.disconnect();
    this.redis.stream?.destroy();
  }

  async greet(
    node: number,
    report: Buffer,
    newEpoch: string,
    forgetAfterMs: number,
    wantsReports: boolean,
  ): Promise<Greeting> {
    const keys = ['epoch', 'nodes', 'heads'].map((name) => `${this.prefix}:${name}`);
    const args = [...keys, node, report, newEpoch, forgetAfterMs * 1000, Number(wantsReports)];
    const reply = await this.call(() => this.redis.greetBuffer(args));
    const [time, epoch, pairs, reports] = reply as [Buffer, Buffer, Buffer[], Buffer[]];
    const heads = new Map<string, number>();
    for (let at = 0; at < pairs.length; at += 2) heads.set(pairs[at].toString('latin1'), Number(pairs[at + 1]));
    return { time: Number(time) / 1000, epoch: String(epoch), heads, reports };
  }

  /** The records of `skippedNode` are left out of the news. */
  async exchange(
    zone: string,
    { merge, limit }: Replica,
    position: number,
    skippedNode: number | null,
    changes: ReplicaChange[],
  ): Promise<News> {
    const keys = ['records', 'order', 'expiry'].map((name) => bytes(`${this.prefix}:${name}:${zone}`));
    const args: Argument[] = [`${this.prefix}:heads`, ...keys, bytes(zone), merge, position, skippedNode ?? '', limit];
    for (const [key, first, second] of changes) args.push(bytes(key), first, second);
    const reply = await this.call(() => this.redis.exchangeBuffer(args));
    const [reached, hasMore, records] = reply as [Buffer, number, [Buffer, Buffer][]];
    return {
      position: Number(reached),
      hasMore: hasMore === 1,
      records: records.map(([key, record]) => [key.toString('latin1'), record]),
    };
  }

  async leave(node: number): Promise<void> {
    await this.call(() => this.redis.hdel(`${this.prefix}:nodes`, String(node)));
  }

  private async call<T>(send: () => Promise<T>): Promise<T> {
    const { traffic } = this;
    const reply = await this.whileOpen(() => {
      traffic.messagesOut++;
      return send();
    });
    const { bytesRead: read, bytesWritten: written } = this.redis.stream;
    traffic.messagesIn++;
    traffic.bytesIn += read - this.counted.read;
    traffic.bytesOut += written - this.counted.written;
    this.counted = { read, written };
    return reply;
  }

  private whileOpen<T>(action: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.fault) return reject(this.fault);
      this.waiting.add(reject);
      action()
        .then(resolve, (error) => reject(this.fault ?? error))
        .finally(() => this.waiting.delete(reject));
    });
  }
}
