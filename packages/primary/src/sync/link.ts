/** Keeps a session with Redis going, for as long as the settings stay. */
import { setTimeout as sleep } from 'node:timers/promises';
import { formatAddress } from '@evenkeel/core/address';
import { withoutSecrets } from '@evenkeel/core/config/secrets';
import { describeError } from '@evenkeel/core/errors';
import type { Level } from '@evenkeel/core/log/error-log';
import type { Traffic } from '@evenkeel/core/sync/status';
import type { LinkSettings, RedisConnection } from './connection.ts';
import { type LocalNode, RedisSession } from './session.ts';

/** How long a stop waits for the last changes to leave. */
const FAREWELL_MS = 2000;

export class ClusterLink {
  /** For people. It has no credentials. */
  readonly address: string;
  /** Set once its first round has succeeded. */
  session: RedisSession | null = null;
  error: string | null = null;
  private connection: RedisConnection | null = null;
  private isDue = false;
  private resume: (() => void) | null = null;
  private readonly stopping = new AbortController();
  private readonly ended: Promise<void>;

  constructor(
    readonly settings: LinkSettings,
    private readonly node: LocalNode,
    private readonly traffic: Traffic,
    private readonly log: (level: Level, message: string) => void,
    after: Promise<void>,
  ) {
    const { addresses, master } = settings.redis;
    this.address = addresses.map(formatAddress).join(',') + (master === null ? '' : `/${master}`);
    this.ended = after.then(() => this.run());
  }

  /** Asks for a round. Those asked for during one are answered by a single further one. */
  wake(): void {
    this.isDue = true;
    this.resume?.();
  }

  /** Sends what is pending, if Redis is there, and takes this node off the list. */
  async stop(): Promise<void> {
    this.stopping.abort();
    this.wake();
    const limit = setTimeout(() => this.connection?.close(), this.session ? FAREWELL_MS : 0);
    await this.ended;
    clearTimeout(limit);
  }

  private async run(): Promise<void> {
    const { signal } = this.stopping;
    for (let attempt = 0; !signal.aborted; attempt++) {
      try {
        // Loaded here, so that a single host does not pay for ioredis.
        const { RedisConnection } = await import('./connection.ts');
        if (signal.aborted) return;
        this.connection = new RedisConnection(this.settings, attempt, this.traffic);
        await this.connection.open();
        await this.converse(this.connection);
      } catch (error) {
        if (!signal.aborted) this.report(error);
      }
      this.session = null;
      this.connection?.close();
      await sleep(this.settings.retryInterval, null, { signal }).catch(() => {});
    }
  }

  private async converse(connection: RedisConnection): Promise<void> {
    const session = new RedisSession(connection, this.node);
    for (;;) {
      const isLast = this.stopping.signal.aborted;
      this.isDue = false;
      const hasMore = await session.round();
      if (!this.session) this.log('notice', `connected to Redis at ${this.address}`);
      this.session = session;
      this.error = null;
      if (hasMore) continue;
      if (isLast) return connection.leave(this.node.clock.node);
      if (!this.isDue) await new Promise<void>((resolve) => (this.resume = resolve));
    }
  }

  private report(fault: unknown): void {
    const { password, sentinelPassword } = this.settings.redis;
    let text = describeError(fault instanceof AggregateError ? fault.errors[0] : fault);
    // A server that does not know a command quotes its arguments.
    text = text.replace(/, with args beginning with.*/s, '');
    text = withoutSecrets(text, [password, sentinelPassword]);
    if (text !== this.error) this.log('error', `Redis at ${this.address} cannot be used (${text}), changes wait here`);
    this.error = text;
  }
}
