"""Run folders: reading them, knowing when one is out of date, and replacing one safely."""

import functools
import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock

from seizurelab.errors import DataError
from seizurelab.files import source_digest
from seizurelab.runs.sweep import Job

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Run", "read_run", "read_runs"]

FORMAT = 1
METRIC_COLUMNS = ["protocol", "model", "fold", "metric", "value"]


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
        return Run(path.parent, *texts, dict(record["parameters"]), dict(record.get("result", {})), record)
    except OSError as error:
        raise DataError(f"{path}: {error.strerror}") from None
    except (ValueError, LookupError, TypeError):
        raise DataError(f"{path} is damaged; run it again") from None


def read_runs(folder: Path | str) -> list[Run]:
    """Every run under `folder`, whatever its status, in order of name."""
    return [read_run(path) for path in run_folders(Path(folder))]


def run_folders(folder: Path) -> list[Path]:
    return sorted(path.parent for path in folder.glob("[!.]*/run.json"))


@functools.cache
def library_digest() -> str:
    return source_digest("**/*.py", "**/*.csv")


def stamps(inputs: Iterable[str], own: Path) -> Iterator[tuple[str, int, int]]:
    """Name, size and time of each file in `inputs`, leaving out hidden files and the run's `own` folder."""
    pending, seen = sorted(inputs), {os.path.realpath(own)}
    while pending:
        path = pending.pop()
        try:
            if not os.path.isdir(path):
                status = os.stat(path)
                yield path, status.st_size, status.st_mtime_ns
            elif (real := os.path.realpath(path)) not in seen:
                seen.add(real)
                pending += [os.path.join(path, name) for name in sorted(os.listdir(path)) if name[0] != "."]
        except OSError:
            yield path, -1, 0


def watched(job: Job, inputs: Iterable[str]) -> set[str]:
    """The files and folders that a run depends on: those it reported, and its path parameters."""
    values = [
        job.parameters[name] for name, parameter in job.notebook.parameters.items() if parameter.is_path
    ]
    return {*inputs, *(path for v in values for path in (v if isinstance(v, list) else [v]) if path)}


def fingerprint(job: Job, data: Path, files: Iterable[tuple[str, int, int]]) -> dict[str, str]:
    listing = json.dumps([os.path.realpath(data), list(files)])
    return {
        "notebook": job.notebook.digest,
        "library": library_digest(),
        "data": hashlib.sha256(listing.encode()).hexdigest(),
    }


def why_run(job: Job, out: Path, data: Path) -> str:
    """Why `job` has to be run; empty if its folder is up to date."""
    try:
        run = read_run(out / job.name)
    except NewerFormat:
        raise
    except DataError:
        return "failed before" if failed_folder(out, job).exists() else "new"
    if not all((run.path / name).exists() for name in run.record.get("files", [])):
        return "files missing"
    now = fingerprint(job, data, stamps(watched(job, run.record.get("inputs", [])), run.path))
    changed = [part for part in now if run.record.get("fingerprint", {}).get(part) != now[part]]
    return f"{' and '.join(changed)} changed" if changed else ""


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
