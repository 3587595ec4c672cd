// One `grantor serve` process, which a test may kill and start again.

import { readFile } from "node:fs/promises";
import { binary } from "../../harness/grantor.mjs";
import { startProgram } from "../../harness/program.mjs";
import { send } from "./http.mjs";

export class Replica {
  port = 0;
  pid = 0;
  /** Whether the load balancer sends requests here. */
  inService = false;
  /** @type {ReturnType<typeof startProgram>[]} */
  #lives = [];
  #running = false;
  #command;
  #env;

  /**
   * @param {Record<string, string>} env
   * @param {string[]} wrapper a command that sets limits and then becomes the server
   */
  constructor(env, wrapper) {
    this.#env = env;
    this.#command = [...wrapper, binary, "serve"];
  }

  /** All that it has logged, over all its starts. */
  get log() {
    return this.#lives.map((life) => life.stderr).join("");
  }

  /** Starts it on a new port, unless it runs. */
  async start() {
    if (this.#running) return;
    // The shell prints its process id and hands it on to the server.
    const life = startProgram("sh", ["-c", 'echo $$; exec "$@"', "sh", ...this.#command], { env: this.#env });
    this.#lives.push(life);
    this.#running = true;
    void life.exitCode.then(() => (this.#running = this.inService = false));
    this.port = Number(await life.until(() => life.stdout && /"listen":"127.0.0.1:(\d+)"/.exec(life.stderr)?.[1]));
    this.pid = Number.parseInt(life.stdout);
    this.inService = true;
  }

  async kill() {
    if (this.#running) process.kill(this.pid, "SIGKILL");
    await this.#lives.at(-1)?.exitCode;
  }

  /** Takes it out of service and sends SIGTERM with requests still in progress. Gives the exit code. */
  async stop() {
    this.inService = false;
    // Connections are accepted in order, so after this reply none that was sent here waits in the kernel's queue.
    await send(this.port, "/healthz");
    return this.#lives.at(-1)?.stop();
  }

  /** Resident memory in MiB, now and at its highest. Throws if the process has died. */
  async memory() {
    const status = this.#running ? await readFile(`/proc/${this.pid}/status`, "utf8").catch(() => "") : "";
    const [now, peak] = ["VmRSS", "VmHWM"].map((name) => Number(status.match(`${name}:\\s*(\\d+)`)?.[1]) / 1024);
    if (Number.isNaN(peak)) throw new Error(`the server has died:\n${this.log.slice(-500)}`);
    return { now: Math.round(now), peak: Math.round(peak) };
  }
}
