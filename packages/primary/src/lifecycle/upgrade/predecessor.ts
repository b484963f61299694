/** The new process's side of an upgrade. */
import { buffer } from 'node:stream/consumers';
import { problemsOf } from '@evenkeel/core/config/problems';
import { describeError } from '@evenkeel/core/errors';
import { VERSION } from '@evenkeel/core/version';
import type { Primary } from '../primary.ts';
import { logLineOf } from '../problem-log.ts';
import {
  FORMAT,
  type HandOver,
  MARKER,
  OPTIONS_VERSION,
  type RelayedReply,
  type RelayedRequest,
  type ToPredecessor,
  type ToSuccessor,
} from './format.ts';
import { restoreOptions } from './options.ts';
import { writeTables } from './tables.ts';

export function hasPredecessor(): boolean {
  return process.env[MARKER] === '1' && process.connected === true;
}

/** The old process may have gone, which is no fault. */
function tell(message: ToPredecessor): Promise<void> {
  return new Promise((resolve) => process.send?.(message, () => resolve()));
}

/** Why this release cannot take over, or null if it can. */
function refusalOf({ format, optionsVersion = 1, version }: HandOver): string | null {
  const tooLate = (what: string, limit: number): string =>
    `evenkeel/${version} hands over ${what}, and evenkeel/${VERSION} reads up to ${limit}: restart to go back this far`;
  if (!(format <= FORMAT)) return tooLate(`in format ${format}`, FORMAT);
  return optionsVersion <= OPTIONS_VERSION ? null : tooLate(`options of version ${optionsVersion}`, OPTIONS_VERSION);
}

function askForHandOver(): Promise<HandOver> {
  return new Promise((resolve, reject) => {
    process.once('disconnect', () => reject(new Error('the old process ended before it had handed over')));
    process.once('message', (handOver: HandOver) => {
      const refusal = refusalOf(handOver);
      if (refusal === null) resolve(handOver);
      else reject(new Error(refusal));
    });
    void tell({ type: 'hello' });
  });
}

async function answer(primary: Primary, request: RelayedRequest): Promise<RelayedReply> {
  const bytes = request.body === null ? null : Buffer.from(request.body, 'base64');
  const options = restoreOptions(request.handler, request.options);
  const { status, headers, body } = await primary.admin.handle({ ...request, options, body: bytes });
  // It would keep the old process alive. Its reader connects again, and so comes here.
  const isEndless = headers.some(([name, value]) => /^content-type$/i.test(name) && /event-stream/.test(value));
  if (isEndless) body.destroy();
  return { status, headers, body: isEndless ? '' : (await buffer(body)).toString('base64') };
}

async function receive(primary: Primary, message: ToSuccessor): Promise<void> {
  if (message.type === 'pairs') writeTables(primary, message.tables);
  if (message.type !== 'request') return;
  const reply = await answer(primary, message.request).catch((error) => {
    primary.log.write('error', `a request from the old process failed: ${describeError(error)}`);
    return null;
  });
  await tell({ type: 'reply', id: message.id, reply });
}

/** Takes over with `start`, or tells the old process why not and exits. */
export async function succeed(start: (handOver: HandOver) => Promise<Primary>): Promise<void> {
  try {
    const primary = await start(await askForHandOver());
    process.on('message', (message: ToSuccessor) => void receive(primary, message));
    await tell({ type: 'started', version: VERSION });
  } catch (error) {
    const faults = problemsOf(error).filter(({ level }) => level === 'emerg');
    await tell({ type: 'failed', faults: faults.map(logLineOf) });
    process.exit(1);
  }
}
