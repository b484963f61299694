/** The ketama ring, with nginx's points. */
import { hash } from 'node:crypto';
import { toBytes } from '../bytes.ts';
import { SharedBytes, wordsOf } from '../frozen/shared-bytes.ts';
import { crc32, crc32OfWord } from './crc32.ts';

const POINTS_PER_WEIGHT = 160;
/** A larger ring has its weights scaled down, and so maps keys otherwise than nginx. It takes 10 bytes a point. */
const MAX_POINTS = 2 ** 22;
/** Above any member's number, so that a point and its member sort as one exact double. */
const MEMBER_BASE = 2 ** 20;
const POINTS_PER_SPAN_LOG2 = 2;
const GONE = -1;

/** The host, a zero byte and the port, as the `server` line has them. */
function seedOf(name: string): number {
  if (/^unix:/i.test(name)) return crc32(`${name.slice(5)}\0`);
  const port = /:(\d*)$/.exec(name);
  return crc32(port ? `${name.slice(0, port.index)}\0${port[1]}` : `${name}\0`);
}

function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}

/** Each is `point * MEMBER_BASE + member`. */
function sortedCells(names: readonly string[], counts: readonly number[]): Float64Array {
  const cells = new Float64Array(sum(counts));
  let at = 0;
  names.forEach((name, member) => {
    if (counts[member] === 0) return;
    const seed = seedOf(toBytes(name));
    for (let i = 0, point = 0; i < counts[member]; i++) {
      point = crc32OfWord(point, seed);
      cells[at++] = point * MEMBER_BASE + member;
    }
  });
  return cells.sort();
}

/** A ring as it travels from the primary, which makes the large ones, to the workers. */
export interface FrozenRing {
  digest: string;
  /** Its points, their owners, and its index. */
  arrays: SharedBytes[];
}

/** The addresses of one name are one member. Members are in the order of their first addresses. */
export function membersOf<P extends { name: string }>(peers: Iterable<P>): P[][] {
  const byName = new Map<string, P[]>();
  for (const peer of peers) if (byName.get(peer.name)?.push(peer) === undefined) byName.set(peer.name, [peer]);
  return [...byName.values()];
}

/** All that decides a ring. */
export class RingPlan {
  readonly names: readonly string[];
  /** How many points each member has. */
  readonly counts: readonly number[];
  readonly total: number;
  readonly digest: string;

  constructor(members: readonly (readonly { name: string; params: { weight: number } }[])[]) {
    const weights = members.map((named) => named.reduce((most, { params }) => Math.max(most, params.weight), 0));
    const scale = Math.min(POINTS_PER_WEIGHT, MAX_POINTS / sum(weights));
    this.names = members.map((named) => named[0].name);
    this.counts = weights.map((weight) => Math.max(1, Math.floor(weight * scale)));
    this.total = sum(this.counts);
    this.digest = hash('sha256', JSON.stringify([this.names, this.counts]), 'base64');
  }
}

export class Ring {
  /** Sorted. Where members share a point, the first of them owns it. */
  private readonly points: Uint32Array;
  private readonly owners: Uint32Array;
  /** By the top bits of a hash, the first point that is not below them: a look-up reads a few points of any ring. */
  private readonly firstIn: Uint32Array;
  private readonly shift: number;

  private constructor(
    readonly plan: RingPlan,
    private readonly arrays: SharedBytes[],
  ) {
    [this.points, this.owners, this.firstIn] = arrays.map(wordsOf);
    this.shift = 32 - Math.log2(this.firstIn.length - 1);
  }

  /** The thread stands still meanwhile, so only the points that `earlier` lacks are sorted. The ring is the same. */
  static build(plan: RingPlan, earlier: Ring | null): Ring {
    const bits = Math.max(1, Math.ceil(Math.log2(plan.total)) - POINTS_PER_SPAN_LOG2);
    const ring = new Ring(
      plan,
      [plan.total, plan.total, 2 ** bits + 1].map((words) => SharedBytes.blank(4 * words)),
    );
    const successors = earlier?.successorsIn(plan) ?? new Int32Array(0);
    const lacking = [...plan.counts];
    for (const member of successors) if (member !== GONE) lacking[member] = 0;
    ring.merge(sortedCells(plan.names, lacking), earlier, successors);
    ring.index();
    return ring;
  }

  /** Null if `frozen` is that of another plan. */
  static thaw(plan: RingPlan, frozen: FrozenRing | null): Ring | null {
    return frozen?.digest === plan.digest ? new Ring(plan, frozen.arrays) : null;
  }

  freeze(): FrozenRing {
    return { digest: this.plan.digest, arrays: this.arrays };
  }

  /** The member that owns the point `skipped` places after the first one at or above `hash`. */
  memberAt(hash: number, skipped: number): number {
    const { points } = this;
    let at = this.firstIn[hash >>> this.shift];
    while (at < points.length && points[at] < hash) at++;
    if (at === points.length) at = 0;
    for (let left = skipped; left > 0; left--) {
      const point = points[at];
      while (at < points.length && points[at] === point) at++;
      if (at === points.length) at = 0;
    }
    return this.owners[at];
  }

  /** Each member's number in `next`, if it has the same points there and keeps its order among those that do. */
  private successorsIn(next: RingPlan): Int32Array {
    const numbers = new Map(next.names.map((name, member) => [name, member]));
    let last = GONE;
    return Int32Array.from(this.plan.names, (name, member) => {
      const successor = numbers.get(name) ?? GONE;
      if (successor <= last || next.counts[successor] !== this.plan.counts[member]) return GONE;
      last = successor;
      return successor;
    });
  }

  private merge(cells: Float64Array, earlier: Ring | null, successors: Int32Array): void {
    const { points, owners } = this;
    const { points: oldPoints, owners: oldOwners } = earlier ?? this;
    const oldCount = earlier === null ? 0 : oldPoints.length;
    for (let to = 0, old = 0, fresh = 0; to < points.length; fresh++) {
      const cell = fresh < cells.length ? cells[fresh] : Infinity;
      for (; old < oldCount; old++) {
        const owner = successors[oldOwners[old]];
        if (owner === GONE) continue;
        if (oldPoints[old] * MEMBER_BASE + owner > cell) break;
        points[to] = oldPoints[old];
        owners[to++] = owner;
      }
      if (cell === Infinity) return;
      points[to] = cell / MEMBER_BASE;
      owners[to] = cell - points[to] * MEMBER_BASE;
      to++;
    }
  }

  private index(): void {
    const { points, firstIn, shift } = this;
    for (let at = 0; at < points.length; at++) firstIn[(points[at] >>> shift) + 1]++;
    for (let span = 1; span < firstIn.length; span++) firstIn[span] += firstIn[span - 1];
  }
}
