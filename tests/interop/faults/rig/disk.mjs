// A small file system that a test can fill.

import { execFileSync } from "node:child_process";
import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { run } from "../../harness/program.mjs";
import { defer, scratchFolder } from "./cleanup.mjs";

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
    fill: () =>
      writeFile(ballast, Buffer.alloc(mebibytes << 20)).catch((error) => {
        if (error.code !== "ENOSPC") throw error;
      }),
    free: () => rm(ballast),
  };
}
