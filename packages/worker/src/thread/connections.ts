import { invariant } from '@evenkeel/core/errors';
import { LogThrottle } from '@evenkeel/core/log/throttle';
import { Column } from '@evenkeel/core/zone/layout';
import { clock } from '../io/turn.ts';
import { thread } from './thread.ts';

/** A client connection, at whatever stage. It holds a `Runtime` for as long as it is open. */
export interface Connection {
  /** `Connections` owns it. */
  seat?: Seat;
  /** A new plan is in force: use it from the next request on, or drain if it has no place for this connection. */
  rebind(): void;
  /** Close after the requests in flight. If `patient`, never at a moment when the client may be sending another. */
  drain(patient?: boolean): void;
  /** Close if it is only being kept alive. */
  evict(): void;
  close(): void;
}

/** A place in the list. A `Set` would do, but its outgrown tables keep closed connections alive until a full collection. */
interface Seat {
  readonly connection: Connection;
  older: Seat | null;
  newer: Seat | null;
}

/** How well a worker could serve one more client. Each client may yet need a connection to a backend. */
export enum Room {
  None = 1,
  /** Not if all its clients needed a backend at once. */
  Doubtful,
  Little,
  Plenty,
}

const EVICTIONS_AT_ONCE = 16;
const VISITS_PER_MS = 1000;
const COMPLAINT_INTERVAL_MS = 1000;

/** A worker's connections, and `worker_connections`. */
export class Connections {
  room = Room.Plenty;
  /** Called when `room` has changed. */
  onRoom = (): void => {};
  private allowed = 0;
  /** Connections to backends, which count towards the limit too. */
  private outgoing = 0;
  private clients = 0;
  private oldest: Seat | null = null;
  private newest: Seat | null = null;
  private nextSearchAt = 0;
  private readonly complaints = new LogThrottle(COMPLAINT_INTERVAL_MS);

  get limit(): number {
    return this.allowed;
  }

  set limit(limit: number) {
    this.allowed = limit;
    this.measureRoom();
  }

  add(connection: Connection): void {
    const seat = { connection, older: this.newest, newer: null };
    if (this.newest === null) this.oldest = seat;
    else this.newest.newer = seat;
    this.newest = connection.seat = seat;
    thread.tally.set(Column.Open, ++this.clients);
    this.measureRoom();
  }

  remove(connection: Connection): void {
    const { seat } = connection;
    if (seat === undefined) return;
    if (seat.older === null) this.oldest = seat.newer;
    else seat.older.newer = seat.newer;
    if (seat.newer === null) this.newest = seat.older;
    else seat.newer.older = seat.older;
    seat.older = seat.newer = null;
    connection.seat = undefined;
    thread.tally.set(Column.Open, --this.clients);
    this.measureRoom();
  }

  countOutgoing(change: 1 | -1): void {
    this.outgoing += change;
    invariant(this.outgoing >= 0, 'a backend connection is closed twice');
    this.measureRoom();
  }

  /** Whether `wanted` more connections are within the limit. At the limit, the oldest idle clients make way. */
  makeRoom(wanted = 1): boolean {
    if (this.count + wanted <= this.limit) return true;
    if (clock.now >= this.nextSearchAt) this.evictIdle();
    const hasRoom = this.count + wanted <= this.limit;
    if (this.complaints.allows(clock.now)) {
      const message = `${this.limit} worker_connections are not enough${hasRoom ? ', reusing connections' : ''}`;
      thread.runtime.log.write(hasRoom ? 'warn' : 'alert', message);
    }
    return hasRoom;
  }

  rebind(): void {
    for (const connection of this.list()) connection.rebind();
  }

  drainAll(patient: boolean): void {
    for (const connection of this.list()) connection.drain(patient);
  }

  closeAll(): void {
    for (const connection of this.list()) connection.close();
  }

  private measureRoom(): void {
    const { count, limit } = this;
    const foreseen = Math.max(count, 2 * this.clients) + 2;
    let room = Room.None;
    if (4 * foreseen <= 3 * limit) room = Room.Plenty;
    else if (foreseen <= limit) room = Room.Little;
    else if (count + 2 <= limit) room = Room.Doubtful;
    if (room === this.room) return;
    this.room = room;
    this.onRoom();
  }

  private evictIdle(): void {
    const before = this.clients;
    let visited = 0;
    for (let seat = this.oldest; seat !== null; visited++) {
      if (this.count + EVICTIONS_AT_ONCE <= this.limit || thread.tally.get(Column.Idle) === 0) break;
      const { connection, newer } = seat;
      connection.evict();
      seat = newer;
    }
    // Else every client that is turned away would cost a walk through all the others.
    if (this.clients === before) this.nextSearchAt = clock.now + Math.floor(visited / VISITS_PER_MS);
  }

  private list(): Connection[] {
    const connections: Connection[] = [];
    for (let seat = this.oldest; seat !== null; seat = seat.newer) connections.push(seat.connection);
    return connections;
  }

  private get count(): number {
    return this.clients + this.outgoing;
  }
}
