"""Run folders: reading them, knowing when one is out of date, and replacing one safely."""

import functools
import json
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock

from seizurelab import VERDICT_RULE
from seizurelab.errors import DataError, SeizureLabError
from seizurelab._files import source_digest
from seizurelab.runs import inputs, notebooks
from seizurelab.runs.sweep import Job

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Run", "read_run", "read_runs"]

FORMAT = 1
EARLIER_RULE = "Judged by an earlier rule, and so no verdict until it is run again:"
METRIC_COLUMNS = ["protocol", "model", "fold", "metric", "value"]
# What the pages rely on. A run.json may come from a stranger, or from a notebook that does without `Study`.
RECORD_TYPES: dict[str, Any] = {"changed": [str], "files": [str], "fingerprint": {str: str}, "sender": str}
RESULT_TYPES: dict[str, Any] = {
    **dict.fromkeys(["title", "citation", "row_parameter", "main_model", "source", "verdict", "person"], str),
    **dict.fromkeys(["notes", "doubts", "absent", "headline_metrics"], [str]),
    **dict.fromkeys(["steps", "skipped", "patients", "skipped_patients"], {str: str}),
    **dict.fromkeys(["people", "verdict_rule"], int),
    "published": [dict],
    "published_rows": list,
}
# Earlier releases named a patient's absent recordings only in a note.
_EARLIER_ABSENT = re.compile(
    r"\w+ is incomplete; missing: (.+?)\. Run |(\S+)\.edf is truncated and was left out"
)


class NewerFormat(DataError):
    """The run was written by a later seizurelab, so this one neither reads nor replaces it."""


@dataclass(frozen=True)
class Run:
    """One run folder. `record` is the whole of its run.json."""

    path: Path
    notebook: str
    status: str  # done, skipped or failed
    reason: str
    parameters: dict[str, Any]
    result: dict[str, Any]
    record: dict[str, Any]

    @property
    def source(self) -> str:
        """real, simulated or own. A run that was skipped or failed has the one that it asked for."""
        asked = "own" if self.parameters.get("recordings") else self.parameters.get("source")
        return str(self.result.get("source") or asked or "real")

    @property
    def predicts(self) -> bool:
        """Whether it is a run on a patient's timeline."""
        return "patient" in self.parameters

    @property
    def forward(self) -> bool:
        """Whether it was asked to go forward in time."""
        return self.parameters.get("protocol") in ("prospective", "all")

    @property
    def earlier_rule(self) -> bool:
        """Whether it was judged forward in time by another rule than today's. Its `verdict` then says so."""
        judged = self.forward and self.predicts and "prospective" not in self.result.get("skipped", {})
        current = self.result.get("verdict_rule") == VERDICT_RULE
        return self.status == "done" and (judged or "patients" in self.result) and not current

    @property
    def absent(self) -> list[str]:
        """The recordings that its patient lacked. A run on a whole patient has none."""
        if "absent" in self.result:
            return list(self.result["absent"])
        said = (_EARLIER_ABSENT.match(note) for note in self.result.get("notes", []))
        return [name for note in said if note for name in (note[1] or note[2]).split(", ")]

    @property
    def doubts(self) -> list[str]:
        """What puts its data in question, and so every verdict on it."""
        return list(dict.fromkeys(self.result.get("doubts") or []))

    @property
    def sender(self) -> str:
        """The name of the zip that it came in, or "" for a run made here."""
        return self.record.get("sender", "")

    def metrics(self) -> "pd.DataFrame":
        """metrics.csv, with `fold` as text ("0", "1", "all"). Empty if the notebook wrote none."""
        return self._table("metrics.csv", METRIC_COLUMNS, dtype=dict.fromkeys(METRIC_COLUMNS[:-1], str))

    def predictions(self) -> "pd.DataFrame":
        """predictions.csv. Empty if the notebook wrote none."""
        return self._table("predictions.csv", [])

    def _table(self, name: str, columns: list[str], **options: Any) -> "pd.DataFrame":
        import pandas as pd

        try:
            return pd.read_csv(self.path / name, **options)
        except FileNotFoundError:
            return pd.DataFrame(columns=columns)
        except ValueError as error:
            raise DataError(f"{self.path / name}: {error}") from None


def read_run(folder: Path | str) -> Run:
    """The run in `folder`."""
    path = Path(folder) / "run.json"
    try:
        record = json.loads(path.read_bytes())
        if record["format"] > FORMAT:
            raise NewerFormat(
                f"{path} has format {record['format']}, newer than {FORMAT}; upgrade seizurelab"
            )
        if record["status"] not in ("done", "skipped", "failed"):
            raise ValueError
        texts = (str(record["notebook"]), record["status"], str(record.get("reason", "")))
        run = Run(path.parent, *texts, dict(record["parameters"]), dict(record.get("result", {})), record)
        if wrong := mistyped(record, RECORD_TYPES) or mistyped(run.result, RESULT_TYPES):
            raise DataError(f"{path} is damaged: {wrong}")
        if run.earlier_rule:
            run.result["verdict"] = f"{EARLIER_RULE} {run.result.get('verdict', '')}".strip()
        return run
    except OSError as error:
        raise DataError(f"{path}: {error.strerror}") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise DataError(f"{path} is damaged; run it again") from None


def mistyped(values: dict[str, Any], types: dict[str, Any]) -> str:
    """The first value that is not of its type, in words, or ""."""
    wrong = (key for key, kind in types.items() if key in values and not _is_of(values[key], kind))
    return next((f"`{key}` has the wrong type" for key in wrong), "")


def _is_of(value: Any, kind: Any) -> bool:
    if isinstance(kind, list):
        return isinstance(value, list) and all(isinstance(item, kind[0]) for item in value)
    if isinstance(kind, dict):
        return isinstance(value, dict) and all(isinstance(item, kind[str]) for item in value.values())
    return isinstance(value, kind)


def read_runs(folder: Path | str) -> list[Run]:
    """Every run under `folder`, whatever its status, in order of name."""
    return [read_run(path) for path in run_folders(Path(folder))]


def run_folders(folder: Path) -> list[Path]:
    return sorted(path.parent for path in folder.glob("[!.]*/run.json"))


@functools.cache
def library_digest() -> str:
    return source_digest("**/*.py", "**/*.csv")


def why_run(job: Job, out: Path, data: Path, whole: bool = False) -> str:
    """Why `job` has to be run; empty if its folder is up to date.

    With `whole`, a run on an incomplete patient is not up to date, since the rest can be fetched.
    """
    try:
        run = read_run(out / job.name)
    except NewerFormat:
        raise
    except DataError:
        return "failed before" if failed_folder(out, job).exists() else "new"
    if not all((run.path / name).exists() for name in run.record.get("files", [])):
        return "files missing"
    now = {"notebook": job.notebook.digest, "library": library_digest()}
    before = run.record.get("fingerprint", {})
    changed = [part for part in now if before.get(part) != now[part]]
    try:
        if "notebook" not in changed and any(map(_edited, run.record.get("borrowed", []))):
            changed.insert(0, "notebook")
        if "contents" in run.record:  # a run from before they were kept is of another library anyway
            contents = run.record["contents"]
            if not contents or inputs.changed(contents, job.paths, data, run.path):
                changed.append("data")
    except (LookupError, TypeError, AttributeError):
        return "damaged"
    if changed:
        return f"{' and '.join(changed)} changed"
    return "incomplete" if whole and run.absent else ""


def _edited(cells: dict[str, Any]) -> bool:
    """Whether the cells that a run took from another notebook have changed, or are gone."""
    try:
        return notebooks.cells_digest(notebooks.load(cells["name"]), cells["tags"]) != cells["digest"]
    except SeizureLabError:
        return True


def failed_folder(out: Path, job: Job) -> Path:
    """A failure is kept beside the run's own folder, so it never costs an earlier result."""
    return out / f"{job.name}.failed"


def work_folder(out: Path, job: Job) -> Path:
    return out / ".work" / job.name


@contextmanager
def staging(out: Path, job: Job) -> Iterator[Path]:
    """An empty folder to work in, once no other process is working on `job`."""
    work = work_folder(out, job)
    work.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(work.with_name(f"{job.name}.lock")):
        _tidy(work, out / job.name)
        folder = work / uuid.uuid4().hex[:8]  # a killed attempt's kernel may outlive its lock by a second
        folder.mkdir(parents=True)
        try:
            yield folder
        finally:
            _tidy(work, out / job.name)


def _tidy(work: Path, final: Path) -> None:
    if (work / "previous").exists() and not final.exists():  # stopped between the two renames of `publish`
        (work / "previous").rename(final)
    shutil.rmtree(work, ignore_errors=True)


def publish(folder: Path, out: Path, job: Job, failed: bool) -> Path:
    """Move a complete staging folder to its place."""
    for path in folder.rglob("*"):
        if path.is_file() and os.access(path, os.W_OK):
            with path.open("rb+") as file:
                os.fsync(file.fileno())
    if failed_folder(out, job).exists():
        failed_folder(out, job).rename(folder.with_name("failed"))
    target = failed_folder(out, job) if failed else out / job.name
    if target.exists():
        target.rename(folder.with_name("previous"))
    return folder.rename(target)
