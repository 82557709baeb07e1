"""What `share` sends of a run. Only listed fields leave, and no sentence that may quote a file."""

from collections.abc import Iterable, Iterator
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any

from seizurelab.runs import store

__all__: list[str] = []

RECORD = ["format", "notebook", "status", "changed", "data_digest", "started", "seconds", "versions"]
HARDWARE = ["processor", "cores", "memory_gb", "device"]
RESULT = (
    "row_parameter main_model source headline_metrics steps people verdict_rule average_rows macro citation"
)
PUBLIC = ["title", "published", "published_rows"]
CHOICES = ["budget", "protocol", "source", "precision", "simulation", "models", "accept_doubts"]
UNSENT = "Its text was not sent."


def is_private(run: store.Run) -> bool:
    """Whether it ran on the user's own data: it says so, or a parameter names a file or folder."""
    values = [v for value in run.parameters.values() for v in (value if isinstance(value, list) else [value])]
    forms = (
        form(value) for value in values if isinstance(value, str) for form in (PurePosixPath, PureWindowsPath)
    )
    return run.source == "own" or any(path.is_absolute() for path in forms)


class Outgoing:
    """On own data, each name gets the same stand-in throughout, so that its runs stay together."""

    def __init__(self) -> None:
        self._stand_ins: dict[str, str] = {}

    def record(self, run: store.Run) -> dict[str, Any]:
        """What is sent of run.json."""
        private, given = is_private(run), run.result
        hidden = self._hidden if private else lambda value: value
        result = {key: given[key] for key in RESULT.split() + PUBLIC * (not private) if key in given}
        result |= {key: hidden(given[key]) for key in ("row", "person", "absent") if key in given}
        result |= {key: text for key, text in _SAID.items() if given.get(key)}
        result["skipped"] = dict.fromkeys(given.get("skipped", {}), UNSENT)
        if "patients" in given:
            result["patients"] = {hidden(name): hidden(who) for name, who in given["patients"].items()}
            result["skipped_patients"] = dict.fromkeys(map(hidden, given.get("skipped_patients", {})), UNSENT)
        hardware = run.record.get("hardware")
        return {key: run.record[key] for key in RECORD if key in run.record} | {
            "reason": run.reason and UNSENT,
            "stale": run.stale,
            "parameters": {name: v if name in CHOICES else hidden(v) for name, v in run.parameters.items()},
            "result": result,
            "fingerprint": run.record.get("fingerprint", {}),
            "hardware": {key: hardware.get(key) for key in HARDWARE} if isinstance(hardware, dict) else {},
        }

    def table(self, run: store.Run, lines: Iterable[list[str]]) -> Iterator[list[str]]:
        """The lines of metrics.csv or costs.csv, where a fold may be named after someone."""
        private = is_private(run)
        for line in lines:
            named = (cell.partition(" ") for cell in line)
            yield [
                f"{kind} {self._hidden(name)}" if private and name and kind in ("patient", "person") else cell
                for cell, (kind, _, name) in zip(line, named, strict=True)
            ]

    def _hidden(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._hidden(item) for item in value]
        if not value or isinstance(value, int | float):
            return value
        return self._stand_ins.setdefault(str(value), f"own-{len(self._stand_ins) + 1}")


_SAID = {
    "doubts": [f"Its data was in doubt. {UNSENT}"],
    "withheld": f"The verdict is withheld, for a doubt that could make skill out of nothing. {UNSENT}",
    "accepted": "This holds only if a doubt that its sender accepted is unfounded.",
}
