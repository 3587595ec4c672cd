// A data folder with SQLite in it, seen from outside through the sqlite3 shell.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { copyFile, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { run } from "../../harness/program.mjs";
import { defer, scratchFolder } from "./cleanup.mjs";

const PATIENT = ["-bail", "-cmd", ".timeout 30000"];

/**
 * @param {import("./cleanup.mjs").Test} t
 * @param {string} [folder] where the data folder is made
 */
export async function startSqlite(t, folder) {
  const data = join(folder ?? (await scratchFolder(t)), "data");
  const [file, backup] = [join(data, "grantor.db"), join(await scratchFolder(t), "backup.db")];
  /** @param {string} command */
  const shell = (command) => run("sqlite3", [...PATIENT, "-json", file, command]);

  return {
    settings: { GRANTOR_DATA_DIR: data },
    /** @param {string} sql */
    query: async (sql) => JSON.parse((await shell(sql)) || "[]"),
    backUp: () => shell(`.backup '${backup}'`),

    // SQLite has no process of its own: it starts and crashes with the replicas.
    async start() {},
    async crash() {},

    /** The rows, and the bytes of the files, whose free pages and log may still hold deleted rows. */
    async dump() {
      const files = [file, `${file}-wal`].map((path) => readFile(path, "latin1"));
      return (await Promise.all([shell(".dump"), ...files])).join("\n");
    },

    async restore() {
      await Promise.all(["-wal", "-shm"].map((suffix) => rm(file + suffix, { force: true })));
      await copyFile(backup, file);
    },

    /** Holds the write lock. The result gives it up. */
    async blockWrites() {
      const holder = spawn("sqlite3", [...PATIENT, file], { stdio: ["pipe", "pipe", "inherit"] });
      const closed = once(holder, "close");
      const release = async () => {
        holder.stdin.end();
        await closed;
      };
      defer(t, release);
      holder.stdin.write("BEGIN IMMEDIATE; SELECT 'held';\n");
      await once(holder.stdout, "data", { signal: AbortSignal.timeout(60_000) });
      return release;
    },
  };
}
