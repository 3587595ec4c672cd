// An MCP client that knows only the server's URL. With CLIENT_DOCUMENT it names itself by that
// Client ID Metadata Document; without, it registers itself.

import { once } from "node:events";
import { createServer } from "node:http";
import { UnauthorizedError } from "@modelcontextprotocol/sdk/client/auth.js";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";

const { MCP_SERVER = "", CLIENT_DOCUMENT, PORT = "3001" } = process.env;
const redirectUrl = `http://127.0.0.1:${PORT}/callback`;
const callback = createServer((_request, response) => response.end("You can close this tab."));
await once(callback.listen(Number(PORT), "127.0.0.1"), "listening");

const saved = new Map();
/** @type {import("@modelcontextprotocol/sdk/client/auth.js").OAuthClientProvider} */
const authProvider = {
  redirectUrl,
  clientMetadataUrl: CLIENT_DOCUMENT,
  clientMetadata: {
    client_name: "Example MCP client",
    redirect_uris: [redirectUrl],
    grant_types: ["authorization_code", "refresh_token"],
    token_endpoint_auth_method: "none",
  },
  clientInformation: () => saved.get("client"),
  saveClientInformation: (client) => void saved.set("client", client),
  tokens: () => saved.get("tokens"),
  saveTokens: (tokens) => void saved.set("tokens", tokens),
  codeVerifier: () => saved.get("verifier"),
  saveCodeVerifier: (verifier) => void saved.set("verifier", verifier),
  redirectToAuthorization: (url) => console.error(`Open ${url}`),
};

const client = new Client({ name: "example", version: "1.0.0" });
const newTransport = () => new StreamableHTTPClientTransport(new URL(MCP_SERVER), { authProvider });

const transport = newTransport();
try {
  await client.connect(transport);
} catch (error) {
  if (!(error instanceof UnauthorizedError)) throw error;
  const [request] = await once(callback, "request");
  const reply = new URL(request.url, redirectUrl).searchParams;
  if (reply.has("error")) throw new Error(`Sign-in failed: ${reply}`, { cause: error });
  await transport.finishAuth(String(reply.get("code")));
  await client.connect(newTransport());
}

console.log(JSON.stringify(await client.callTool({ name: "whoami" })));
await client.close();
callback.close().closeAllConnections();
