/** What lets a client resume its session on any worker, and after a reload. */
import { createHash, randomInt } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { SESSION_CACHE_TABLE, TICKET_REGION } from '@evenkeel/core/config/directives/ssl';
import { NO_ENTRY, Table } from '@evenkeel/core/zone/table';
import { clock } from '../io/turn.ts';
import type { Runtime } from '../thread/runtime.ts';
import { thread } from '../thread/thread.ts';

/** `secret` is that of `ssl_session_ticket_key`. Without one the process has its own, from whichever worker is first. */
export function ticketKeys(runtime: Runtime, secret: string | undefined): Buffer {
  if (secret !== undefined) return createHash('sha384').update(secret).digest();
  const words = new Int32Array(runtime.regions[TICKET_REGION]);
  for (let i = 0; i < words.length; i++) Atomics.compareExchange(words, i, 0, randomInt(1, 2 ** 32));
  return Buffer.from(new Uint8Array(words.buffer));
}

export function sessionTable(zone: string, runtime: Runtime): Table {
  return new Table(runtime.regions[zone], SESSION_CACHE_TABLE, thread.lockOwner);
}

/** Stands in for the `tls.Server` that a socket asks for sessions. One for each connection. */
export class SessionKeeper extends EventEmitter {
  private approved = false;
  private waiting: [id: string, session: string] | null = null;

  constructor(
    private readonly table: Table,
    private readonly lifetime: number,
    /** From the ClientHello: Node does not look where TLS 1.3 puts it. */
    wantedId: string,
  ) {
    super();
    this.on('resumeSession', (_: Buffer, done: (error: null, session: Buffer | null) => void) => {
      done(null, this.find(wantedId));
    });
    this.on('newSession', (id: Buffer, session: Buffer, done: () => void) => {
      this.waiting = [id.toString('latin1'), session.toString('latin1')];
      if (this.approved) this.approve();
      done();
    });
  }

  /** The client passed verification. No session is kept before that. */
  approve(): void {
    const { table, waiting } = this;
    this.approved = true;
    this.waiting = null;
    if (waiting === null) return;
    table.lock();
    try {
      table.put(...waiting, clock.now + this.lifetime, clock.now);
    } finally {
      table.unlock();
    }
  }

  private find(id: string): Buffer | null {
    const { table } = this;
    table.lock();
    try {
      const entry = table.find(id, clock.now);
      return entry === NO_ENTRY ? null : Buffer.from(table.valueAt(entry), 'latin1');
    } finally {
      table.unlock();
    }
  }
}
