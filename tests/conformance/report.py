"""Prints outcomes, and saves their logs and pages."""

import json
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from modules import RESULTS, Outcome

_NOTABLE = ("FAILURE", "WARNING", "SKIPPED", "REVIEW")


def save(outcome: Outcome, directory: Path) -> None:
    """Writes the module's log, and under `review/` each page that a person should look at."""
    stem = outcome.module.label.replace(" ", "+")
    directory.mkdir(parents=True, exist_ok=True)
    (directory / f"{stem}.json").write_text(json.dumps(outcome.log, indent=1), encoding="utf-8")
    pages = [e for e in outcome.log if e.get("result") == "REVIEW" and "page_source" in e]
    for number, entry in enumerate(pages, start=1):
        path = directory / "review" / f"{stem}-{number}.html"
        path.parent.mkdir(exist_ok=True)
        path.write_text(entry["page_source"], encoding="utf-8")


def print_outcome(outcome: Outcome) -> None:
    """Names a module that did not simply pass, with the conditions that say why."""
    if outcome.result == "passed":
        return
    print(f"  {outcome.result:8}{outcome.module.label}")
    for entry in outcome.log:
        # A page that the module would have accepted, but never met, is still marked `upload`.
        if entry.get("result") in _NOTABLE and "upload" not in entry:
            message = str(entry.get("msg")).partition("\n")[0]
            print(f"{'':10}{entry['result']} {entry.get('src')}: {message}")


def print_counts(outcomes_by_plan: dict[str, list[Outcome]]) -> None:
    def print_row(title: str, cells: Iterable[str | int]) -> None:
        print(f"{title:22}" + "".join(f"{cell:>9}" for cell in cells))

    everything = [outcome for outcomes in outcomes_by_plan.values() for outcome in outcomes]
    print()
    print_row("plan", ["modules", *RESULTS])
    for title, outcomes in [*outcomes_by_plan.items(), ("total", everything)]:
        counts = Counter(outcome.result for outcome in outcomes)
        print_row(title, [len(outcomes), *(counts[result] for result in RESULTS)])
