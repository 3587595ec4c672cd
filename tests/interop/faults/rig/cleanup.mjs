// Undoing what a test set up, last thing first: servers stop before their database, and that before its disk.

import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** @typedef {import("node:test").TestContext} Test */

/** @type {WeakMap<Test, (() => unknown)[]>} */
const stacks = new WeakMap();

/**
 * @param {Test} t
 * @param {() => unknown} undo
 */
export function defer(t, undo) {
  const stack = stacks.get(t) ?? [];
  if (!stacks.has(t)) {
    stacks.set(t, stack);
    t.after(async () => {
      const errors = [];
      for (const step of stack.reverse()) {
        try {
          await step();
        } catch (error) {
          errors.push(error);
        }
      }
      if (errors.length) throw new AggregateError(errors, "the clean-up failed");
    });
  }
  stack.push(undo);
}

/** @param {Test} t */
export async function scratchFolder(t) {
  const folder = await mkdtemp(join(tmpdir(), "grantor-faults-"));
  defer(t, () => rm(folder, { recursive: true, force: true }));
  return folder;
}
