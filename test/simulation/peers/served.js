/** One request as a backend sees it, whatever it speaks: judges what arrives, and answers. */
import { after } from '../machine/event-loop.js';
import { random } from '../random.js';
import { backendMishap, count, fault, remark, run } from '../run.js';
import { anySize, bodyOf, compare, inPieces } from './content.js';

export class Served {
  #body = '';
  #responder;
  #isAnswering = false;
  #hasAnswered = false;
  isWhole = false;

  /** `responder` has `head(reply)` and `body(text, isLast)`, and a `wire` if the request has one to itself. */
  constructor(method, uri, fields, responder) {
    this.method = method;
    this.fields = fields;
    /** `page` for the client's own request, or else the name of an internal location. */
    this.role = uri.split('/')[1];
    this.request = run.requests.get(fields['x-id']);
    this.#responder = responder;
    const { request, role } = this;
    if (request === undefined) throw new Error(`a backend got ${method} ${uri}, which no client of this run sent`);
    if (role === 'page' && uri !== request.uri) fault(`${request.id} arrived as ${uri}`);
    request.arrivals[role] = (request.arrivals[role] ?? 0) + 1;
    if (request.arrivals[role] > 1) {
      count('retries');
      // FastCGI tells a subrequest its client's method, though `auth_request` only reads.
      if (method === 'POST' && role !== 'auth') fault(`${request.id}, a POST, was sent twice`);
    }
    for (const feature of run.features) feature.onArrival?.(this);
    run.checks.push(() => this.#check());
    if (backendMishap(2)) this.#answer();
  }

  /** Evenkeel is known to be waiting for more of the reply. */
  get isAwaited() {
    return !this.#hasAnswered && this.#responder.wire?.isHeld === true;
  }

  get #passesBody() {
    return this.role === 'page' || this.role === 'mirror';
  }

  onBody(text) {
    this.#body += text;
  }

  onEnd() {
    this.isWhole = true;
    const { id, body, isSent } = this.request;
    // As in nginx, an unbuffered head is passed on at once, and in HTTP/1 nothing follows one whose length is 0.
    const hasEnd = body !== null && (body !== '' || !this.#responder.endsByLength);
    if (this.#passesBody && hasEnd && !isSent) fault(`${id} looks whole at a backend before its client ended it`);
    this.#answer();
  }

  #check() {
    const { request, role } = this;
    const mayLackBody = !this.#passesBody && this.#body === '';
    if (!mayLackBody) compare(`the body of ${request.id} at /${role}`, this.#body, request.body ?? '', this.isWhole);
  }

  #answer() {
    if (this.#isAnswering) return;
    this.#isAnswering = true;
    const { request, role } = this;
    const id = `${request.id}/${run.replies.size + 1}`;
    const reply = {
      request,
      role,
      isForClient: role === 'page',
      status: backendMishap(3) ? random.pick(404, 500, 503) : 200,
      fields: { 'x-reply': id, 'content-type': 'text/html' },
      size: anySize(),
      statesLength: random.chance(0.5),
      /** False if only its head is sent. */
      hasBody: this.method !== 'HEAD',
      body: '',
    };
    for (const feature of run.features) feature.shapeReply?.(reply, this);
    reply.body = bodyOf(id, reply.size);
    if (reply.statesLength) reply.fields['content-length'] = String(reply.size);
    run.replies.set(id, reply);
    after(backendMishap() ? 700 : random.pick(0, 0, 5, 40), () => {
      remark('backend', () => `answers /${role} with ${id}: ${reply.status}, ${reply.size} bytes`);
      this.#responder.head(reply);
      inPieces(reply.hasBody ? reply.body : '', (text, isLast) => {
        this.#hasAnswered = isLast;
        this.#responder.body(text, isLast);
      });
    });
  }
}
