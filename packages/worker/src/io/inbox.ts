/**
 * Where a thread's small reads gather until the event loop has polled, to be handled in one turn. A system call leaves
 * the processor's caches and predictors cold, so all reads, then all their handling, then all writes cost much less
 * than the three in rotation. Nothing waits for more to come.
 */
import { setImmediate } from './event-loop.ts';
import { READ_BYTES, WIDE_READ_BYTES } from './stage.ts';
import { beginTurn, endTurn } from './turn.ts';

export interface Recipient {
  receive(bytes: Buffer, start: number, end: number): void;
  /** `status` is one of libuv's errors, or its end of file. */
  receiveEnd(status: number): void;
}

/** A larger read is not worth its copy, and is handled where it is. */
const MAX_GATHERED_READ = 8192;
const GATHERED_BYTES = 131_072;

/** The read buffer, and behind it what has been gathered. */
const memory = Buffer.allocUnsafeSlow(WIDE_READ_BYTES + GATHERED_BYTES);
/** Every handle of the thread reads into one of these, which start at the same byte. */
export const readBuffer = memory.subarray(0, READ_BYTES);
export const wideReadBuffer = memory.subarray(0, WIDE_READ_BYTES);

const recipients: (Recipient | null)[] = [];
const starts: number[] = [];
/** A length, or a status. */
const results: number[] = [];
let count = 0;
let next = 0;
let used = WIDE_READ_BYTES;
let delivering = 0;
let scheduled = false;

function onPolled(): void {
  scheduled = false;
  deliverReads();
}

/** `result` is how many bytes have just been read into `readBuffer`, or a status. */
export function postRead(recipient: Recipient, result: number): void {
  const gathers = result <= MAX_GATHERED_READ && used + result <= memory.length;
  recipients[count] = recipient;
  starts[count] = gathers ? used : 0;
  results[count++] = result;
  if (!gathers) return deliverReads();
  if (result > 0) {
    memory.copyWithin(used, 0, result);
    used += result;
  }
  if (!scheduled) setImmediate(onPolled);
  scheduled = true;
}

function deliverTo(recipient: Recipient, index: number): void {
  recipients[index] = null;
  if (results[index] < 0) recipient.receiveEnd(results[index]);
  else recipient.receive(memory, starts[index], starts[index] + results[index]);
}

export function deliverReads(): void {
  if (next === count) return;
  beginTurn();
  delivering++;
  while (next < count) {
    const recipient = recipients[next++];
    if (recipient !== null) deliverTo(recipient, next - 1);
  }
  if (--delivering === 0) {
    next = count = 0;
    used = WIDE_READ_BYTES;
  }
  endTurn();
}

/** Hands one recipient what waits for it, out of turn. */
export function deliverReadsOf(recipient: Recipient): void {
  for (let index = next; index < count; index++) if (recipients[index] === recipient) deliverTo(recipient, index);
}
