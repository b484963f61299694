/** Seeded choices. Whatever a run does follows from these, so that its seed replays it. */
export class Random {
  #state = 0;

  seed(value, stream) {
    this.#state = Math.imul(value, 0x2c1b3c6d) ^ Math.imul(stream + 1, 0x297a2d39);
  }

  fraction() {
    this.#state = (this.#state + 0x9e3779b9) | 0;
    let mixed = Math.imul(this.#state ^ (this.#state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((mixed ^ (mixed >>> 15)) >>> 0) / 2 ** 32;
  }

  /** Both ends are included. */
  between(least, most) {
    return least + Math.floor(this.fraction() * (most - least + 1));
  }

  chance(probability) {
    return this.fraction() < probability;
  }

  pick(...choices) {
    return choices[Math.floor(this.fraction() * choices.length)];
  }
}

export const random = new Random();
