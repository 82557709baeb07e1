"""What `share` sends of a run. Only listed fields leave, and no sentence that may quote a file."""

import csv
import re
from collections.abc import Iterator
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any

from seizurelab import show
from seizurelab._cells import STAND_IN, edits
from seizurelab._files import PACKAGE
from seizurelab.runs import store

__all__: list[str] = []

RECORD = ["format", "status", "changed", "data_digest", "started", "seconds", "versions"]
HARDWARE = ["processor", "cores", "memory_gb", "device"]
RESULT = "row_parameter source headline_metrics people verdict_rule average_rows macro edited short code"
PUBLIC = ["title", "citation", "published", "published_rows", "rerun"]
CHOICES = ["budget", "protocol", "source", "precision", "simulation", "accept_doubts"]
MODELS = "all,Baseline,Linear,Line length,Channel CNN,Raw LSTM,DSCNN-LSTM,Time of day,Time since a seizure"
UNSENT = "Its text was not sent."
_NUMBER = re.compile(r"-?(\d+(\.\d+)?(e[-+]?\d+)?|inf|nan)")


def is_private(run: store.Run) -> bool:
    """Whether it ran on the user's own data: it says so, or a parameter names a file or folder."""
    values = [v for value in run.parameters.values() for v in (value if isinstance(value, list) else [value])]
    texts = [value for value in values if isinstance(value, str)]
    forms = [*map(PurePosixPath, texts), *map(PureWindowsPath, texts)]
    return run.source == "own" or any(path.is_absolute() or STAND_IN.match(str(path)) for path in forms)


class Outgoing:
    """On own data, each name gets the same stand-in throughout, so that its runs stay together."""

    def __init__(self) -> None:
        self._stand_ins: dict[str, str] = {}
        self._ours = {*MODELS.split(","), *show.STEPS, *show.SPLITS.values(), show.SHUFFLED}
        for held_out in ("recordings", "seizures", "people"):
            self._ours |= {step.format(held_out) for step in show.STEPS.values()}
        self._ours |= set(edits.originals())
        for path in PACKAGE.glob("published/*.csv"):
            self._ours |= {row["model"] for row in csv.DictReader(path.read_text("utf-8").splitlines())}

    def record(self, run: store.Run) -> dict[str, Any]:
        """What is sent of run.json."""
        private, given = is_private(run), run.result
        hidden = self._hidden if private else lambda value: value
        named = self._named if private else hidden
        result = {key: given[key] for key in RESULT.split() + PUBLIC * (not private) if key in given}
        result |= {key: hidden(given[key]) for key in ("row", "person", "absent") if key in given}
        result |= {key: named(given[key]) for key in ("main_model", "steps") if key in given}
        result |= {key: text for key, text in _SAID.items() if given.get(key)}
        result["skipped"] = dict.fromkeys(given.get("skipped", {}), UNSENT)
        if "patients" in given:
            result["patients"] = {hidden(name): hidden(who) for name, who in given["patients"].items()}
            result["skipped_patients"] = dict.fromkeys(map(hidden, given.get("skipped_patients", {})), UNSENT)
        parameters = {name: v if name in CHOICES else hidden(v) for name, v in run.parameters.items()}
        parameters |= {name: named(v) for name, v in run.parameters.items() if name == "models"}
        hardware = run.record.get("hardware")
        return {key: run.record[key] for key in RECORD if key in run.record} | {
            "notebook": named(run.notebook),
            "paper": named(run.paper),
            "reason": run.reason and UNSENT,
            "stale": run.stale,
            "parameters": parameters,
            "result": result,
            "fingerprint": run.record.get("fingerprint", {}),
            "hardware": {key: hardware.get(key) for key in HARDWARE} if isinstance(hardware, dict) else {},
        }

    def table(self, run: store.Run, lines: Iterator[list[str]]) -> Iterator[list[str]]:
        """The lines of metrics.csv or costs.csv, where a model or a fold may be named after someone."""
        private = is_private(run)
        yield (header := next(lines, []))
        for line in lines:
            yield list(map(self._cell, header, line)) if private else line[: len(header)]

    def _cell(self, title: str, cell: str) -> str:
        is_figure = title != "model" and _NUMBER.fullmatch(cell)
        return cell if title == "metric" or is_figure else self._named(cell)

    def _named(self, value: Any) -> Any:
        """This project's own names stay, so that the receiver's tables can be read."""
        if isinstance(value, list):
            return [self._named(item) for item in value]
        if isinstance(value, dict):
            return {self._named(key): self._named(item) for key, item in value.items()}
        kind, _, name = str(value).partition(" ")
        if name and kind in ("patient", "person"):
            return f"{kind} {self._hidden(name)}"
        ours = str(value).removesuffix(show.EDITED) in self._ours
        return value if ours else self._hidden(value)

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
