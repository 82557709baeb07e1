"""Run folders: reading them, knowing when one is out of date, and replacing one safely."""

import csv
import hashlib
import json
import os
import re
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock

from seizurelab import VERDICT_RULE
from seizurelab._files import blaming, data_dir
from seizurelab.errors import DataError, SeizureLabError
from seizurelab.runs import key, notebooks
from seizurelab.runs.sweep import Job

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Run", "read_run", "read_runs"]

FORMAT = 1
EARLIER_RULE = "Judged by an earlier rule, and so no verdict until it is run again:"
METRIC_COLUMNS = ["protocol", "model", "fold", "metric", "value"]
# What the pages rely on. A run.json may come from a stranger, or from a notebook that does without `Study`.
RECORD_TYPES: dict[str, Any] = {
    "changed": [str],
    "files": [str],
    "fingerprint": {str: str},
    **dict.fromkeys(["paper", "sender", "stale"], str),
}
RESULT_TYPES: dict[str, Any] = {
    **dict.fromkeys(["title", "citation", "row_parameter", "main_model", "source", "verdict", "person"], str),
    **dict.fromkeys(["notes", "doubts", "absent", "headline_metrics", "edited", "changes"], [str]),
    **dict.fromkeys(["steps", "skipped", "patients", "skipped_patients"], {str: str}),
    **dict.fromkeys(["people", "verdict_rule"], int),
    **dict.fromkeys(["withheld", "accepted", "paper", "code"], str),
    **dict.fromkeys(["published", "rerun"], [dict]),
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
    def edits(self) -> dict[str, list[str]]:
        """The edited parts of its paper's method, as a setting that keeps it apart from other runs."""
        return {"edited": self.result["edited"]} if self.result.get("edited") else {}

    @property
    def paper(self) -> str:
        """The name of the paper whose figures its notebook loads, or else the notebook's."""
        return self.result.get("paper") or self.record.get("paper") or self.notebook

    @property
    def variant(self) -> str:
        """Empty for the paper's own run, "edited" for its notebook edited in place, or a copy's name."""
        return self.notebook if self.notebook != self.paper else "edited" if self.edits else ""

    @property
    def seed(self) -> str:
        """As text, or "" if its notebook has none."""
        return str(self.parameters.get("seed", ""))

    @property
    def short(self) -> bool:
        """Whether it is smaller than its paper's experiment."""
        return bool(self.result.get("short", self.parameters.get("budget", "full") != "full"))

    @property
    def doubts(self) -> list[str]:
        """What puts its data in question, and so every verdict on it."""
        return list(dict.fromkeys(self.result.get("doubts") or []))

    @cached_property
    def stale(self) -> str:
        """What has changed since it was made, or "". A run from a zip says what its sender's rule said."""
        if self.sender or "contents" not in self.record or self.status == "failed":
            return self.record.get("stale", "")
        notebook = None
        with suppress(SeizureLabError, OSError, ValueError):
            notebook = notebooks.load(str(self.record.get("notebook_path") or self.notebook))
            if notebook.edited and notebook.name == self.paper and not self.record.get("edited"):
                notebook = None  # the file holds a variant now, and this is still the paper's run
        contents = self.record["contents"]
        data = Path(str(isinstance(contents, dict) and contents.get("data_folder") or data_dir()))
        return key.why_stale(self.record, self.path, notebook, data)

    @property
    def caveat(self) -> str:
        """What must stand wherever its verdict would, or ""."""
        stale = self.stale and f"Out of date ({self.stale}): run it again."
        return " ".join(filter(None, [stale, self.result.get("withheld"), self.result.get("accepted")]))

    @property
    def sender(self) -> str:
        """The name of the zip that it came in, or "" for a run made here."""
        return self.record.get("sender", "")

    @cached_property
    def scores(self) -> dict[str, dict[tuple[str, str, str], float]]:
        """For the fold "all" and each person's, by model, metric and protocol. All views start here."""
        path, found = self.path / "metrics.csv", dict[str, dict]()
        try:
            with suppress(FileNotFoundError), path.open(encoding="utf-8-sig", newline="") as file:
                for line in csv.DictReader(file, restval=""):
                    if line["fold"] == "all" or " " in line["fold"]:
                        key = line["model"], line["metric"], line["protocol"]
                        found.setdefault(line["fold"], {})[key] = float(line["value"] or "nan")
        except (OSError, ValueError, KeyError, csv.Error) as error:
            raise DataError(f"{self.path}: its metrics cannot be read ({error!r})") from None
        return found

    def metrics(self) -> "pd.DataFrame":
        """metrics.csv, with `fold` as text ("0", "1", "all"). Empty if the notebook wrote none."""
        return self._table("metrics.csv", METRIC_COLUMNS, dtype=dict.fromkeys(METRIC_COLUMNS[:-1], str))

    def predictions(self) -> "pd.DataFrame":
        """predictions.csv. Empty if the notebook wrote none."""
        return self._table("predictions.csv", [])

    def _table(self, name: str, columns: list[str], **options: Any) -> "pd.DataFrame":
        import pandas as pd

        with suppress(FileNotFoundError), blaming(self.path / name, ValueError):
            return pd.read_csv(self.path / name, **options)
        return pd.DataFrame(columns=columns)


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


def mark_edits(result: dict[str, Any], status: str, notebook: notebooks.Notebook) -> None:
    """Where no kernel has compared the cells that ran with the paper's, those of the file decide."""
    if not (status == "done" and result.get("paper")) and notebook.edited:
        result["edited"] = result.get("edited") or ["code"]


def new_record(job: Job, status: str, reason: str, result: dict[str, Any]) -> dict[str, Any]:
    """The part of run.json that is the same wherever a notebook ran."""
    return {
        "format": FORMAT,
        "notebook": job.notebook.name,
        "paper": result.get("paper") or job.notebook.paper,
        "status": status,
        "reason": reason,
        "parameters": job.parameters,
        "changed": list(job.settings),
        "data_digest": result.pop("data_digest", None),
        "result": result,
    }


def mistyped(values: dict[str, Any], types: dict[str, Any]) -> str:
    """The first value that is not of its type, in words, or ""."""
    wrong = (name for name, kind in types.items() if name in values and not _is_of(values[name], kind))
    return next((f"`{name}` has the wrong type" for name in wrong), "")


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


def why_run(job: Job, out: Path, data: Path, whole: bool = False) -> str:
    """Why `job` has to be run; empty if its folder is up to date.

    With `whole`, a run on an incomplete patient is not up to date, since the rest can be fetched.
    """
    try:
        run = read_run(out / job.name)
    except NewerFormat:
        raise
    except DataError:
        return "failed before" if failed_folder(out, job.name).exists() else "new"
    if not all((run.path / name).exists() for name in run.record.get("files", [])):
        return "files missing"
    if any(run.parameters.get(name, value) != value for name, value in job.parameters.items()):
        return "notebook changed"
    stale = key.why_stale(run.record, run.path, job.notebook, data)
    return stale or ("incomplete" if whole and run.absent else "")


def failed_folder(out: Path, name: str) -> Path:
    """A failure is kept beside the run's own folder, so it never costs an earlier result."""
    return out / f"{name}.failed"


def work_folder(out: Path, name: str) -> Path:
    """With a short name, which leaves room within the 260 characters that Windows gives a path."""
    return out / ".work" / hashlib.sha256(name.encode()).hexdigest()[:12]


@contextmanager
def staging(out: Path, name: str) -> Iterator[Path]:
    """An empty folder to work in, once no other process is working on the run of that name."""
    work = work_folder(out, name)
    work.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(work.with_suffix(".lock")):
        _tidy(work, out, name)
        folder = work / uuid.uuid4().hex[:8]  # a killed attempt's kernel may outlive its lock by a second
        folder.mkdir(parents=True)
        try:
            yield folder
        finally:
            _tidy(work, out, name)


def _tidy(work: Path, out: Path, name: str) -> None:
    """Finish or undo a `publish`, wherever it was stopped."""
    final, failed = out / name, failed_folder(out, name)
    if (work / "previous").exists() and not final.exists():
        _rename(work / "previous", final)
    if (work / "failed").exists() and not failed.exists() and not final.exists():
        _rename(work / "failed", failed)
    for old, new in [(work / "previous", final), (work / "failed", failed if failed.exists() else final)]:
        _keep_users_files(old, new)
    shutil.rmtree(work, ignore_errors=True)


def _keep_users_files(old: Path, new: Path) -> None:
    """Those that the old run did not write, or that were changed after it. One in the way is renamed."""
    ours, ended = {"run.json"}, 0.0
    with suppress(OSError, DataError):
        ours, ended = ours.union(read_run(old).record.get("files", [])), (old / "run.json").stat().st_mtime
    for path in sorted(old.rglob("*")):
        name = path.relative_to(old)
        is_users = name.as_posix() not in ours or path.lstat().st_mtime > ended
        if is_users and (path.is_symlink() or path.is_file()):
            target = new / name
            while os.path.lexists(target):
                target = target.with_stem(f"{target.stem}.yours")
            target.parent.mkdir(parents=True, exist_ok=True)
            _rename(path, target)


def _rename(path: Path, target: Path) -> Path:
    """Windows refuses for as long as a virus scanner or OneDrive has a file in it open."""
    for pause in (0.1, 0.5, 2, 5, 15):
        with suppress(PermissionError):
            return path.rename(target)
        time.sleep(pause)
    return path.rename(target)


def publish(folder: Path, out: Path, name: str, failed: bool) -> Path:
    """Move a complete staging folder to its place."""
    for path in folder.rglob("*"):
        if path.is_file() and os.access(path, os.W_OK):
            with path.open("rb+") as file:
                os.fsync(file.fileno())
    if failed_folder(out, name).exists():
        _rename(failed_folder(out, name), folder.with_name("failed"))
    target = failed_folder(out, name) if failed else out / name
    if target.exists():
        _rename(target, folder.with_name("previous"))
    return _rename(folder, target)
