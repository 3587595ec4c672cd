"""Throwaway keys for one run, made with the `openssl` command."""

import base64
import re
import subprocess
from pathlib import Path

# The members of an RSA JWK, and what `openssl pkey -text` calls each.
_RSA_MEMBERS = {
    "n": "modulus",
    "d": "privateExponent",
    "p": "prime1",
    "q": "prime2",
    "dp": "exponent1",
    "dq": "exponent2",
    "qi": "coefficient",
}
_PUBLIC_MEMBERS = ("kty", "kid", "use", "alg", "n", "e")


def write_localhost_certificate(certificate: Path, key: Path) -> None:
    """Writes a self-signed certificate for `localhost`, and its key."""
    _openssl(
        *("req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "1"),
        *("-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"),
        *("-out", str(certificate), "-keyout", str(key)),
    )


def private_jwk(kid: str) -> dict[str, str]:
    """A new PS256 key. It is RSA so that the suite can also try RS256, which FAPI forbids."""
    text = _openssl("genpkey", "-algorithm", "RSA", "-pkeyopt", "rsa_keygen_bits:2048", "-text")
    numbers = dict(re.findall(r"^(\w+):\n((?: +[0-9a-f:]+\n)+)", text, re.MULTILINE))
    members = {member: _base64url(numbers[name]) for member, name in _RSA_MEMBERS.items()}
    return {"kty": "RSA", "kid": kid, "use": "sig", "alg": "PS256", "e": "AQAB", **members}


def public_jwk(key: dict[str, str]) -> dict[str, str]:
    return {member: key[member] for member in _PUBLIC_MEMBERS}


def _base64url(hex_dump: str) -> str:
    number = bytes.fromhex(hex_dump.replace(":", "")).lstrip(b"\0")
    return base64.urlsafe_b64encode(number).rstrip(b"=").decode()


def _openssl(*arguments: str) -> str:
    return subprocess.run(
        ["openssl", *arguments], check=True, capture_output=True, text=True
    ).stdout
