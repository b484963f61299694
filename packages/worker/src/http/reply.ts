import { Fields } from '@evenkeel/core/http1/fields';

/** An exchange's reply: what its producer and the filters have made of the head, and how far it has got. */
export class Reply {
  /** 0 until it is known. */
  status = 0;
  /** Null for the standard phrase. */
  reason: string | null = null;
  /** Without Content-Length and the connection's own fields, which the front writes. */
  fields = new Fields();
  /** The front adds no Date, or no Server, of its own: the producer's is passed on, even where it has none. */
  omitsDate = false;
  omitsServer = false;
  /** -1 if it is not known. */
  length = -1;
  /** A filter that will give `trailers` says so here, before the head is sent. */
  expectsTrailers = false;
  trailers: Fields | null = null;
  /** Each piece of the body should reach the client at once. */
  unbuffered = false;
  /** The producer lets byte ranges be cut from its reply. */
  allowsRanges = false;
  /** Bytes a second, from `$limit_rate` or a backend, in place of `limit_rate`. 0 is no limit, and -1 says nothing. */
  limitRate = -1;
  /** From X-Accel-Charset, in place of `charset`. */
  charset: string | null = null;
  /** The Location that Evenkeel itself has put in `fields`, to which `absolute_redirect` applies. */
  ownLocation: string | null = null;
  /** An error page keeps the error's status. */
  statusOverride = 0;
  /** It is not for a cache: the backend must hear of every such request, as with `post_action`. */
  unstorable = false;
  headSent = false;
  /** No body goes to the client: a HEAD, a 204 or a 304. A producer may skip its writes, but must still `end`. */
  headOnly = false;
  headBytes = 0;
  /** All of it has left. */
  completed = false;
}
