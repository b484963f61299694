/** `--wait`. It asks for the state again and again, which cannot miss anything as a lost event could. */
import { setTimeout as sleep } from 'node:timers/promises';
import { OtherNodes } from './cluster.ts';
import { Exit, Failure } from './failure.ts';
import { note } from './output.ts';
import type { ApiUpstream, ServerEntry } from './upstream.ts';

const POLL_MS = 200;

/** What is still awaited, in words, or null for nothing. */
type Outstanding = () => Promise<string | null>;

async function waitFor(subject: string, outstanding: Outstanding, timeoutMs = Infinity): Promise<void> {
  const deadline = performance.now() + timeoutMs;
  let shown: string | null = null;
  for (let left = await outstanding(); left !== null; left = await outstanding()) {
    if (left !== shown) note(`${subject}: ${left}`);
    shown = left;
    if (performance.now() >= deadline) throw new Failure(Exit.TimedOut, `timed out: ${subject}: ${left}`);
    await sleep(Math.min(POLL_MS, deadline - performance.now()));
  }
}

/** The ids of the selected servers, and of the addresses of those that are names. */
function idsOf(selected: readonly ServerEntry[], among: readonly ServerEntry[]): Set<number> {
  const ids = new Set(selected.map(({ id }) => id));
  return new Set(among.filter(({ id, parent }) => ids.has(id) || ids.has(Number(parent))).map(({ id }) => id));
}

function subjectOf(upstream: ApiUpstream, selected: readonly ServerEntry[]): string {
  return `${upstream.name}: ${[...new Set(selected.map(({ server }) => server))].join(', ')}`;
}

export function waitUntilIdle(
  upstream: ApiUpstream,
  selected: readonly ServerEntry[],
  timeoutMs?: number,
): Promise<void> {
  const ids = idsOf(selected, upstream.servers);
  const subject = subjectOf(upstream, selected);
  const others = new OtherNodes(upstream, selected);
  const outstanding: Outstanding = async () => {
    const status = await upstream.status();
    const peers = status.peers.filter(({ id }) => ids.has(id));
    if (peers.some(({ state }) => state === 'up'))
      throw new Failure(Exit.Refused, `${subject} was put back in service`);
    const active = peers.reduce((sum, peer) => sum + peer.active, 0);
    if (active > 0) return `${active} in flight`;
    // What a removed server still holds shows only in its upstream's count of such servers.
    const wasRemoved = async (): Promise<boolean> => {
      const present = idsOf(selected, await upstream.listServers());
      return [...ids].some((id) => !present.has(id));
    };
    if (status.zombies > 0 && (await wasRemoved())) return 'removed, with requests in flight';
    return others.outstanding(wasRemoved);
  };
  return waitFor(subject, outstanding, timeoutMs);
}

export function waitUntilUp(
  upstream: ApiUpstream,
  selected: readonly ServerEntry[],
  timeoutMs?: number,
): Promise<void> {
  const outstanding: Outstanding = async () => {
    // A name gets its addresses later.
    const own = idsOf(selected, await upstream.listServers());
    if (own.size === 0) throw new Failure(Exit.NotFound, `${subjectOf(upstream, selected)} was removed`);
    const peers = (await upstream.status()).peers.filter(({ id }) => own.has(id));
    return peers.length === 0 ? 'no address yet' : (peers.find(({ state }) => state !== 'up')?.state ?? null);
  };
  return waitFor(subjectOf(upstream, selected), outstanding, timeoutMs);
}
