/**
 * Lets one of admin's requests start in each turn of the event loop, so that timers and sockets, and with them the
 * probes, come between any two. Writes and reads take turns. Connections bound how many wait.
 */
export class AdminTurns {
  private readonly reads = new Set<() => void>();
  private readonly writes = new Set<() => void>();
  private isScheduled = false;
  private wasWrite = false;

  /** Also resolves, at once, when `left` aborts. */
  wait(isWrite: boolean, left?: AbortSignal): Promise<void> {
    const line = isWrite ? this.writes : this.reads;
    return new Promise((resolve) => {
      const start = (): void => {
        line.delete(start);
        resolve();
      };
      line.add(start);
      left?.addEventListener('abort', start);
      this.schedule();
    });
  }

  private schedule(): void {
    if (this.isScheduled || this.reads.size + this.writes.size === 0) return;
    this.isScheduled = true;
    setImmediate(() => {
      this.isScheduled = false;
      this.wasWrite = this.writes.size > 0 && (!this.wasWrite || this.reads.size === 0);
      const [start] = this.wasWrite ? this.writes : this.reads;
      start?.();
      this.schedule();
    });
  }
}
