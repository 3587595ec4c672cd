// node-oidc-provider with its in-memory store, giving JWT access tokens to the clients RS256 and ES256.
// Usage: node server.mjs PORT SECRET
import { generateKeyPairSync } from "node:crypto";
import process from "node:process";
import Provider from "oidc-provider";

const [port, secret] = process.argv.slice(2);
const privateKeyEncoding = { format: "jwk" };
const keys = [
  generateKeyPairSync("rsa", { modulusLength: 2048, privateKeyEncoding }),
  generateKeyPairSync("ec", { namedCurve: "P-256", privateKeyEncoding }),
];

const provider = new Provider(`http://127.0.0.1:${port}`, {
  jwks: { keys: keys.map((pair) => pair.privateKey) },
  clients: ["RS256", "ES256"].map((alg) => ({
    client_id: alg,
    client_secret: secret,
    grant_types: ["client_credentials"],
    response_types: [],
  })),
  ttl: { ClientCredentials: 3600 },
  features: {
    clientCredentials: { enabled: true },
    devInteractions: { enabled: false },
    resourceIndicators: {
      defaultResource: () => "urn:benchmark",
      getResourceServerInfo: (_context, _resource, client) => ({
        scope: "",
        accessTokenFormat: "jwt",
        jwt: { sign: { alg: client.clientId === "RS256" ? "RS256" : "ES256" } },
      }),
    },
  },
});
provider.listen(Number(port), "127.0.0.1");
