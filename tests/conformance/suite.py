"""A client for the conformance suite's HTTP API."""

import json
import ssl
import urllib.error
import urllib.parse
import urllib.request
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Json = dict[str, Any]


class SuiteError(Exception):
    """The suite could not be reached, or refused a call."""


@dataclass(frozen=True)
class Module:
    """One test of a plan. A plan may list the same name once for each variant."""

    plan_id: str
    name: str
    variant: dict[str, str]

    @property
    def label(self) -> str:
        """The name, with the response type that tells it from its namesakes."""
        response_type = self.variant.get("response_type", "code")
        return self.name if response_type == "code" else f"{self.name}[{response_type}]"


class Suite:
    """A running suite in development mode, which asks for no API token."""

    def __init__(self, url: str, ca_file: Path) -> None:
        self.url = url.rstrip("/")
        self.ca_file = ca_file.resolve()
        self._tls = ssl.create_default_context(cafile=ca_file)

    def version(self) -> str:
        return str(self._call("GET", "server")["version"])

    def callback_url(self, alias: str) -> str:
        """The redirect URI of a plan whose configuration has this alias."""
        return f"{self.url}/test/a/{alias}/callback"

    def create_plan(self, name: str, variant: dict[str, str], config: Json) -> list[Module]:
        query = {"planName": name, "variant": json.dumps(variant)}
        plan = self._call("POST", "plan", query, config)
        return [Module(plan["id"], m["testModule"], m["variant"]) for m in plan["modules"]]

    def create_test(self, module: Module) -> str:
        """Creates a run of the module and returns its id. Most modules then start unasked."""
        query = {"test": module.name, "plan": module.plan_id, "variant": json.dumps(module.variant)}
        return str(self._call("POST", "runner", query)["id"])

    def start(self, test_id: str) -> None:
        self._call("POST", f"runner/{test_id}")

    def cancel(self, test_id: str) -> None:
        self._call("DELETE", f"runner/{test_id}")

    def wait_for(self, test_id: str, *states: str) -> bool:
        """Waits up to ten seconds and tells whether the test reached one of the states."""
        query = {"states": ",".join(states), "timeoutMs": "10000"}
        return "state" in self._call("GET", f"runner/{test_id}/wait-state", query)

    def info(self, test_id: str) -> Json:
        return dict(self._call("GET", f"info/{test_id}"))

    def log(self, test_id: str) -> list[Json]:
        return list(self._call("GET", f"log/{test_id}"))

    def _call(
        self, method: str, path: str, query: dict[str, str] | None = None, body: Json | None = None
    ) -> Any:  # noqa: ANN401 (each caller knows the shape of its reply)
        request = urllib.request.Request(
            f"{self.url}/api/{path}?{urllib.parse.urlencode(query or {})}",
            method=method,
            data=None if body is None else json.dumps(body).encode(),
            headers={"Content-Type": "application/json"},
        )
        try:
            with urllib.request.urlopen(request, context=self._tls, timeout=60) as reply:
                return json.load(reply)
        except urllib.error.HTTPError as error:
            detail = error.read().decode(errors="replace")
            raise SuiteError(f"{method} /api/{path}: {error.code} {detail}") from error
        except OSError as error:
            raise SuiteError(f"no answer from the suite at {self.url}: {error}") from error
