"""A run's record and tables without the paths and names of the machine that made it."""

import getpass
import platform
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from seizurelab._files import cache_dir, data_dir
from seizurelab.runs import store

__all__: list[str] = []

# Only what is listed leaves the machine: a notebook may have put anything into its result.
RECORD = ["format", "status", "changed", "data_digest", "started", "seconds", "versions", "fingerprint"]
HARDWARE = ["processor", "cores", "memory_gb", "device"]
RESULT = [*store.RESULT_TYPES, "row", "average_rows", "macro"]
WITHHELD = "Its text was not sent, since it may name a patient."
_PATH = re.compile(r"(?<![\w.)\]%])(?:~?/|[A-Za-z]:[\\/]|\\\\)\S+(?:(?: [^\s/\\]+){0,3} \S*[/\\]\S*)*")


class Anonymiser:
    """For the runs under `folder`. A name gets the same stand-in throughout, so its runs stay together."""

    def __init__(self, folder: Path) -> None:
        places = {str(path) for path in (folder, data_dir(), cache_dir(), Path.cwd(), Path.home())}
        names = {platform.node(), platform.node().partition(".")[0], Path.home().name}
        with suppress(OSError, LookupError):
            names.add(getpass.getuser())
        self._places = re.compile(rf"(?<!\w)(?:{_any_of(places)})(?!\w)")
        self._names = re.compile(rf"(?<![^\W_])(?:{_any_of(names)})(?![^\W_])", re.IGNORECASE)
        self._stand_ins: dict[str, str] = {}

    def record(self, run: store.Run) -> dict[str, Any]:
        """What is sent of run.json."""
        hardware = run.record.get("hardware")
        result = {key: run.result[key] for key in RESULT if key in run.result}
        parameters, reason = dict(run.parameters), run.reason
        if _is_private(run):
            result, reason = self._private_result(result, run), WITHHELD if reason else ""
            for name, value in parameters.items():
                if value and (
                    _paths(value) or name in ("patient", "same_person", result.get("row_parameter"))
                ):
                    parameters[name] = self._stand_in(value)
        record = {"notebook": run.notebook, "reason": reason, "parameters": parameters, "result": result}
        if isinstance(hardware, dict):
            record["hardware"] = {key: hardware.get(key) for key in HARDWARE}
        return self._clean({key: run.record[key] for key in RECORD if key in run.record} | record)

    def table(self, run: store.Run, lines: Iterable[list[str]]) -> Iterator[list[str]]:
        """The lines of metrics.csv or costs.csv, where a fold may be named after a patient."""
        private = _is_private(run)
        for line in lines:
            yield [
                f"patient {self._stand_in(cell.removeprefix('patient '))}"
                if private and cell.startswith("patient ")
                else self._clean(cell)
                for cell in line
            ]

    def _private_result(self, result: dict[str, Any], run: store.Run) -> dict[str, Any]:
        """On the user's own data, any free text may quote a file's name or header."""
        kept = {key: value for key, value in result.items() if key not in ("notes", "verdict")}
        kept["title"] = f"{run.notebook} on the sender's own data"
        kept["doubts"] = [f"Its data was in doubt. {WITHHELD}"] if run.doubts else []
        kept["absent"] = [self._stand_in(name) for name in run.absent]
        kept["skipped"] = dict.fromkeys(result.get("skipped", {}), WITHHELD)
        kept |= {key: self._stand_in(result[key]) for key in ("row", "person") if result.get(key)}
        if patients := result.get("patients"):
            kept["patients"] = {self._stand_in(name): self._stand_in(who) for name, who in patients.items()}
        if skipped := result.get("skipped_patients"):
            kept["skipped_patients"] = dict.fromkeys(map(self._stand_in, skipped), WITHHELD)
        return kept

    def _stand_in(self, value: object) -> str:
        return self._stand_ins.setdefault(str(value), f"own-{len(self._stand_ins) + 1}")

    def _clean(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._clean(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self._clean(item) for item in value]
        if not isinstance(value, str):
            return value
        # A known folder first, since only then is it clear where a path with spaces ends.
        return self._names.sub("[name]", _PATH.sub("[path]", self._places.sub("/folder", value)))


def _any_of(words: Iterable[str]) -> str:
    """The longest first. One or two letters would be found everywhere."""
    return "|".join(re.escape(word) for word in sorted(words, key=len, reverse=True) if word[2:]) or "(?!)"


def _paths(value: Any) -> bool:
    items = value if isinstance(value, list) else [value]
    return any(isinstance(item, str) and _PATH.match(item) for item in items)


def _is_private(run: store.Run) -> bool:
    return run.source == "own" or any(map(_paths, run.parameters.values()))
