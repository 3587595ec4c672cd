// An MCP server that admits only callers with an access token issued for it.

import { InvalidTokenError } from "@modelcontextprotocol/sdk/server/auth/errors.js";
import { requireBearerAuth } from "@modelcontextprotocol/sdk/server/auth/middleware/bearerAuth.js";
import { getOAuthProtectedResourceMetadataUrl } from "@modelcontextprotocol/sdk/server/auth/router.js";
import { createMcpExpressApp } from "@modelcontextprotocol/sdk/server/express.js";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { createRemoteJWKSet, jwtVerify } from "jose";

const { ISSUER = "", PORT = "3000" } = process.env;
const resource = `http://127.0.0.1:${PORT}/mcp`;
const resourceMetadataUrl = getOAuthProtectedResourceMetadataUrl(new URL(resource));
const keys = createRemoteJWKSet(new URL(`${ISSUER}/jwks`));

/** @param {string} token */
async function verifyAccessToken(token) {
  const { payload } = await jwtVerify(token, keys, { issuer: ISSUER, audience: resource, typ: "at+jwt" }).catch(() => {
    throw new InvalidTokenError("The token is not valid here");
  });
  const { client_id, scope, exp, sub } = payload;
  return { token, clientId: String(client_id), scopes: String(scope).split(" "), expiresAt: exp, extra: { sub } };
}

const app = createMcpExpressApp();

// RFC 9728: a 401 points here, and this points to Grantor.
app.get(new URL(resourceMetadataUrl).pathname, (_request, response) => {
  response.json({ resource, authorization_servers: [ISSUER], scopes_supported: ["mcp:tools"] });
});

app.use(
  "/mcp",
  requireBearerAuth({ verifier: { verifyAccessToken }, requiredScopes: ["mcp:tools"], resourceMetadataUrl }),
);

app.post("/mcp", async (request, response) => {
  const server = new McpServer({ name: "example", version: "1.0.0" });
  server.registerTool("whoami", { description: "Names the caller" }, ({ authInfo }) => ({
    content: [{ type: "text", text: JSON.stringify({ sub: authInfo?.extra?.sub, client_id: authInfo?.clientId }) }],
  }));
  const transport = new StreamableHTTPServerTransport({ enableJsonResponse: true });
  response.on("close", () => server.close());
  await server.connect(transport);
  await transport.handleRequest(request, response, request.body);
});

app.all("/mcp", (_request, response) => response.sendStatus(405));

app.listen(Number(PORT), "127.0.0.1");
