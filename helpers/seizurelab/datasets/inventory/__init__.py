"""Which recordings a folder holds and whose they are. Whatever reads a user's folder starts here."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from seizurelab._files import grouped, listed, note_read, readable
from seizurelab.datasets import chbmit
from seizurelab.datasets._annotations import names, sidecars
from seizurelab.datasets._checks import amplitude, copies
from seizurelab.datasets._checks.doubts import with_doubts
from seizurelab.datasets.inventory import patient, people, placing, scanning, table
from seizurelab.datasets.inventory.listing import Listing
from seizurelab.datasets.timeline import Timeline
from seizurelab.errors import DataError, Doubt, ParameterError, SeizureLabError

__all__ = ["Inventory"]

TOGETHER = "together"


class Inventory:
    """The recordings under a folder of any layout, or in a table that `write` made and a user corrected.

    `seizure_table` lists seizures, in place of the tables beside the files and their annotations.
    `seizure_events` names the events that are seizures. `start_times` is a table of `file` and `start`, or of
    `file` alone to give the order. Each header is read once, and one second, by which copies are known.
    """

    def __init__(
        self,
        recordings: str | Path,
        seizure_table: str | Path | None = None,
        *,
        seizure_events: Sequence[str] = (),
        start_times: str | Path | None = None,
    ) -> None:
        self.source = Path(recordings).expanduser().absolute()
        marks, starts = (Path(p).expanduser().absolute() if p else None for p in (seizure_table, start_times))
        self._sidecars = sidecars.Sidecars()
        self.name, self.files = scanning.scan(self.source, self._sidecars, marks, starts)
        told = ",".join(dict.fromkeys(file.events for file in self.files)).split(",")
        self.events = seizure_events or [name for name in told if name]
        self._spans = np.array([file.span() for file in self.files])
        self._regroup()

    def _regroup(self) -> None:
        self._people = grouped((f for f in self.files if f.error or not f.why_not), lambda file: file.person)
        self._names, self._read = names.People(self._people), cache(self._read_anew)
        self._sources = patient.Sources(self._sidecars, Listing(self.files), self.events)
        unused = [file for file in self.files if file.why_not]
        self._unused = grouped(unused, lambda file: file.person if file.person in self._people else "")
        self._doubts: dict[str, list[Doubt]] = defaultdict(list)
        sound = grouped((file for file in self.files if not file.why_not), lambda file: file.person)
        for name, doubt in people.doubts(sound, self._person):
            self._doubts[name].append(doubt)

    @property
    def names(self) -> list[str]:
        """Those that `timeline` takes."""
        return list(map(self._short, self._people))

    def timeline(self, name: int | str = "", signals: bool = True) -> Timeline:
        """One person's recordings on one clock. Read its `doubts`. With `signals`, all samples are checked.

        Without a `name` the folder must be one person's, as "together" declares. "01/eeg" and "01/ieeg" take
        only the scalp or only the intracranial files.
        """
        asked, _, kind = str(name).strip().rpartition("/")
        asked, kind = (asked, kind.lower()) if kind.lower() in placing.KINDS else (str(name).strip(), "")
        found = self._find(asked)
        timeline = self._read(found, kind, asked)
        nobodys = self._unused.get("", []) if found == next(iter(self._people)) else []
        unused = self._unused.get(found, []) + nobodys
        reasons = grouped((f for f in unused if not f.error), lambda file: file.why_not)
        notes = [
            f"Left out: {listed(f.path.name for f in same)} ({why})."
            for why, same in reasons.items()
            if not isinstance(why, Doubt)
        ]
        timeline = replace(
            timeline,
            person=self._person(found) if timeline.source != "simulated" else found,
            notes=(*timeline.notes, *notes),
            inputs=(*timeline.inputs, *([self.source] if table.is_table(self.source) else [])),
        )
        tables = {file.marks for file in self._people[found]}
        unread = [f.why_not for f in unused if isinstance(f.why_not, Doubt) and f.path not in tables]
        timeline = with_doubts(timeline, [*self._doubts[found], *unread, *self._twins(found, timeline)])
        note_read(timeline.inputs)
        return _readable(amplitude.checked(timeline) if signals else timeline)

    def _read_anew(self, found: str, kind: str, asked: str) -> Timeline:
        files = self._people[found]
        if files[0].marks and files[0].marks.name.lower().endswith("-summary.txt"):
            return chbmit.from_files([file.path for file in files], files[0].marks, self.source)
        for file in files:
            if file.error:
                raise DataError(f"{file.error} To go on without it, leave it out in {table.ADVICE}.")
        left_out = [f for f in self._unused.get(found, []) if f.declined]
        unread = list(scanning.set_marks([*files, *left_out], self._sidecars))
        files = placing.choose(files, kind, asked or ("" if found == self.name else self._short(found)))
        timeline = patient.read(f"{found} {kind}".strip(), files, left_out, self._sources)
        return with_doubts(timeline, unread)

    def _twins(self, found: str, timeline: Timeline) -> Iterator[Doubt]:
        """Only those who were being recorded during one of this person's seizures are read."""
        for other in sorted(set(people.recorded_during(timeline, self.files, self._spans))):
            with suppress(SeizureLabError):  # whoever cannot be read is in no cohort
                apart = self._person(other) != self._person(found)
                if apart and copies.share_a_seizure(timeline, self._read(other, "", self._short(other))):
                    yield people.two_names(sorted([found, other]), f"have {people.SAME_SEIZURE}")

    def timelines(self, names: Iterable[str] = (), signals: bool = True) -> dict[str, Timeline]:
        """Those of these people, or of all, by name."""
        found = {str(name): self.timeline(name, signals) for name in list(names) or self.names}
        for same in grouped(found, lambda name: found[name].recordings[0].path).values():
            if same[1:]:
                raise DataError(
                    f"The patients {listed(map(repr, same))} have the same recordings. Use one name."
                )
        return found

    def table(self) -> pd.DataFrame:
        """A row per recording: `file`, `person`, `start`, `seconds`, `seizures`, `marks`, `used`, `why_not`
        and `doubt`. What keeps a person's timeline from being made stands under `doubt` too."""
        found: dict[str, Timeline | str] = {}
        for name in self._people:
            try:
                found[name] = self.timeline(name, signals=False)
            except SeizureLabError as error:
                found[name] = str(error)
        return table.frame(self.files, found, self.events)

    def write(self, path: str | Path) -> None:
        """Write `table` as CSV, to be corrected in a spreadsheet. No file that differs is replaced."""
        table.write(self.table(), Path(path).expanduser().absolute())

    def _find(self, asked: str) -> str:
        """Folders alone do not prove several people, so they can be read as one, with a doubt."""
        if found := self._names.find(asked):
            return found
        signs = {files[0].sign for files in self._people.values()}
        whole = not asked or names.loose(asked) == names.loose(self.name)
        if len(self._people) == 1 and (whole or signs != {"name"} or asked.lower() == TOGETHER):
            return next(iter(self._people))
        if asked.lower() == TOGETHER or (whole and signs <= {"folder", "code", "alone"}):
            for file in self.files:
                file.person, file.sign = self.name, ""
                file.folders = () if asked == TOGETHER else file.folders
            self._regroup()
            return self.name
        each = (f"{name} ({listed((f.path.name for f in files), 2)})" for name, files in self._people.items())
        held = listed(each, 20)
        advice = f"Set `patient` to one of them, or to {TOGETHER} if all are one person's."
        if not whole:
            raise ParameterError(f"patient is {asked!r}; {self.source} holds {held}. {advice}")
        raise DataError(f"The files of {self.source} are of several people: {held}. {advice}")

    def _short(self, name: str) -> str:
        return name if name.removeprefix("sub-") in self._people else name.removeprefix("sub-")

    def _person(self, name: str) -> str:
        name = self._short(name)
        return chbmit.person(name) if name.lower() in chbmit.CASES else name


def _readable(timeline: Timeline) -> Timeline:
    """Its sentences name files, and must be fit to be written anywhere."""
    doubts = tuple(Doubt(readable(doubt), readable(getattr(doubt, "kind", ""))) for doubt in timeline.doubts)
    seizures = tuple(replace(seizure, origin=readable(seizure.origin)) for seizure in timeline.seizures)
    return replace(timeline, doubts=doubts, seizures=seizures, notes=tuple(map(readable, timeline.notes)))
