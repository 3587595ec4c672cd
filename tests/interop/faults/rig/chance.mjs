// The size of a run and its seeded choices. The seed fixes the choices, not how processes interleave.

import { createHash } from "node:crypto";

export const seed = process.env.GRANTOR_TEST_SEED ?? "1";

/**
 * How often to repeat a fault: GRANTOR_TEST_ROUNDS, or the quick form's number.
 * @param {number} quick
 */
export function rounds(quick) {
  const count = Number(process.env.GRANTOR_TEST_ROUNDS ?? quick);
  if (!Number.isInteger(count) || count < 1) throw new Error("GRANTOR_TEST_ROUNDS must be a positive whole number");
  return count;
}

export class Chance {
  #drawn = 0;

  /** @param {string} stream Each name gives its own sequence. */
  constructor(stream) {
    this.stream = stream;
  }

  /** @param {number} bound */
  below(bound) {
    return createHash("sha256").update(`${seed} ${this.stream} ${this.#drawn++}`).digest().readUInt32BE() % bound;
  }

  /**
   * @template T
   * @param {T[]} items
   */
  pick(items) {
    return items[this.below(Math.max(items.length, 1))];
  }
}
