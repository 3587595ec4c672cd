"""A Flask app that signs its users in with Authlib, and an API that checks their access tokens."""

import os
import secrets
from typing import Any

from authlib.integrations.flask_client import OAuth
from authlib.integrations.flask_oauth2 import ResourceProtector, current_token
from authlib.oauth2.rfc9068 import JWTBearerTokenValidator
from flask import Flask, redirect, session, url_for
from flask.typing import ResponseReturnValue

ISSUER = os.environ["ISSUER"]
CLIENT_ID = os.environ["CLIENT_ID"]

app = Flask(__name__)
app.secret_key = secrets.token_bytes()

# Flask's session is a readable cookie, so tokens stay here. A real app keeps them in its database.
tokens: dict[str, dict[str, Any]] = {}


def save_token(token: dict[str, Any], **_replaced: str) -> None:
    tokens[session["id"]] = token


grantor = OAuth(app).register(
    "grantor",
    client_id=CLIENT_ID,
    client_secret=os.environ["CLIENT_SECRET"],
    server_metadata_url=f"{ISSUER}/.well-known/openid-configuration",
    client_kwargs={"scope": "openid profile email"},
    fetch_token=lambda: tokens[session["id"]],
    update_token=save_token,
)


class Validator(JWTBearerTokenValidator):
    def get_jwks(self) -> Any:
        # Cached by Authlib. Refresh it at least hourly to follow key rotation.
        return grantor.fetch_jwk_set()


require_token = ResourceProtector()
require_token.register_token_validator(Validator(issuer=ISSUER, resource_server=CLIENT_ID))


@app.get("/")
def home() -> ResponseReturnValue:
    if "id" not in session:
        to_grantor: ResponseReturnValue = grantor.authorize_redirect(url_for("callback", _external=True))
        return to_grantor
    # Authlib first refreshes an access token that is about to expire.
    reply = grantor.get(url_for("api", _external=True))
    return {"email": session["email"], "api": reply.json()}


@app.get("/callback")
def callback() -> ResponseReturnValue:
    token = grantor.authorize_access_token()
    session.update(id=secrets.token_urlsafe(), email=token["userinfo"]["email"])
    save_token(token)
    return redirect("/")


@app.get("/api")
@require_token("profile")
def api() -> ResponseReturnValue:
    return {"sub": current_token["sub"], "jti": current_token["jti"]}


if __name__ == "__main__":
    app.run(port=int(os.environ.get("PORT", "3000")))
