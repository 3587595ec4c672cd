import type { IDToken, TokenEndpointResponse } from "openid-client";

declare module "express-session" {
  interface SessionData {
    verifier: string;
    user: IDToken;
    tokens: TokenEndpointResponse & { refreshAt: number };
  }
}
