"""What the terminal shows while jobs run."""

import sys
import time
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from tqdm import tqdm

from seizurelab.runs.launch import Outcome

__all__: list[str] = []

LOG_SECONDS = 60  # between status lines, when the output is a file


class Progress:
    """A line for each run as it ends, above a status line with the counts, the time left and the training.

    `folders` are those in which the runs that are due will work. `outcomes` has, by name, those that are up
    to date, and each of the others is added to it. Use `bar` as a context manager.
    """

    def __init__(self, folders: Collection[Path], outcomes: dict[str, Outcome], width: int) -> None:
        self.folders, self.outcomes, self.width = folders, outcomes, width
        self.total, self.left = len(folders) + len(outcomes), len(folders)
        self.start = self.last_end = self.last_log = time.time()
        pace = f"{width} at a time" if width else "once a worker joins"
        print(f"Running {self.left} of {self.total}, {pace}.", file=sys.stderr)
        self.bar = tqdm(bar_format="{desc}", dynamic_ncols=True, leave=False, disable=None)

    def add(self, outcome: Outcome) -> None:
        self.outcomes[outcome.name] = outcome
        self.left -= 1
        self.last_end = time.time()
        self.say(f"{outcome.status:<8}{outcome.name}  [{self._tally()}]")
        if outcome.folder and self.total > 1:  # that of a single run is the command's last word
            self.bar.write(f"Report: {outcome.folder / 'report.html'}", file=sys.stdout)
            sys.stdout.flush()

    def say(self, line: str) -> None:
        self.bar.write(line, file=sys.stderr)

    def tell(self, notes: list[str]) -> None:
        """Say and remove each of `notes`, to which another thread may be adding."""
        while notes:
            self.say(notes.pop(0))

    def set_width(self, width: int) -> None:
        """Say so when a cluster loses its last worker, and when it gains its first."""
        if self.width and not width:
            waiting = f"{self.left} run{'s wait' if self.left > 1 else ' waits'} for one to join"
            advice = "Start a worker, or stop with Ctrl-C; the same command carries on later."
            self.say(f"The cluster has no workers left, and {waiting}. {advice}")
        elif width and not self.width:
            self.say("A worker has joined.")
        self.width = width

    def refresh(self, fetching: str = "") -> None:
        training = []
        for path in (path for folder in self.folders for path in folder.glob("*/progress.txt")):
            with suppress(OSError):
                if path.stat().st_mtime >= self.start:  # a run that was killed leaves its file
                    training.append(" ".join(path.read_text("utf-8", errors="replace")[:200].split()))
        doing = training if self.width else ["waiting for a worker"]
        line = " | ".join(filter(None, [self._tally(), fetching, *doing]))
        if not self.bar.disable:
            self.bar.set_description_str(line)
        elif time.time() - self.last_log >= LOG_SECONDS:
            self.last_log = time.time()
            print(line, file=sys.stderr)

    def _tally(self) -> str:
        now, ran = time.time(), len(self.folders) - self.left
        counts = Counter(outcome.status for outcome in self.outcomes.values())
        parts = [f"{counts['done']}/{self.total} done"]
        parts += [f"{counts[status]} {status}" for status in ("skipped", "failed") if counts[status]]
        parts.append(tqdm.format_interval(now - self.start))
        if ran and self.left and self.width:
            seconds = (self.last_end - self.start) / ran * self.left - (now - self.last_end)
            if seconds > 0:
                parts.append(f"about {tqdm.format_interval(seconds)} left")
        return ", ".join(parts)
