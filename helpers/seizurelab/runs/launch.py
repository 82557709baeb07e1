"""Run one job in a process of its own, which ends together with its kernel when the caller does."""

import json
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from seizurelab.runs.sweep import Job

__all__ = ["Outcome"]

# jsonschema imports rfc3987_syntax if it can, which takes over a second, for formats that no notebook has.
CHILD = "import sys; sys.modules['rfc3987_syntax'] = None; from seizurelab.runs.execute import main; main()"


@dataclass(frozen=True)
class Task:
    """A job, and in `environment` what it needs to know of the caller in order to run on another machine."""

    job: Job
    out: Path
    force: bool
    environment: dict[str, str]


@dataclass(frozen=True)
class Outcome:
    """How a job ended. `folder` is None if nothing could be written; `reused` if it was up to date."""

    name: str
    status: str
    reason: str = ""
    folder: Path | None = None
    reused: bool = False


def launch(task: Task, device: dict[str, str], cancelled: Callable[[], bool]) -> Outcome:
    """The child reads the task from a pipe, and stops as soon as that pipe closes: on `kill -9` too."""
    read_end, write_end = os.pipe()
    with open(read_end, "rb") as child_end, open(write_end, "wb", buffering=0) as lifeline:
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", CHILD],
            stdin=child_end,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | task.environment | device,
            start_new_session=True,
        )
        child_end.close()
        with suppress(BrokenPipeError), open(write_end, "wb", closefd=False) as pipe:
            pickle.dump(task, pipe)
        while True:
            try:
                answer, noise = child.communicate(timeout=0.2)
                break
            except subprocess.TimeoutExpired:
                if cancelled():
                    lifeline.close()
    try:
        status, reason, folder, reused = json.loads(answer.splitlines()[-1])
    except (ValueError, IndexError):
        last = noise.decode(errors="replace").strip().rpartition("\n")[2]
        return Outcome(
            task.job.name, "failed", f"Its process ended with code {child.returncode}. {last}".strip()
        )
    return Outcome(task.job.name, status, reason, task.out / folder if folder else None, reused)
