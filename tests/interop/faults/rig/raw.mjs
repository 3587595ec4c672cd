// Requests that an HTTP client would not send: unfinished ones.

import { connect } from "node:net";
import { FORM } from "./http.mjs";

const PATIENCE = 90_000;

/**
 * @param {string} path
 * @param {string[]} headers
 */
export function postHead(path, ...headers) {
  return [`POST ${path} HTTP/1.1`, "Host: grantor.test", `Content-Type: ${FORM}`, ...headers, "", ""].join("\r\n");
}

/**
 * Sends `bytes` to a loopback port and leaves the connection open. `closed` gives what the server had sent when it
 * closed the connection, and rejects if it never does.
 * @param {number} port
 * @param {string | Buffer} bytes
 */
export function openRaw(port, bytes) {
  const socket = connect(port, "127.0.0.1");
  /** @type {Promise<string>} */
  const closed = new Promise((resolve, reject) => {
    let received = "";
    const timer = setTimeout(() => {
      reject(new Error(`the connection was still open after ${PATIENCE} ms`));
      socket.destroy();
    }, PATIENCE);
    socket.on("data", (text) => (received += text));
    socket.on("error", () => {});
    socket.on("close", () => {
      clearTimeout(timer);
      resolve(received);
    });
  });
  socket.write(bytes);
  return { socket, closed };
}
