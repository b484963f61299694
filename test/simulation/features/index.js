/**
 * A feature is a file here and a row below. It has a `share` of the worlds, and any of these:
 *
 *   needs                      the gateway without which it cannot be
 *   configure(config)          adds its directives: see config.js
 *   backends, clients          pairs of a port and what serves a wire there; classes that take `(wire, requests)`
 *   start(spread)              begins traffic of its own within that many milliseconds of each run's start
 *   shapeRequest(request)      changes what a client will ask, or says which refusals it must expect
 *   onArrival(served)          judges a request that has reached a backend
 *   shapeReply(reply, served)  changes what a backend will answer
 *   readReply(reply, request)  decodes or counts what a client has got
 *   filterBody(text)           what Evenkeel is to make of a backend's body
 *   checkLeftovers(regions)    looks into its zones after a run
 *   keepsFile(path)            whether that file may stay after a run
 */
import { authRequest } from './auth-request.js';
import { balancing } from './balancing.js';
import { buffering } from './buffering.js';
import { cache } from './cache.js';
import { errorPage } from './error-page.js';
import { fastcgi, http1, http2 } from './gateways.js';
import { gzip } from './gzip.js';
import { http2Clients } from './http2-clients.js';
import { keepalive } from './keepalive.js';
import { limitConn } from './limit-conn.js';
import { limitRate } from './limit-rate.js';
import { limitReq } from './limit-req.js';
import { mirror } from './mirror.js';
import { queue } from './queue.js';
import { retries } from './retries.js';
import { streamTcp } from './stream-tcp.js';
import { streamUdp } from './stream-udp.js';
import { subFilter } from './sub-filter.js';
import { upgrade } from './upgrade.js';

/** A world has one of these. */
export const GATEWAYS = [http1, http1, http2, fastcgi];

export const FEATURES = [
  balancing,
  keepalive,
  retries,
  queue,
  buffering,
  cache,
  limitConn,
  limitReq,
  limitRate,
  authRequest,
  mirror,
  errorPage,
  subFilter,
  gzip,
  upgrade,
  http2Clients,
  streamTcp,
  streamUdp,
];
