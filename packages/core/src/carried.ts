/** A thread's cache of what is dear to make and that a reload seldom changes. It forgets what two plans in a row do not use. */
export class Carried<T> {
  private static readonly all: Carried<unknown>[] = [];
  private current = new Map<string, T>();
  private earlier = new Map<string, T>();

  constructor() {
    Carried.all.push(this);
  }

  static beginPlan(): void {
    for (const cache of Carried.all) [cache.earlier, cache.current] = [cache.current, new Map()];
  }

  peek(key: string): T | undefined {
    return this.current.get(key) ?? this.earlier.get(key);
  }

  /** `key` must hold everything that `make` depends on. */
  get(key: string, make: () => T): T {
    let value = this.current.get(key);
    if (value === undefined) {
      value = this.earlier.get(key) ?? make();
      this.current.set(key, value);
    }
    return value;
  }
}
