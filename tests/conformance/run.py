"""Runs the OpenID conformance suite's plans against a fresh Grantor.

The suite must already be up on this machine. Exits 0 if no module failed, 1 if one did, and 2 if
the run could not be made. See docs/conformance.md.
"""

import argparse
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import report
from modules import Outcome, run_module
from plans import PLANS, prepare
from server import Server, ServerError, fresh_server
from suite import Suite, SuiteError


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--suite", required=True, metavar="URL", help="the suite's base URL")
    add("--suite-ca", required=True, type=Path, metavar="PEM", help="the CA of its certificate")
    add("--grantor", required=True, type=Path, metavar="FILE", help="the binary to test")
    add("--plan", action="append", choices=PLANS, help="run only this plan; may be repeated")
    add("--module", action="append", metavar="NAME", help="run only this module; may be repeated")
    add("--port", type=int, default=9443, help="Grantor's port (%(default)s)")
    add("--jobs", type=int, default=4, help="modules to run at once (%(default)s)")
    add(
        "--out",
        type=Path,
        default=Path("target/conformance"),
        metavar="DIR",
        help="where logs and pages for review go (%(default)s)",
    )
    return parser.parse_args()


def run_plan(key: str, suite: Suite, server: Server, options: argparse.Namespace) -> list[Outcome]:
    plan = PLANS[key]
    modules = suite.create_plan(plan.name, plan.variant, prepare(plan, suite, server))
    if options.module:
        modules = [module for module in modules if module.name in options.module]
    if not modules:
        return []
    print(f"{key}: {len(modules)} to run", flush=True)
    shutil.rmtree(options.out / key, ignore_errors=True)
    outcomes = []
    # FAPI's modules share one registered redirect URI, which only one can hold at a time.
    with ThreadPoolExecutor(1 if plan.is_fapi else options.jobs) as pool:
        for outcome in pool.map(lambda module: run_module(module, suite, server), modules):
            report.save(outcome, options.out / key)
            report.print_outcome(outcome)
            sys.stdout.flush()
            outcomes.append(outcome)
    return outcomes


def run_plans(options: argparse.Namespace) -> dict[str, list[Outcome]]:
    """The outcomes of each chosen plan that has a chosen module."""
    suite = Suite(options.suite, options.suite_ca)
    print(f"Suite {suite.version()}; logs and pages for review go to {options.out}")
    options.out.mkdir(parents=True, exist_ok=True)
    log_file = options.out / "grantor.log"
    with fresh_server(options.grantor, options.port, suite.ca_file, log_file) as server:
        return {
            key: outcomes
            for key in dict.fromkeys(options.plan or PLANS)
            if (outcomes := run_plan(key, suite, server, options))
        }


def main() -> int:
    options = parse_arguments()
    try:
        outcomes_by_plan = run_plans(options)
    except (SuiteError, ServerError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    report.print_counts(outcomes_by_plan)
    outcomes = [outcome for outcomes in outcomes_by_plan.values() for outcome in outcomes]
    if unknown := set(options.module or ()) - {outcome.module.name for outcome in outcomes}:
        print(f"error: no chosen plan has {', '.join(sorted(unknown))}", file=sys.stderr)
        return 2
    return int(any(outcome.result == "failed" for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())
