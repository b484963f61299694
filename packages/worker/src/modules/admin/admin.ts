/** Locations that admin answers. The request has passed the access phase, and goes to the primary over the port. */
import { mayWrite } from '@evenkeel/core/admin-request';
import { toText } from '@evenkeel/core/bytes';
import type { Content } from '@evenkeel/core/config/directives/content';
import type { AdminRequest, ToWorker } from '@evenkeel/core/control';
import { FieldSet } from '@evenkeel/core/http1/fields';
import { CONTENT_LENGTH } from '@evenkeel/core/http1/names';
import { type Source, type Step, TAKEN } from '../../http/contracts.ts';
import { type Exchange, OnClientClose } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';
import { bufferBody, forgetBody } from '../../http/request-body.ts';
import { thread } from '../../thread/thread.ts';

const MAX_ADMIN_BODY_BYTES = 1 << 20;
/** A client that has only finished sending looks like one that has left. It is answered unless this many wait before it. */
const BACKLOG = 4;

type AdminMessage = Extract<ToWorker, { request: number }>;

const FRONT_FIELDS = new FieldSet(['Connection', 'Content-Length', 'Date', 'Keep-Alive', 'Transfer-Encoding']);
const calls = new Map<number, AdminCall>();
/** Those that have no head yet. */
const waiting = new Set<AdminCall>();
let lastRequest = 0;

class AdminCall implements Source {
  private readonly request = ++lastRequest;

  constructor(
    private readonly exchange: Exchange,
    content: AdminRequest,
  ) {
    calls.set(this.request, this);
    waiting.add(this);
    thread.send({ type: 'admin request', request: this.request, content });
  }

  receive(message: AdminMessage): void {
    const { exchange } = this;
    waiting.delete(this);
    if (message.type === 'admin head') {
      for (const [name, value] of message.headers) exchange.reply.fields.add(name, value);
      exchange.reply.status = message.status;
      exchange.reply.reason = null;
      exchange.reply.length = Number(exchange.reply.fields.get(CONTENT_LENGTH) ?? -1);
      exchange.reply.fields.removeAll(FRONT_FIELDS);
      // A reply without a length is a stream, which goes on until the client leaves.
      exchange.reply.unbuffered = exchange.reply.length < 0;
      if (exchange.reply.unbuffered) exchange.waitFor(this, OnClientClose.Cancel);
      exchange.sendHead();
    } else if (message.type === 'admin data') {
      const { buffer, byteOffset, length } = message.bytes;
      if (exchange.write(Buffer.from(buffer, byteOffset, length), 0, length)) this.resume();
    } else {
      calls.delete(this.request);
      if (message.complete) exchange.end();
      else exchange.fail(500);
    }
  }

  resume(): void {
    if (calls.has(this.request)) thread.send({ type: 'admin resume', request: this.request });
  }

  abort(): void {
    waiting.delete(this);
    if (calls.delete(this.request)) thread.send({ type: 'admin cancel', request: this.request });
  }
}

export function receiveFromAdmin(message: AdminMessage): void {
  calls.get(message.request)?.receive(message);
}

function adminRequestOf(exchange: Exchange, { handler, options }: Content, locationPrefix: string): AdminRequest {
  const headers = new Map<string, string>();
  exchange.request.fields.forEach((name, value) => {
    const before = headers.get(name.toLowerCase());
    headers.set(name.toLowerCase(), before === undefined ? value : `${before}, ${value}`);
  });
  headers.delete('__proto__');
  const prefix = exchange.uri.startsWith(locationPrefix) ? locationPrefix : '';
  const { local, secure } = exchange.client;
  return {
    handler,
    options,
    method: exchange.method,
    path: toText(exchange.uri.slice(prefix.length)),
    prefix: toText(prefix),
    query: exchange.args,
    headers: Object.fromEntries(headers),
    body: exchange.body?.toBuffer() ?? null,
    clientAddress: exchange.remoteAddress,
    serverAddress: local.address,
    scheme: secure ? 'https' : 'http',
  };
}

/** `optionsOf` stands in for the directive's own options where they depend on the request. */
export function adminContent(
  { content, plan }: Pick<Location, 'content' | 'plan'>,
  optionsOf?: (exchange: Exchange) => unknown,
): Step {
  const { handler, options } = content as Content;
  const prefix = plan && !plan.regex ? plan.name.replace(/\/$/, '') : '';
  const call = (exchange: Exchange): void => {
    if ((exchange.body?.length ?? 0) > MAX_ADMIN_BODY_BYTES) return exchange.fail(413);
    const asked = { handler, options: optionsOf ? optionsOf(exchange) : options };
    const content = adminRequestOf(exchange, asked, prefix);
    const mayDrop = waiting.size >= BACKLOG && !mayWrite(content);
    exchange.waitFor(new AdminCall(exchange, content), mayDrop ? OnClientClose.Cancel : OnClientClose.Answer);
  };
  // nginx has this handler too, and refuses other methods with its own page or an `error_page`.
  const onlyReads = handler === 'stub_status';
  return (exchange) => {
    if (onlyReads && exchange.method !== 'GET' && exchange.method !== 'HEAD') return 405;
    if (exchange.request.bodyLength > MAX_ADMIN_BODY_BYTES) {
      forgetBody(exchange);
      return 413;
    }
    bufferBody(exchange, call);
    return TAKEN;
  };
}
