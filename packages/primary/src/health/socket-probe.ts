/** Runs a dialogue over TCP, TLS or a unix socket: connects, keeps time, and reuses the connection where it may. */
import { connect, type Socket } from 'node:net';
import type { Address } from '@evenkeel/core/address';
import { Deadline } from './deadline.ts';
import { fail, outcomeOf, type Probe, type ProbeResult } from './probe.ts';

/** One request and its reply. It must reach an outcome before it holds more than a bounded number of bytes. */
export interface Dialogue {
  /** A byte string, written once the connection stands. */
  readonly request: string;
  /** The local address to connect from. */
  readonly from?: Address;
  /** Whether another dialogue may follow on the connection. Read once there is an outcome. */
  readonly reusable?: boolean;
  /** The bytes so far were about the connection, and none was of the reply. */
  readonly isUnanswered?: boolean;
  /** For a protocol with a state of its own on each connection: it writes the request, and whatever follows, itself. */
  begin?(socket: Socket): void;
  /** The request is written. Each of these returns null to read on. */
  onSent?(): ProbeResult | null;
  onData(bytes: Buffer): ProbeResult | null;
  /** The server has closed the connection. Null means too early. */
  onEnd?(): ProbeResult | null;
  /** Why what has come so far is not enough, if a timeout or an early close would not tell. */
  readonly shortfall?: string;
}

/** Times are in milliseconds. */
export interface Transport {
  /** For the whole probe; or until it is connected, and from then until the outcome. */
  timeout: number | { connect: number; reply: number };
  /** What a new connection says first, before any TLS. */
  preface?(socket: Socket): string;
  /** Starts TLS on a connection. It calls `ready` once the server is accepted, or destroys the socket it returns. */
  secure?(socket: Socket, ready: () => void): Socket;
  /** A connection is not reused after this many probes, or this long. */
  reuse?: { probes: number; time: number };
}

interface Run {
  dialogue: Dialogue;
  settle(outcome: ProbeResult): void;
  /** It was sent on a kept connection, and no byte of the reply has come back. */
  mayBeStale: boolean;
}

export class SocketProbe implements Probe {
  private socket: Socket | null = null;
  private connected = false;
  private probesLeft = 0;
  private reusableUntil = 0;
  private deadline: Deadline | null = null;
  private current: Run | null = null;

  constructor(
    private readonly address: Address,
    private readonly transport: Transport,
    private readonly begin: () => Dialogue,
  ) {}

  run(): Promise<ProbeResult> {
    return new Promise((settle) => {
      if (performance.now() >= this.reusableUntil) this.hangUp();
      this.current = { dialogue: this.begin(), settle, mayBeStale: this.socket !== null };
      const { timeout } = this.transport;
      if (typeof timeout === 'number') this.allow(timeout);
      if (this.socket) this.send(this.socket, this.current);
      else this.open(this.current);
    });
  }

  close(): void {
    this.deadline?.cancel();
    this.current = null;
    this.hangUp();
  }

  private open(run: Run): void {
    const { timeout, preface, secure, reuse } = this.transport;
    const { host, port, unix } = this.address;
    const { from } = run.dialogue;
    const plain = connect(unix ? { path: host } : { host, port, localAddress: from?.host, localPort: from?.port });
    if (typeof timeout !== 'number') this.allow(timeout.connect);
    this.probesLeft = reuse?.probes ?? 1;
    this.reusableUntil = performance.now() + (reuse?.time ?? 0);
    this.adopt(plain).once('connect', () => {
      if (preface) plain.write(preface(plain), 'latin1');
      if (!secure) return this.send(plain, run);
      try {
        const encrypted: Socket = this.adopt(secure(plain, () => this.send(encrypted, run)));
      } catch (error) {
        this.finish(outcomeOf(error));
      }
    });
  }

  /** From here on, only this socket's events count. */
  private adopt(socket: Socket): Socket {
    this.socket = socket;
    return socket
      .on('error', (error) => this.socket === socket && this.onLost(outcomeOf(error)))
      .on('end', () => this.socket === socket && this.onLost(null));
  }

  private send(socket: Socket, run: Run): void {
    if (this.socket !== socket) return;
    if (!this.connected) socket.on('data', (bytes: Buffer) => this.socket === socket && this.onData(bytes));
    this.connected = true;
    const { timeout } = this.transport;
    if (typeof timeout !== 'number') this.allow(timeout.reply);
    const { dialogue } = run;
    const onSent = (error?: Error | null): void => {
      if (!error && this.current === run && this.socket === socket) this.consult(() => dialogue.onSent?.());
    };
    dialogue.begin?.(socket);
    if (dialogue.request === '') onSent();
    else socket.write(dialogue.request, 'latin1', onSent);
  }

  private onData(bytes: Buffer): void {
    const run = this.current;
    // Bytes that nothing asked for would be taken for the next reply.
    if (run === null) return this.hangUp();
    this.consult(() => run.dialogue.onData(bytes));
    if (!run.dialogue.isUnanswered) run.mayBeStale = false;
  }

  /** `error` is null for an orderly close. */
  private onLost(error: ProbeResult | null): void {
    const run = this.current;
    this.hangUp();
    if (run === null) return;
    if (run.mayBeStale) {
      run.mayBeStale = false;
      return this.open(run);
    }
    const { dialogue } = run;
    this.consult(() => error ?? dialogue.onEnd?.() ?? fail(dialogue.shortfall ?? 'connection closed early'));
  }

  /** A dialogue that throws fails its probe, and not the process. */
  private consult(step: () => ProbeResult | null | undefined): void {
    try {
      const outcome = step();
      if (outcome) this.finish(outcome, this.current?.dialogue.reusable);
    } catch (error) {
      this.finish(outcomeOf(error));
    }
  }

  private allow(ms: number): void {
    const previous = this.deadline;
    this.deadline = new Deadline(ms, () => {
      const waitedFor = this.connected ? 'timed out waiting for the reply' : 'timed out connecting';
      this.finish(fail(this.current?.dialogue.shortfall ?? waitedFor));
    });
    previous?.cancel();
  }

  private finish(outcome: ProbeResult, reusable = false): void {
    const run = this.current;
    this.current = null;
    this.deadline?.cancel();
    if (!reusable || --this.probesLeft === 0) this.hangUp();
    run?.settle(outcome);
  }

  private hangUp(): void {
    this.socket?.destroy();
    this.socket = null;
    this.connected = false;
  }
}

/** A dialogue whose reply is judged by how it starts. `judge` gets all bytes so far, and must not ask for too many. */
export function judgeStart(request: string, judge: (reply: Buffer) => ProbeResult | null): Dialogue {
  let reply = Buffer.alloc(0);
  return {
    request,
    onData(bytes) {
      reply = Buffer.concat([reply, bytes]);
      return judge(reply);
    },
  };
}
