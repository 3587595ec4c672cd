"""The plans that Grantor is held to, and the configuration that the suite needs for each."""

import json
from dataclasses import dataclass

from browser import browser_settings
from keys import private_jwk, public_jwk
from server import REGISTRATION_TOKEN, Server
from suite import Json, Suite

_FAPI_ALIAS = "grantor-fapi2"
_FAPI_ALLOWED_SCOPES = ("openid", "profile", "email", "address", "phone", "offline_access")


@dataclass(frozen=True)
class Plan:
    """A plan by the suite's name for it, with our choice for each variant it leaves open."""

    name: str
    variant: dict[str, str]

    @property
    def is_fapi(self) -> bool:
        return "fapi_profile" in self.variant


def _openid(profile: str, **variant: str) -> Plan:
    return Plan(f"oidcc-{profile}-certification-test-plan", variant)


_CORE = {"server_metadata": "discovery", "client_registration": "dynamic_client"}
_LOGOUT = {"response_type": "code", "client_registration": "dynamic_client"}

PLANS = {
    "basic": _openid("basic", **_CORE),
    "implicit": _openid("implicit", **_CORE),
    "hybrid": _openid("hybrid", **_CORE),
    "config": _openid("config"),
    "dynamic": _openid("dynamic", response_type="code"),
    "form-post-basic": _openid("formpost-basic", **_CORE),
    "form-post-implicit": _openid("formpost-implicit", **_CORE),
    "form-post-hybrid": _openid("formpost-hybrid", **_CORE),
    "rp-initiated-logout": _openid("rp-initiated-logout", **_LOGOUT),
    "back-channel-logout": _openid("backchannel-rp-initiated-logout", **_LOGOUT),
    "front-channel-logout": _openid("frontchannel-rp-initiated-logout", **_LOGOUT),
    "fapi2": Plan(
        "fapi2-security-profile-final-test-plan",
        {
            "fapi_profile": "plain_fapi",
            "client_auth_type": "private_key_jwt",
            "sender_constrain": "dpop",
            "openid": "openid_connect",
        },
    ),
}


def prepare(plan: Plan, suite: Suite, server: Server) -> Json:
    """Adds the clients that the plan cannot register itself, and returns its configuration."""
    common = {
        "description": "Grantor",
        "server": {"discoveryUrl": f"{server.issuer}/.well-known/openid-configuration"},
        **browser_settings(server.issuer),
    }
    if not plan.is_fapi:
        return common | {
            "client": {"client_name": "First app", "initial_access_token": REGISTRATION_TOKEN},
            "client2": {"client_name": "Second app", "initial_access_token": REGISTRATION_TOKEN},
        }
    callback = suite.callback_url(_FAPI_ALIAS)
    # The suite adds this query for its second client, to see that it survives the redirect.
    second_callback = f"{callback}?dummy1=lorem&dummy2=ipsum"
    return common | {
        "alias": _FAPI_ALIAS,
        "client": _add_fapi_client(server, "fapi-first", callback, dpop_alg="PS256"),
        "client2": _add_fapi_client(server, "fapi-second", second_callback, dpop_alg="ES256"),
        "resource": {"resourceUrl": f"{server.issuer}/userinfo"},
    }


def _add_fapi_client(server: Server, client_id: str, redirect_uri: str, dpop_alg: str) -> Json:
    key = private_jwk(client_id)
    server.command(
        *("client", "add", client_id, "--profile", "fapi2", "--redirect-uri", redirect_uri),
        *(f"--scope={scope}" for scope in _FAPI_ALLOWED_SCOPES),
        *("--set", f"jwks={json.dumps({'keys': [public_jwk(key)]})}"),
    )
    return {
        "client_id": client_id,
        "scope": "openid profile offline_access",
        "jwks": {"keys": [key]},
        "dpop_signing_alg": dpop_alg,
    }
