/** Seeded choices. The same seed gives the same case on every machine. */
export class Random {
  #state;

  constructor(seed) {
    this.#state = Math.imul(seed ^ (seed >>> 15), 0x2c1b3c6d) | 0;
  }

  /** From 0 up to, but not including, 1. */
  fraction() {
    this.#state = (this.#state + 0x9e3779b9) | 0;
    let mixed = Math.imul(this.#state ^ (this.#state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((mixed ^ (mixed >>> 15)) >>> 0) / 2 ** 32;
  }

  /** Both bounds are included. */
  integer(min, max) {
    return min + Math.floor(this.fraction() * (max - min + 1));
  }

  chance(probability) {
    return this.fraction() < probability;
  }

  pick(choices) {
    return choices[this.integer(0, choices.length - 1)];
  }

  /** Picks an argument, and calls it if it is a function. */
  oneOf(...choices) {
    const choice = this.pick(choices);
    return typeof choice === 'function' ? choice() : choice;
  }

  /** Picks an item by its `weight`, which is 1 if it has none. */
  weighted(items) {
    let left = this.fraction() * items.reduce((sum, { weight = 1 }) => sum + weight, 0);
    return items.find(({ weight = 1 }) => {
      left -= weight;
      return left < 0;
    });
  }

  /** `text` with that probability, and otherwise nothing. */
  maybe(probability, text) {
    return this.chance(probability) ? text : '';
  }

  times(min, max, make) {
    return Array.from({ length: this.integer(min, max) }, (_, index) => make(index));
  }

  shuffled(items) {
    const left = [...items];
    return items.map(() => left.splice(this.integer(0, left.length - 1), 1)[0]);
  }

  /** Distinct choices, in any order. */
  some(choices, min = 1, max = choices.length) {
    return this.shuffled(choices).slice(0, this.integer(min, Math.min(max, choices.length)));
  }
}
