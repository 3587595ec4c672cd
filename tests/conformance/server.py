"""The Grantor under test: its settings, its users and its process."""

import json
import os
import secrets
import ssl
import subprocess
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from keys import write_localhost_certificate

USERNAME = "alice"
# Grantor remembers consent, so only a user who has never given it is sure to be asked.
REFUSING_USERNAME = "bob"
PASSWORD = secrets.token_urlsafe()
REGISTRATION_TOKEN = secrets.token_urlsafe()

# The scope modules warn about each standard claim that the user lacks.
_CLAIMS = {
    "name": "Alice Beth Example",
    "given_name": "Alice",
    "middle_name": "Beth",
    "family_name": "Example",
    "nickname": "Ali",
    "profile": "https://alice.example/",
    "picture": "https://alice.example/picture.png",
    "website": "https://alice.example/blog",
    "gender": "female",
    "birthdate": "1990-04-01",
    "zoneinfo": "Europe/London",
    "locale": "en-GB",
    "phone_number": "+447700900123",
    "phone_number_verified": "true",
    "address": json.dumps({"street_address": "1 High Street", "locality": "York", "country": "GB"}),
}
_START_SECONDS = 30


class ServerError(Exception):
    """Grantor did not start, or one of its commands failed."""


class Server:
    """One Grantor, with its SQLite file and its certificate in `directory`."""

    def __init__(self, binary: Path, port: int, directory: Path, suite_ca: Path) -> None:
        self.issuer = f"https://localhost:{port}"
        self._binary = binary.resolve()
        self._certificate, key = directory / "tls.pem", directory / "tls.key"
        write_localhost_certificate(self._certificate, key)
        self._environment = {
            **{k: v for k, v in os.environ.items() if not k.startswith("GRANTOR_")},
            "GRANTOR_LISTEN": f"127.0.0.1:{port}",
            "GRANTOR_ISSUER": self.issuer,
            "GRANTOR_DATA_DIR": str(directory / "data"),
            "GRANTOR_TLS_CERT": str(self._certificate),
            "GRANTOR_TLS_KEY": str(key),
            # Grantor fetches keys and request objects from the suite, and posts logout tokens.
            "GRANTOR_OUTBOUND_ALLOW": "127.0.0.0/8",
            "GRANTOR_OUTBOUND_CA": str(suite_ca),
            # Nearly every OpenID module registers a client of its own, all from one address.
            # Not `open`: there an error waits for a click, and the suite expects a redirect.
            "GRANTOR_CLIENT_REGISTRATION": "token",
            "GRANTOR_CLIENT_REGISTRATION_TOKEN": REGISTRATION_TOKEN,
            "GRANTOR_CLIENT_REGISTRATION_RATE": "10000",
            "GRANTOR_DYNAMIC_CLIENT_GRANTS": "authorization_code,refresh_token,implicit",
        }

    def command(self, *arguments: str, stdin: str = "") -> None:
        """Runs a `grantor` subcommand on this server's database."""
        done = subprocess.run(
            [self._binary, *arguments],
            env=self._environment,
            input=stdin,
            capture_output=True,
            text=True,
        )
        if done.returncode != 0:
            raise ServerError(f"grantor {' '.join(arguments[:2])}: {done.stderr.strip()}")

    @contextmanager
    def serving(self, log_file: Path) -> Iterator[None]:
        """Runs `grantor serve` for as long as the block lasts."""
        with log_file.open("w") as log:
            process = subprocess.Popen(
                [self._binary, "serve"], env=self._environment, stdout=log, stderr=log
            )
        try:
            deadline = time.monotonic() + _START_SECONDS
            while not self._is_ready():
                if process.poll() is not None or time.monotonic() > deadline:
                    raise ServerError(f"grantor serve did not become ready; see {log_file}")
                time.sleep(0.2)
            yield
        finally:
            process.terminate()
            process.wait()

    def _is_ready(self) -> bool:
        tls = ssl.create_default_context(cafile=self._certificate)
        try:
            urllib.request.urlopen(f"{self.issuer}/readyz", context=tls, timeout=2).close()
        except OSError:
            return False
        return True


@contextmanager
def fresh_server(binary: Path, port: int, suite_ca: Path, log_file: Path) -> Iterator[Server]:
    """A running Grantor with its users and no clients, removed when the block ends."""
    with tempfile.TemporaryDirectory(prefix="grantor-conformance-") as directory:
        server = Server(binary, port, Path(directory), suite_ca)
        server.command(
            *("user", "add", USERNAME, "--password-stdin"),
            *("--email", "alice@example.com", "--email-verified"),
            *(f"--set={claim}={value}" for claim, value in _CLAIMS.items()),
            stdin=PASSWORD,
        )
        server.command("user", "add", REFUSING_USERNAME, "--password-stdin", stdin=PASSWORD)
        with server.serving(log_file):
            yield server
