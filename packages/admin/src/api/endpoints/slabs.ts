/** The use of shared memory. Evenkeel has no slab allocator: each zone hands out pieces of one size. */

import { toText } from '@evenkeel/core/bytes';
import { COLUMNS, LINE_WORDS } from '@evenkeel/core/zone/layout';
import { PRIMARY_OWNER } from '@evenkeel/core/zone/lock';
import type { MemberGroup } from '@evenkeel/core/zone/members';
import { Table } from '@evenkeel/core/zone/table';
import type { AdminContext } from '../../handler.ts';
import type { AdminHost } from '../../host.ts';
import { collection } from '../collection.ts';
import { integers, mapOf, object } from '../schema.ts';
import { zoneNameOf } from './upstreams.ts';

const PAGE_BYTES = 4096;

interface Counts {
  reqs: number;
  fails: number;
}

/** What one upstream or one table takes of its zone. */
interface Share extends Counts {
  /** Lives as long as the counts do. */
  owner: object;
  pieceBytes: number;
  used: number;
  free: number;
}

/** So that a reset need not wait for a table's lock. */
const countsAtReset = new WeakMap<object, Counts>();

/** All upstreams draw on the same free slots. A slot is one line, and one tally for each worker. */
function upstreamShare(group: MemberGroup, { zone }: AdminHost): Share {
  return {
    owner: group,
    pieceBytes: LINE_WORDS * 4 + zone.stripes.length * COLUMNS * 8,
    used: 1 + group.members.size,
    free: zone.freeSlots,
    reqs: group.allocations.requests,
    fails: group.allocations.failures,
  };
}

function tableShare(region: SharedArrayBuffer, fields: number): Share {
  const usage = new Table(region, { fields, whenFull: 'refuse' }, PRIMARY_OWNER).usage();
  const { cellBytes, usedCells, freeCells, requests, failures } = usage;
  return { owner: region, pieceBytes: cellBytes, used: usedCells, free: freeCells, reqs: requests, fails: failures };
}

/** By zone name. Several upstreams may name one zone. */
function sharesOf({ host, statistics }: AdminContext): Map<string, Share[]> {
  const zones = new Map<string, Share[]>();
  const add = (name: string, share: Share): void => {
    if (!zones.get(name)?.push(share)) zones.set(name, [share]);
  };
  for (const group of [...statistics.upstreams('http'), ...statistics.upstreams('stream')]) {
    add(zoneNameOf(group, host), upstreamShare(group, host));
  }
  for (const [name, { fields }] of Object.entries(host.deployment.plan.regions)) {
    if (fields !== undefined) add(toText(name), tableShare(host.regions[name], fields));
  }
  return zones;
}

function showZone(shares: Share[]): object {
  const slots = new Map<number, Counts & { used: number; free: number }>();
  for (const { owner, pieceBytes, used, free, reqs, fails } of shares) {
    const slot = slots.get(pieceBytes) ?? { used: 0, free, reqs: 0, fails: 0 };
    const atReset = countsAtReset.get(owner);
    slot.used += used;
    slot.reqs += reqs - (atReset?.reqs ?? 0);
    slot.fails += fails - (atReset?.fails ?? 0);
    slots.set(pieceBytes, slot);
  }
  const pages = (kind: 'used' | 'free'): number =>
    [...slots].reduce((sum, [pieceBytes, slot]) => sum + pieceBytes * slot[kind], 0) / PAGE_BYTES;
  return { pages: { used: Math.ceil(pages('used')), free: Math.floor(pages('free')) }, slots };
}

export const slabs = collection<Share[]>({
  path: '/slabs',
  since: 1,
  noun: 'shared memory zone',
  notFound: 'SlabNotFound',
  schema: object({
    pages: object(integers('used', 'free')),
    slots: mapOf(object(integers('used', 'free', 'reqs', 'fails'))),
  }),
  items: sharesOf,
  show: showZone,
  reset(shares) {
    for (const { owner, reqs, fails } of shares) countsAtReset.set(owner, { reqs, fails });
  },
});
