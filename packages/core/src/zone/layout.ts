/**
 * The zone's layout, declared once. Everything shared (a peer, an upstream, a worker, a status zone, a log file) has
 * a slot. A slot is two things:
 *
 *   a line    16 words, one cache line, in the buffer that all threads share. Always read and written with Atomics.
 *   a tally   COLUMNS numbers in each worker's stripe. Only that worker writes it; readers add the stripes up.
 *
 * Tallies are aligned doubles: exact up to 2^53, and stored whole by a 64-bit processor.
 * The buffers are address space until touched, so an unused slot costs no memory.
 */
export const MAX_WORKERS = 256;
export const MAX_SLOTS = 131_072;
export const LINE_WORDS = 16;

export const PROCESS_SLOT = 0;
export const FIRST_WORKER_SLOT = 1;
export const FIRST_FREE_SLOT = FIRST_WORKER_SLOT + MAX_WORKERS;

/** Times in a line are ticks of `performance.now()`. 31 bits of them last 6.8 years. */
export const TICK_MS = 100;

export enum ProcessWord {
  /** Primary. The number of membership updates published. */
  Epoch,
  /** Primary. While it is 1, a worker that has begun to listen waits: the process has yet to give up root. */
  Gate,
  /** Any worker. The last number given to `$connection`. */
  ConnectionNumber,
  /** Any worker. How often a peer's `UnavailableSince` has been set; it wraps. */
  Outages,
  /** Primary. The generation of the plan in force. */
  Generation,
}

export enum WorkerWord {
  /** That worker. The last membership update it applied. */
  SeenEpoch,
  /** That worker sets it to 1 and sleeps on it; any thread clears it, to make the worker look at its queues. */
  Bell,
  /** Primary. How often a thread with this id was settled for. Raising it gives back what that held of `limit_conn`. */
  Deaths,
  /** That worker. 1 while it compiles a plan, which excuses it from the heartbeat. */
  Compiling,
  /** Primary. 1 while reloads go on without the worker, so that a plan that it finds in its port is out of date. */
  Aside,
  /** That worker; the primary once its thread has ended. The disk that it is calling, or 0. See `disk-watch.ts`. */
  Disk,
  /** That worker. The tick at which it began that call. */
  DiskSince,
}

export enum GroupWord {
  /** Workers, by compare-and-swap. The next place in the round-robin schedule. */
  Position,
  BackupPosition,
  /** Workers. The number of picks that `fair` has made; it wraps. */
  Picks,
}

export enum PeerWord {
  /** Workers, by compare-and-swap; the primary for a dead worker. Attempts in flight. */
  Active,
  /** Primary, through `setHealth`. A `Health`. */
  Health,
  /** Workers; the primary clears it when the peer's program starts. Failures since the last successful trial. */
  Fails,
  /** Workers. The tick of the last failure, also of one that does not count towards `max_fails`. */
  FailedAt,
  /** Workers, by compare-and-swap. The tick of the last failure or trial. */
  CheckedAt,
  /** As `Fails`. The tick at which `max_fails` was reached, plus one; 0 while it is not. */
  UnavailableSince,
  /** Primary after checks or a start, workers after a penalty. The tick at which it last came back, plus one; 0 for never. */
  RecoveredAt,
  /** Workers, by compare-and-swap. The running average of `least_time` in microseconds; 0 before the first sample. */
  AverageTime,
  /** Workers. The tick at which a method that goes by `AverageTime` last chose it. */
  PickedAt,
  /** Workers. The upstream's `Picks` when `fair` last chose it. */
  LastPick,
  /** Workers, by compare-and-swap. The place in the rotation among the addresses of one name, kept by the first. */
  NamePosition,
  /** Workers. 1 while it owes round robin a turn, for a request that a session brought it. */
  OwesTurn,
}

/** The verdict of active checks. */
export enum Health {
  Passing,
  Checking,
  Failing,
}

export enum KeyvalWord {
  /** Workers. How often the configuration has assigned to a variable of the zone; it wraps. */
  Assignments,
  /** Any thread, by compare-and-swap. The greatest length that has been marked. */
  LongestKey,
  /** Any thread. From here to the end of the line, a bit for each length that a prefix or network has had. */
  FirstLengthMark,
}

export enum LogWord {
  /** Primary. The open descriptor. */
  Descriptor,
  /** Any thread. A `Lock`, taken around writes to anything but a regular file. */
  Lock,
  /** Primary. 1 for a regular file, where one appending write is never split. */
  Regular,
  /** Any thread. 1 while the log ends in part of a line, which the next write then ends. */
  Torn,
  /** Primary. Its disk, for a `DiskWatch`. */
  Disk,
  /** Primary. Tells this log from any other that has had the slot. 0 once it is closed. */
  Serial,
}

export enum CacheWord {
  /** Any worker. Its disk, for a `DiskWatch`; 0 until one has seen the directory. */
  Disk,
}

/** Upper bounds of the response time histogram, in milliseconds. One more bucket takes the rest. */
export const TIME_BUCKETS: readonly number[] = [5, 10, 25, 50, 75, 100, 250, 500, 750, 1000, 2500, 5000, 7500, 10_000];

/** Distinct status codes that one worker counts for one slot. Further ones count in their class only. */
export const CODE_COLUMNS = 48;

/**
 * Columns of a tally. The first GAUGES say what the worker holds now; the primary clears them when it dies.
 * The slot of a peer, a status zone or the process uses the columns that apply to it.
 */
export enum Column {
  /** Attempts on a peer, or requests and sessions in progress. */
  Held,
  /** Client connections of the process. */
  Open,
  /** Keep-alive connections: clients of the process, or an upstream's pool. */
  Idle,
  /** Client connections of the process that are in the middle of a head. */
  Reading,
  /** A `Room` of the worker's `thread/connections.ts`, and 0 while it has no listeners. */
  Room,

  Requests,
  Sent,
  Received,
  /** Wall-clock milliseconds of the last pick. Readers take the largest. */
  SelectedAt,
  ConnectTime,
  ConnectSamples,
  HeaderTime,
  HeaderSamples,
  ResponseTime,
  Responses1xx,
  Responses2xx,
  Responses3xx,
  Responses4xx,
  Responses5xx,
  Discarded,
  Fails,
  /** HTTP attempts that ended before the reply's head: the client left, or the peer failed in one of these ways. */
  Abandoned,
  ConnectErrors,
  ReadTimeouts,
  /** While connecting, too. */
  WriteTimeouts,
  Unavailable,
  /** Milliseconds that a peer spent past `max_fails`, added when it comes back. */
  Downtime,
  Accepted,
  Dropped,
  /** Requests that found an upstream's queue full. */
  Overflows,

  /** What a limiter's zone decided. */
  Passed,
  Delayed,
  Rejected,
  DelayedDryRun,
  RejectedDryRun,

  SslHandshakes,
  SslHandshakesFailed,
  SslSessionReuses,
  SslNoCommonProtocol,
  SslNoCommonCipher,
  SslHandshakeTimeout,
  SslPeerRejectedCert,
  SslVerifyNoCert,
  SslVerifyExpiredCert,
  SslVerifyRevokedCert,
  SslVerifyHostnameMismatch,
  SslVerifyOther,

  /** One column a bucket of TIME_BUCKETS, and one more. Their sum is the number of samples in ResponseTime. */
  FirstBucket,
  /** CODE_COLUMNS columns, filled in order, each `count * CODE_BASE + status`: one store keeps the pair whole. */
  FirstCode = FirstBucket + 15,
}

export const GAUGES = Column.Requests;
export const CODE_BASE = 1024;
/** A multiple of 8, so that a tally starts on a cache line. */
export const COLUMNS = Math.ceil((Column.FirstCode + CODE_COLUMNS) / 8) * 8;

export function createLines(): SharedArrayBuffer {
  return new SharedArrayBuffer(MAX_SLOTS * LINE_WORDS * 4);
}

export function createStripe(): SharedArrayBuffer {
  return new SharedArrayBuffer(MAX_SLOTS * COLUMNS * 8);
}

/** The index of a slot's first word. */
export function lineOf(slot: number): number {
  return slot * LINE_WORDS;
}

/** The index of a word in a worker's line. */
export function workerWordOf(worker: number, word: WorkerWord): number {
  return lineOf(FIRST_WORKER_SLOT + worker) + word;
}

export function tickOf(now: number): number {
  return (now / TICK_MS) | 0;
}
