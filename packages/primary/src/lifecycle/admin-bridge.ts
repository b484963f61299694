/** Carries admin's requests and replies over the workers' control ports. */
import { Readable } from 'node:stream';
import type { Admin, AdminReply } from '@evenkeel/admin/admin';
import type { AdminHost } from '@evenkeel/admin/host';
import { mayWrite } from '@evenkeel/core/admin-request';
import type { AdminRequest } from '@evenkeel/core/control';
import { describeError } from '@evenkeel/core/errors';
import { stateIsSynced } from '../state/state-files.ts';
import { AdminTurns } from './admin-turns.ts';
import type { WorkerEvent, WorkerThread } from './worker-thread.ts';

type Handler = (request: AdminRequest) => Promise<AdminReply>;

interface Call {
  /** Aborts when the client leaves. */
  left: AbortController;
  /** Null until the head is sent. */
  body: Readable | null;
}

/** A reply stays in memory until its client has read it. One is always let through, and so is every small one. */
const MAX_UNREAD_BYTES = 128 << 20;
const SMALL_REPLY_BYTES = 65_536;

const lengthOf = ({ headers }: AdminReply): number =>
  Number(headers.find(([name]) => name === 'Content-Length')?.[1] ?? Infinity);

export class AdminBridge {
  private readonly turns = new AdminTurns();
  private unreadBytes = 0;
  private diversion: Promise<Handler | null> | null = null;
  /** Those that have no head yet, and may still change something. */
  private readonly undecided = new Set<Promise<AdminReply>>();
  private admin: Promise<Admin> | null = null;
  /** Requests in progress, by worker and number. */
  private readonly open = new Map<WorkerThread, Map<number, Call>>();

  constructor(private readonly host: AdminHost) {}

  /**
   * To be called with the first plan that needs admin, so that one without never pays for fastify. It cannot wait for a
   * request: Node remembers an import that failed, as one does while no descriptor is left.
   */
  load(): Promise<Admin> {
    this.admin ??= import('@evenkeel/admin/admin').then(({ createAdmin }) => createAdmin(this.host));
    return this.admin;
  }

  async handle(request: AdminRequest, left?: AbortSignal): Promise<AdminReply> {
    const elsewhere = this.diversion && (await this.diversion);
    if (elsewhere) return elsewhere(request);
    const reply = this.answerHere(request, left);
    this.undecided.add(reply);
    return reply.finally(() => this.undecided.delete(reply));
  }

  /** New requests wait for `to`, and stay here if it gives null. Resolves once the earlier ones have had their effect. */
  async divert(to: Promise<Handler | null>): Promise<void> {
    this.diversion = to;
    await Promise.allSettled(this.undecided);
  }

  receive(worker: WorkerThread, event: Exclude<WorkerEvent, { type: 'retired' | 'lookup' }>): void {
    const calls = this.open.get(worker) ?? new Map<number, Call>();
    this.open.set(worker, calls);
    const call = calls.get(event.request);
    if (event.type === 'admin request') void this.answer(worker, calls, event.request, event.content);
    else if (event.type === 'admin resume') call?.body?.resume();
    else {
      calls.delete(event.request);
      call?.left.abort();
      call?.body?.destroy();
    }
  }

  forget(worker: WorkerThread): void {
    for (const request of this.open.get(worker)?.keys() ?? []) this.receive(worker, { type: 'admin cancel', request });
    this.open.delete(worker);
  }

  async close(): Promise<void> {
    await (await this.admin?.catch(() => null))?.close();
  }

  private async answerHere(request: AdminRequest, left?: AbortSignal): Promise<AdminReply> {
    const reply = await (await this.load()).handle(request, left);
    if (mayWrite(request)) await stateIsSynced();
    return reply;
  }

  private admit(reply: AdminReply): AdminReply {
    const length = lengthOf(reply);
    if (length <= SMALL_REPLY_BYTES || length === Infinity) return reply;
    if (this.unreadBytes > 0 && this.unreadBytes + length > MAX_UNREAD_BYTES) {
      reply.body.destroy();
      const text = Buffer.from(`Other clients have yet to read ${this.unreadBytes >> 20} MiB of replies.\n`);
      const fields = { 'Content-Type': 'text/plain', 'Content-Length': String(text.length), 'Retry-After': '5' };
      return { status: 503, headers: Object.entries(fields), body: Readable.from([text]) };
    }
    this.unreadBytes += length;
    reply.body.on('close', () => (this.unreadBytes -= length));
    return reply;
  }

  private async answer(
    worker: WorkerThread,
    calls: Map<number, Call>,
    request: number,
    content: AdminRequest,
  ): Promise<void> {
    const end = (complete: boolean): void => {
      if (calls.delete(request)) worker.send({ type: 'admin end', request, complete });
    };
    const call: Call = { left: new AbortController(), body: null };
    calls.set(request, call);
    const left = mayWrite(content) ? undefined : call.left.signal;
    try {
      await this.turns.wait(mayWrite(content), left);
      if (left?.aborted) return;
      const reply = this.admit(await this.handle(content, left));
      const { status, headers, body } = reply;
      body.on('error', () => end(false));
      if (!calls.has(request)) return void body.destroy();
      call.body = body;
      worker.send({ type: 'admin head', request, status, headers });
      // One chunk is under way at a time, so a client that stalls holds back the source. The end need not wait.
      let unsent = lengthOf(reply);
      body.on('data', (bytes: Buffer) => {
        unsent -= bytes.length;
        if (unsent > 0) body.pause();
        worker.send({ type: 'admin data', request, bytes });
      });
      body.on('close', () => end(body.readableEnded));
    } catch (error) {
      this.host.log.write('alert', `"${content.handler}" failed: ${describeError(error)}`);
      end(false);
    }
  }
}
