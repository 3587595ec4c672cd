// The requests of browsers and apps. It judges nothing, and remembers every credential that passes.

import { createHash, randomBytes } from "node:crypto";
import { CALLBACK, ISSUER } from "./fleet.mjs";
import { fields } from "./http.mjs";

/**
 * @typedef {import("./fleet.mjs").Client} Client
 * @typedef {import("./http.mjs").Reply} Reply
 * @typedef {Map<string, string>} Cookies
 */

const SENT = ["password", "code_verifier", "client_secret"];
const RECEIVED = ["code", "access_token", "refresh_token", "id_token", "device_code", "request_uri"];

export class Caller {
  /** @type {Map<string, string>} The kind of each credential, by its text. */
  credentials = new Map();
  #verifier = randomBytes(32).toString("base64url");
  #fleet;

  /** @param {import("./fleet.mjs").Fleet} fleet */
  constructor(fleet) {
    this.#fleet = fleet;
  }

  /**
   * @param {string} path
   * @param {import("./http.mjs").Options} options
   */
  async #send(path, options) {
    const reply = await this.#fleet.send(path, options);
    const [sent, received] = [options.form ?? {}, fields(reply)];
    for (const name of SENT) if (sent[name]) this.credentials.set(sent[name], name);
    for (const name of RECEIVED) if (received[name]) this.credentials.set(received[name], name);
    return reply;
  }

  /**
   * Loads a page and follows the server's redirects to itself. A cookie that the server clears is kept, so that
   * only the database can end a session.
   * @param {Cookies} cookies
   * @param {string} path
   * @param {import("./http.mjs").Options} [options]
   * @returns {Promise<Reply>}
   */
  async browse(cookies, path, options, hops = 5) {
    const cookie = [...cookies].map((pair) => pair.join("=")).join("; ");
    const reply = await this.#send(path, { ...options, headers: { cookie } });
    for (const line of reply.headers["set-cookie"] ?? []) {
      const [name, value] = line.split(/[=;]/);
      if (!value) continue;
      cookies.set(name, value);
      this.credentials.set(value, "cookie");
    }
    const next = reply.headers.location?.replace(ISSUER, "");
    return next?.startsWith("/") && hops ? this.browse(cookies, next, { from: options?.from }, hops - 1) : reply;
  }

  /**
   * @param {Client} client
   * @param {Record<string, string>} [extra]
   */
  request({ client_id }, extra) {
    const code_challenge = createHash("sha256").update(this.#verifier).digest("base64url");
    const pkce = { code_challenge, code_challenge_method: "S256" };
    return { client_id, response_type: "code", redirect_uri: CALLBACK, scope: "openid", ...pkce, ...extra };
  }

  /**
   * @param {Cookies} cookies
   * @param {Client} client
   * @param {Record<string, string>} [extra]
   */
  authorize(cookies, client, extra) {
    return this.browse(cookies, `/authorize?${new URLSearchParams(this.request(client, extra))}`);
  }

  /**
   * Opens the sign-in page and submits it.
   * @param {Cookies} cookies
   * @param {Client} client
   * @param {{ username: string, password: string }} user
   */
  async signIn(cookies, client, user) {
    const page = await this.authorize(cookies, client);
    return page.status === 200 ? this.submit(cookies, page, user) : page;
  }

  /**
   * @param {Cookies} cookies
   * @param {Reply} page the sign-in page
   * @param {{ username: string, password: string }} user
   * @param {string} [from]
   */
  submit(cookies, page, user, from) {
    const flow = /name="flow" value="([^"]+)"/.exec(page.body)?.[1] ?? "";
    return this.browse(cookies, "/sign-in", { form: { flow, ...user }, from });
  }

  /**
   * @param {Cookies} cookies
   * @param {string} id_token_hint
   */
  signOut(cookies, id_token_hint) {
    const query = new URLSearchParams({ id_token_hint, post_logout_redirect_uri: CALLBACK });
    return this.browse(cookies, `/session/end?${query}`);
  }

  /**
   * @param {Client} client
   * @param {string} path
   * @param {Record<string, string>} form
   */
  post({ client_id, client_secret }, path, form) {
    const basic = btoa(`${client_id}:${client_secret}`);
    this.credentials.set(client_secret, "client_secret").set(basic, "basic");
    return this.#send(path, { form, headers: { authorization: `Basic ${basic}` } });
  }

  /** @param {Client} client @param {string} code */
  redeem(client, code) {
    const form = { grant_type: "authorization_code", code, redirect_uri: CALLBACK, code_verifier: this.#verifier };
    return this.post(client, "/token", form);
  }

  /** @param {Client} client @param {string} refresh_token */
  refresh(client, refresh_token) {
    return this.post(client, "/token", { grant_type: "refresh_token", refresh_token });
  }

  /** @param {Client} client @param {string} token */
  revoke(client, token) {
    return this.post(client, "/token/revoke", { token });
  }

  /** @param {Client} client @param {string} token */
  introspect(client, token) {
    return this.post(client, "/token/introspect", { token });
  }
}
