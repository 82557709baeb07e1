"""A progress bar that stays one line in a saved notebook and reports to the batch runner."""

import os
import sys
import time
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from IPython import get_ipython
from IPython.display import Pretty, display
from tqdm import tqdm

__all__: list[str] = []

TELL_SECONDS = 60


class _Line:
    """A stream whose every write replaces the last, where printing would append."""

    encoding = "utf-8"

    def __init__(self) -> None:
        self.output = display(Pretty(""), display_id=True) if get_ipython() else None

    def write(self, text: str) -> None:
        if not (text := text.strip()):
            return
        if self.output:
            self.output.update(Pretty(text))
        if folder := os.environ.get("SEIZURELAB_RUN_DIR"):
            with suppress(OSError):
                Path(folder, "progress.txt").write_text(text.split("|")[0], encoding="utf-8")

    def flush(self) -> None:
        """Nothing is buffered."""


def bar(label: str, total: float) -> tqdm:
    """A tqdm bar of this kind."""
    layout = "{desc}: {percentage:3.0f}%{postfix}|{bar:24}| {elapsed} gone, {remaining} left"
    return tqdm(total=total, desc=label, file=_Line(), bar_format=layout, mininterval=2, smoothing=0)


class Forecast:
    """A bar for jobs that run `width` at a time, which says how long they will take in all.

    `work` is each job's amount of training and of predicting. A job's first report of a stage comes after
    reading, compiling or resuming, so it counts as overhead. The later ones give the stage's pace.
    """

    def __init__(self, label: str, work: Mapping[Any, Sequence[int]], width: int) -> None:
        self.work, self.width, self.start = dict(work), width, time.perf_counter()
        self.done: dict[Hashable, dict[int, int]] = {job: {} for job in work}
        self.last: dict[Hashable, float] = {}
        self.overhead, self.seconds, self.amount = np.zeros((3, 2))
        self.bar, self.told = bar(label, 1), bool(get_ipython())
        self.bar.miniters, self.bar.dynamic_miniters = 0, False

    def __enter__(self) -> "Forecast":
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if not error:
            self.bar.n, self.bar.postfix = 1, None
        self.bar.close()

    def begin(self, job: Hashable) -> None:
        self.last[job] = time.perf_counter()

    def end(self, job: Hashable) -> None:
        del self.work[job]

    def report(self, job: Hashable, stage: int, done: int) -> None:
        now, before = time.perf_counter(), self.done[job].get(stage)
        if before is None:
            self.overhead[stage] = now - self.last[job]
        else:
            self.seconds[stage] += now - self.last[job]
            self.amount[stage] += done - before
        self.last[job], self.done[job][stage] = now, done

    def left(self) -> float | None:
        """Seconds to go. Until one is timed, a prediction counts as a third of a training step."""
        if not (self.amount.any() or self.overhead[1]):
            return None
        pace = self.seconds / np.maximum(self.amount, 1)
        pace[1] = pace[1] or pace[0] / 3
        lanes = np.zeros(self.width)
        for job, work in self.work.items():
            done = self.done[job].copy()
            lanes[lanes.argmin()] += sum(
                pace[stage] * (work[stage] - done.get(stage, 0)) + self.overhead[stage] * (stage not in done)
                for stage in range(max(done, default=0), 2)
            )
        return float(lanes.max())

    def show(self) -> None:
        if (left := self.left()) is None:
            return
        gone = time.perf_counter() - self.start
        self.bar.postfix = f"about {duration(gone + left)} in all"
        self.bar.update(gone / (gone + left) - self.bar.n)
        if not self.told and gone > TELL_SECONDS and left > TELL_SECONDS:  # a script has no bar to look at
            print(f"{self.bar.desc} will take {self.bar.postfix}.", file=sys.stderr)
            self.told = True


def duration(seconds: float) -> str:
    for unit, size, limit in ("s", 1, 90), ("min", 60, 90), ("h", 3600, 48):
        if seconds < size * limit:
            return f"{seconds / size:.{int(unit == 'h')}f} {unit}"
    return f"{seconds / 86400:.1f} days"
