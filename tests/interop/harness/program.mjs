// Child processes: those that run to their end, and those that serve until they are stopped.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

/** @typedef {{ env?: Record<string, string>, cwd?: string, input?: string }} Options */

/** @type {Set<import("node:child_process").ChildProcess>} */
const running = new Set();
process.on("exit", () => running.forEach((child) => child.kill()));
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));

// The developer's own settings must not reach the server under test.
const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("GRANTOR_")));

class Program {
  stdout = "";
  stderr = "";
  #child;

  /**
   * @param {string} command
   * @param {string[]} args
   * @param {Options} options
   */
  constructor(command, args, { env, cwd, input }) {
    this.name = [command, ...args].join(" ");
    const child = spawn(command, args, { cwd, env: { ...inherited, ...env } });
    this.#child = child;
    running.add(child);
    child.stdout.setEncoding("utf8").on("data", (text) => (this.stdout += text));
    child.stderr.setEncoding("utf8").on("data", (text) => (this.stderr += text));
    child.on("error", (error) => (this.stderr += error.message));
    // A program may exit without reading its input; its exit code says why.
    child.stdin.on("error", () => {}).end(input);
    /** @type {Promise<number | null>} */
    this.exitCode = new Promise((resolve) => child.on("close", resolve));
    void this.exitCode.then(() => running.delete(child));
  }

  /**
   * Waits until `probe` gives a value, and fails with the program's output if it exits or takes too long.
   * @template T
   * @param {() => T | Promise<T>} probe
   */
  async until(probe) {
    const outcome = await eventually(async () => !running.has(this.#child) || probe(), 120_000).catch(() => undefined);
    if (outcome && running.has(this.#child)) return /** @type {NonNullable<T>} */ (outcome);
    await this.stop();
    throw new Error(`${this.name} did not become ready:\n${this.stdout}${this.stderr}`);
  }

  /** @param {string} url */
  async untilServing(url) {
    await this.until(() => fetch(url, { redirect: "manual" }).catch(() => undefined));
  }

  /** Sends SIGTERM and gives the exit code. */
  stop() {
    this.#child.kill();
    return this.exitCode;
  }
}

/**
 * @param {string} command
 * @param {string[]} args
 * @param {Options} [options]
 */
export function startProgram(command, args, options = {}) {
  return new Program(command, args, options);
}

/**
 * Runs a command and gives its standard output. Any exit code but 0 throws.
 * @param {string} command
 * @param {string[]} args
 * @param {Options} [options]
 */
export async function run(command, args, options) {
  const program = startProgram(command, args, options);
  const code = await program.exitCode;
  if (code !== 0) throw new Error(`${program.name} exited with ${code}:\n${program.stdout}${program.stderr}`);
  return program.stdout;
}

/**
 * Polls until `probe` gives a truthy value, and returns it.
 * @template T
 * @param {() => T | Promise<T>} probe
 * @returns {Promise<NonNullable<T>>}
 */
export async function eventually(probe, timeout = 15_000) {
  const deadline = Date.now() + timeout;
  do {
    const value = await probe();
    if (value) return value;
    await sleep(50);
  } while (Date.now() < deadline);
  throw new Error(`still false after ${timeout} ms: ${probe}`);
}

/** A loopback port that nothing listens on. */
export async function freePort() {
  const server = createServer();
  const port = await listen(server);
  await once(server.close(), "close");
  return port;
}

/**
 * Binds `server` to a free loopback port and gives the port.
 * @param {import("node:net").Server} server
 */
export async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return /** @type {import("node:net").AddressInfo} */ (server.address()).port;
}
