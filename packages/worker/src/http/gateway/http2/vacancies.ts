/** The most streams on one connection, whatever a backend allows: they share its fate, and one TCP window. */
export const MAX_STREAMS = 128;

/** One peer's HTTP/2 connections that are in use and may have room for another stream. Idle ones are in a `Pool`. */
export class Vacancies<C extends { readonly key: unknown; readonly hasRoom: boolean }> {
  /** What the peer last allowed. A new connection expects the same until its SETTINGS have come. */
  streamLimit = MAX_STREAMS;
  private readonly byKey = new Map<unknown, Set<C>>();

  add(connection: C): void {
    const { key } = connection;
    this.byKey.set(key, (this.byKey.get(key) ?? new Set<C>()).add(connection));
  }

  remove(connection: C): void {
    const connections = this.byKey.get(connection.key);
    if (connections?.delete(connection) && connections.size === 0) this.byKey.delete(connection.key);
  }

  /** A connection that turns out to be full is dropped, until one of its streams ends and it is added again. */
  find(key: unknown): C | null {
    for (const connection of this.byKey.get(key) ?? []) {
      if (connection.hasRoom) return connection;
      this.remove(connection);
    }
    return null;
  }
}
