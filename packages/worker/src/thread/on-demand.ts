import type { Runtime } from './runtime.ts';

/**
 * Parts of a plan that are compiled when they are first needed. Compiling must neither fail nor affect other parts.
 * A replaced plan forgets them, so that a long session holds only the parts that it uses itself.
 */
export class OnDemand<Key, Part> {
  private readonly parts = new Map<Key, Part>();

  constructor(
    runtime: Runtime,
    private readonly compile: (key: Key) => Part,
  ) {
    runtime.onReplaced(() => this.parts.clear());
  }

  get(key: Key): Part {
    return this.parts.get(key) ?? this.set(key, this.compile(key));
  }

  /** For a part that was compiled ahead. */
  set(key: Key, part: Part): Part {
    this.parts.set(key, part);
    return part;
  }
}
