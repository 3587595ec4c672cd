// A small file system that a test can fill.

import { execFileSync } from "node:child_process";
import { appendFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { run } from "../../harness/program.mjs";
import { defer, scratchFolder } from "./cleanup.mjs";

const MEBIBYTE = Buffer.alloc(1 << 20);

/**
 * @param {import("./cleanup.mjs").Test} t
 * @param {number} mebibytes
 */
export async function mountDisk(t, mebibytes) {
  const folder = await scratchFolder(t);
  await run("mount", ["-t", "tmpfs", "-o", `size=${mebibytes}m,mode=755`, "grantor-faults", folder]);
  const unmount = () => execFileSync("umount", ["--lazy", folder]);
  process.once("exit", unmount);
  defer(t, () => {
    process.off("exit", unmount);
    unmount();
  });
  const ballast = join(folder, "ballast");
  return {
    folder,
    async fill() {
      try {
        for (let written = 0; written < mebibytes; written++) await appendFile(ballast, MEBIBYTE);
      } catch (error) {
        if (/** @type {NodeJS.ErrnoException} */ (error).code !== "ENOSPC") throw error;
      }
    },
    free: () => rm(ballast),
  };
}
