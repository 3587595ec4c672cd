"""Runs one module to its end and reads the verdict."""

import time
from dataclasses import dataclass

from server import Server
from suite import Json, Module, Suite

RESULTS = ("passed", "warning", "review", "skipped", "failed")

_ENDED = ("FINISHED", "INTERRUPTED")
_KEY_ROTATION = "oidcc-server-rotate-keys"
# The slowest module waits for a pushed request to expire.
_TIME_LIMIT_SECONDS = 240


@dataclass(frozen=True)
class Outcome:
    """How a module ended: one of `RESULTS`, and the suite's log of it."""

    module: Module
    result: str
    log: list[Json]


def run_module(module: Module, suite: Suite, server: Server) -> Outcome:
    test_id = suite.create_test(module)
    # This module reads `/jwks`, pauses for the operator to rotate, and reads it again.
    if module.name == _KEY_ROTATION and _reaches(suite, test_id, "CONFIGURED", *_ENDED):
        server.command("key", "rotate")
        suite.start(test_id)
    if _reaches(suite, test_id, *_ENDED):
        return Outcome(module, _result(suite.info(test_id)), suite.log(test_id))
    suite.cancel(test_id)
    timeout = {"result": "FAILURE", "src": "runner", "msg": f"no end in {_TIME_LIMIT_SECONDS} s"}
    return Outcome(module, "failed", [*suite.log(test_id), timeout])


def _reaches(suite: Suite, test_id: str, *states: str) -> bool:
    deadline = time.monotonic() + _TIME_LIMIT_SECONDS
    while time.monotonic() < deadline:
        if suite.wait_for(test_id, *states):
            return True
    return False


def _result(info: Json) -> str:
    """A module that was interrupted or gave no verdict has failed, whatever it passed before."""
    result = str(info.get("result")).lower()
    return result if info["status"] == "FINISHED" and result in RESULTS else "failed"
