/** What a `HostTable` needs of a `Map`. */
export interface Names<T> {
  readonly size: number;
  has(name: string): boolean;
  get(name: string): T | undefined;
  set(name: string, value: T): unknown;
}

/** Looks up a host as `server_name` does: exact, then the longest `*.name`, then the longest `name.*`. */
export class HostTable<T> {
  constructor(
    private readonly exact: Names<T> = new Map(),
    /** Keyed with the dot: `.example.com` and `www.example.`. */
    private readonly suffixes: Names<T> = new Map(),
    private readonly prefixes: Names<T> = new Map(),
  ) {}

  /** Returns false if the name was taken, in which case its first value stays. */
  add(pattern: string, value: T): boolean {
    if (pattern.startsWith('*.')) return claim(this.suffixes, pattern.slice(1), value);
    if (pattern.endsWith('.*')) return claim(this.prefixes, pattern.slice(0, -1), value);
    if (!pattern.startsWith('.')) return this.addExact(pattern, value);
    return (
      !this.suffixes.has(pattern) && this.addExact(pattern.slice(1), value) && claim(this.suffixes, pattern, value)
    );
  }

  /** Takes the name as it is, whatever "*" or "." it has. */
  addExact(name: string, value: T): boolean {
    return claim(this.exact, name, value);
  }

  /** `host` is in lower case. */
  find(host: string): T | undefined {
    let found = this.exact.get(host);
    if (this.suffixes.size > 0) {
      for (let dot = host.indexOf('.'); found === undefined && dot >= 0; dot = host.indexOf('.', dot + 1)) {
        found = this.suffixes.get(host.slice(dot));
      }
    }
    if (this.prefixes.size > 0) {
      for (let dot = host.lastIndexOf('.'); found === undefined && dot > 0; dot = host.lastIndexOf('.', dot - 1)) {
        found = this.prefixes.get(host.slice(0, dot + 1));
      }
    }
    return found;
  }
}

function claim<T>(table: Names<T>, key: string, value: T): boolean {
  if (table.has(key)) return false;
  table.set(key, value);
  return true;
}

/** A "*" may stand only for whole labels at one end. */
export function isHostPattern(text: string): boolean {
  return text !== '.' && !text.includes('..') && /^(\*\.[^*]+|[^*]+\.\*|[^*]*)$/.test(text);
}
