/** The rounds of one connection. It begins with a whole exchange, since a failover may have lost acknowledged writes. */
import { randomUUID } from 'node:crypto';
import { toText } from '@evenkeel/core/bytes';
import { packPayload, UnreadableRecord } from '@evenkeel/core/sync/record';
import type { NodeReport } from '@evenkeel/core/sync/status';
import type { Clock } from './clock.ts';
import type { RedisConnection } from './connection.ts';
import type { Replica } from './replica.ts';
import { FORGET_AFTER_MS, type Roll } from './roll.ts';

/** What a session needs of its node. */
export interface LocalNode {
  readonly clock: Clock;
  readonly roll: Roll;
  /** By the zone's name in Redis. */
  readonly zones: ReadonlyMap<string, Replica>;
  report(): NodeReport;
  complain(message: string): void;
}

interface Cursor {
  position: number;
  /** Until it has read the whole zone a node sends nothing, for most of what it holds is there already. */
  isCaughtUp: boolean;
  visitedAt: number;
}

/** Every node reads every report, which is the one cost that grows with the square of their number. */
const ROLL_INTERVAL_MS = 1000;
/** Redis drops a zone's expired records when a node visits it. */
const VISIT_INTERVAL_MS = 10_000;
const NOTHING = { changes: [], sent(): void {} };

export class RedisSession {
  private cursors = new WeakMap<Replica, Cursor>();
  private epoch: string | null = null;
  private nextRoll = 0;

  constructor(
    private readonly connection: RedisConnection,
    private readonly node: LocalNode,
  ) {}

  /** At least 1 once the whole zone has been read, and 0 before. */
  positionOf(replica: Replica): number {
    const cursor = this.cursors.get(replica);
    return cursor?.isCaughtUp ? Math.max(1, cursor.position) : 0;
  }

  /** Whether another round should follow at once. */
  async round(): Promise<boolean> {
    const heads = await this.greet();
    const visits = [...this.node.zones].map(([zone, replica]) => this.visit(zone, replica, heads.get(zone) ?? 0));
    return (await Promise.all(visits)).includes(true);
  }

  private async greet(): Promise<Map<string, number>> {
    const { clock, roll } = this.node;
    const report = packPayload(this.node.report());
    const askedAt = performance.now();
    const wantsReports = askedAt >= this.nextRoll;
    const greeting = await this.connection.greet(clock.node, report, randomUUID(), FORGET_AFTER_MS, wantsReports);
    const error = clock.learn(greeting.time, askedAt, performance.now());
    if (error !== 0) for (const replica of this.node.zones.values()) replica.shiftStamps?.(error);
    if (greeting.epoch !== this.epoch) this.cursors = new WeakMap();
    this.epoch = greeting.epoch;
    if (wantsReports) {
      this.nextRoll = askedAt + ROLL_INTERVAL_MS;
      roll.read(greeting.reports, greeting.time, (fault) => this.skip('the list of nodes', fault));
    }
    return greeting.heads;
  }

  private async visit(zone: string, replica: Replica, head: number): Promise<boolean> {
    const now = performance.now();
    let cursor = this.cursors.get(replica);
    if (!cursor || head < cursor.position) {
      cursor = { position: 0, isCaughtUp: false, visitedAt: now };
      this.cursors.set(replica, cursor);
      replica.startOver();
    }
    const { position, isCaughtUp, visitedAt } = cursor;
    if (isCaughtUp && head === position && replica.pending === 0 && now < visitedAt + VISIT_INTERVAL_MS) return false;

    const { changes, sent } = isCaughtUp ? replica.outgoing() : NOTHING;
    const hasBacklog = replica.pending > (replica.merge === 'latest' ? changes.length : 0);
    const skippedNode = isCaughtUp ? this.node.clock.node : null;
    const news = await this.connection.exchange(zone, replica, position, skippedNode, changes);
    // A reload may have dropped the zone meanwhile.
    if (this.node.zones.get(zone) !== replica) return false;
    sent();
    for (const [key, record] of news.records) {
      try {
        replica.receive(key, record);
      } catch (fault) {
        this.skip(`zone "${toText(zone)}"`, fault);
      }
    }
    replica.tend(true);
    Object.assign(cursor, { position: news.position, isCaughtUp: isCaughtUp || !news.hasMore, visitedAt: now });
    return news.hasMore || hasBacklog;
  }

  /** Keys may be sessions or tokens, so the log does not name them. */
  private skip(where: string, fault: unknown): void {
    if (!(fault instanceof UnreadableRecord)) throw fault;
    if (fault.stamp) this.node.clock.observe(fault.stamp);
    this.node.complain(`a record of ${where} is skipped: ${fault.message}`);
  }
}
