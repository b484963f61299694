/** Gets one question answered: UDP first, again and elsewhere after silence, and TCP after truncation. */
import { randomInt } from 'node:crypto';
import dgram from 'node:dgram';
import net from 'node:net';
import { decode, encode, RECURSION_DESIRED, TRUNCATED_RESPONSE } from 'dns-packet';
import { type DnsReply, type Question, sameName } from './dns-records.ts';

export interface NameServer {
  ip: string;
  port: number;
}

const HEADER_BYTES = 12;
const RESPONSE_FLAG = 0x8000;
const RCODE_MASK = 0xf;
const NOERROR = 0;
const NXDOMAIN = 3;
const MAX_FIRST_RESEND_MS = 2000;
const MIN_FIRST_RESEND_MS = 50;
const MAX_RESEND_MS = 8000;

/** A question's dealings with one server. They stay open while others are tried, so that a late reply counts. */
class Conversation {
  private readonly id = randomInt(0x10000);
  private readonly query: Buffer;
  private udp: dgram.Socket | null = null;
  private connected = false;
  private tcp: net.Socket | null = null;

  constructor(
    private readonly server: NameServer,
    private readonly question: Question,
    private readonly onReply: (reply: DnsReply) => void,
    /** The server cannot be reached just now. */
    private readonly onRefusal: () => void,
  ) {
    this.query = encode({ type: 'query', id: this.id, flags: RECURSION_DESIRED, questions: [question] });
  }

  send(): void {
    if (this.udp === null) this.openUdp();
    else if (this.connected) this.udp.send(this.query);
  }

  close(): void {
    this.closeUdp();
    this.tcp?.destroy();
  }

  /** A socket of its own gets a random port from the system, and being connected it hears only this server. */
  private openUdp(): void {
    const udp = dgram.createSocket(net.isIPv6(this.server.ip) ? 'udp6' : 'udp4');
    this.udp = udp;
    udp.on('message', (bytes) => this.receive(bytes, false));
    udp.on('error', () => {
      if (this.udp !== udp) return;
      this.closeUdp();
      this.onRefusal();
    });
    udp.on('connect', () => {
      if (this.udp !== udp) return;
      this.connected = true;
      udp.send(this.query);
    });
    udp.connect(this.server.port, this.server.ip);
  }

  private closeUdp(): void {
    this.udp?.close();
    this.udp = null;
    this.connected = false;
  }

  private askOverTcp(): void {
    if (this.tcp?.destroyed === false) return;
    const tcp = net.connect(this.server.port, this.server.ip);
    this.tcp = tcp;
    const length = Buffer.alloc(2);
    length.writeUInt16BE(this.query.length);
    tcp.write(Buffer.concat([length, this.query]));
    // The 16-bit length bounds what is gathered.
    let received = Buffer.alloc(0);
    tcp.on('data', (bytes: Buffer) => {
      received = Buffer.concat([received, bytes]);
      if (received.length < 2 || received.length < 2 + received.readUInt16BE()) return;
      tcp.destroy();
      this.receive(received.subarray(2, 2 + received.readUInt16BE()), true);
    });
    tcp.on('error', this.onRefusal);
  }

  /** Whatever is not a well-formed reply to this very question is ignored. */
  private receive(bytes: Buffer, overTcp: boolean): void {
    if (bytes.length < HEADER_BYTES || bytes.readUInt16BE(0) !== this.id) return;
    const flags = bytes.readUInt16BE(2);
    if ((flags & RESPONSE_FLAG) === 0) return;
    // Before decoding, since a truncated reply may end in the middle of a record.
    if ((flags & TRUNCATED_RESPONSE) !== 0 && !overTcp) return this.askOverTcp();
    const reply = this.decode(bytes, flags & RCODE_MASK);
    if (reply !== null) this.onReply(reply);
  }

  private decode(bytes: Buffer, rcode: number): DnsReply | null {
    let packet: ReturnType<typeof decode>;
    try {
      packet = decode(bytes);
    } catch {
      return null;
    }
    const { questions = [], answers = [], authorities = [] } = packet;
    const reply = { rcode, answers, authorities };
    // Some servers send a refusal as a bare header.
    if (questions.length === 0) return rcode === NOERROR || rcode === NXDOMAIN ? null : reply;
    const [{ name, type, class: recordClass }] = questions;
    const isOurs = questions.length === 1 && type === this.question.type && recordClass === 'IN';
    return isOurs && sameName(name, this.question.name) ? reply : null;
  }
}

/**
 * Asks the servers in order, round after round at a slowing pace, until one replies. Rejects with the signal's reason.
 * `timeout` only sets the pace, so that every server gets its turn in time.
 */
export function ask(
  question: Question,
  servers: readonly NameServer[],
  timeout: number,
  signal: AbortSignal,
): Promise<DnsReply> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const firstPause = Math.max(MIN_FIRST_RESEND_MS, Math.min(MAX_FIRST_RESEND_MS, timeout / (servers.length + 1)));
    let turn = 0;
    let finished = false;
    let timer: NodeJS.Timeout | undefined;
    const finish = (): void => {
      finished = true;
      clearTimeout(timer);
      signal.removeEventListener('abort', giveUp);
      for (const conversation of conversations) conversation.close();
    };
    const giveUp = (): void => {
      finish();
      reject(signal.reason);
    };
    const accept = (reply: DnsReply): void => {
      finish();
      resolve(reply);
    };
    const sendNext = (): void => {
      clearTimeout(timer);
      timer = setTimeout(sendNext, Math.min(MAX_RESEND_MS, firstPause * 2 ** Math.floor(turn / servers.length)));
      conversations[turn++ % servers.length].send();
    };
    // Only within a round: when all refuse, the timer sets the pace.
    const skipAhead = (): void => {
      if (!finished && turn % servers.length !== 0) sendNext();
    };
    const conversations = servers.map((server) => new Conversation(server, question, accept, skipAhead));
    signal.addEventListener('abort', giveUp);
    sendNext();
  });
}
