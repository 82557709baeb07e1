"""The tables that lie beside a recording: its events, its start time and its bad channels."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import cache
from itertools import chain, takewhile
from pathlib import Path

from seizurelab._files import blaming, times
from seizurelab._files.archives import LimitedReader
from seizurelab._files.folders import is_junk
from seizurelab._files.tables import NoHeader, is_blank, read_table, read_titled, roles
from seizurelab.datasets import montage
from seizurelab.datasets._annotations import event_table, names
from seizurelab.datasets._signals.recordings import (
    Annotation,
    Stretch,
    namesake,
    read_stretches,
    split_at_joins,
    stem,
)
from seizurelab.errors import DataError

__all__: list[str] = []

_BIDS_NAME = re.compile(r"sub-([^_]+)(_.+)?_i?eeg")
# TUH has several, of which _bi is the plainest. _a1 is SeizeIT1's.
_OWN_TABLES = (".csv_bi", ".tse_bi", ".tse", ".csv", ".tsv", "_a1.tsv")
_STARTS = {"file": event_table.FILE, "start": r"(start|begin|acq)( ?date)?( ?time)?|date ?(time)?"}


def subject(path: Path) -> str:
    """The label of the subject, if the file is named like a BIDS recording."""
    found = _BIDS_NAME.fullmatch(stem(path.name))
    return found[1] if found else ""


def above(path: Path) -> Iterator[Path]:
    """The folders in which BIDS looks for a recording's tables, the nearest first."""
    for folder in path.absolute().parents[:4]:
        yield folder
        if not folder.name.startswith(("sub-", "ses-")) and folder.name not in ("eeg", "ieeg"):
            break


class Sidecars:
    """Lists each folder once and reads each scans.tsv once."""

    def __init__(self) -> None:
        self._starts = cache(lambda table: {names.bare(n): row for n, row in read_starts(table).items()})
        self._tables, self._why_not = cache(self._by_entities), cache(event_table.passed_over)
        self.matching = cache(
            lambda folder, glob: sorted(p for p in folder.glob(glob) if not is_junk(p.name))
        )

    def open(self, path: Path) -> list[Stretch]:
        """A file's stretches, with what BIDS says of their start and their signals."""
        stretches = read_stretches(path)
        if table := self._find(path, "channels"):
            stretches = _with_channels(stretches, table)
        if events := self._find(path, "events"):
            stretches = split_at_joins(stretches, _breaks(events))
        began, dated = stretches[0].began, stretches[0].dated
        table = self._find(path, "scans")
        line, cell = self._starts(table).get(names.bare(path.name), (0, "")) if table else (0, "")
        if is_blank(cell) and not dated and events:
            table, (line, cell) = events, _szcore_start(events)
        if not table or is_blank(cell):
            return stretches
        return [
            replace(stretch, told_by=table.name, header_start=began, header_dated=dated)
            for stretch in starting(stretches, table, line, cell)
        ]

    def read_with(self, path: Path) -> list[Path]:
        """The tables that `open` reads."""
        return [table for kind in ("channels", "events", "scans") if (table := self._find(path, kind))]

    def events(self, path: Path) -> Path | None:
        """The table of this one recording's events: that of BIDS, or one with the recording's own name."""
        return next((table for table in self._beside(path) if not self._why_not(table)), None)

    def passed_over(self, path: Path) -> list[str]:
        """A sentence on each table that lies where this recording's events would, and is not them."""
        return list(takewhile(bool, map(self._why_not, self._beside(path))))

    def _beside(self, path: Path) -> Iterator[Path]:
        if subject(path):
            return filter(None, [self._find(path, "events")])
        own = (path.stem + suffix + packed for suffix in _OWN_TABLES for packed in ("", ".gz"))
        szcore = (path.with_name(f"{name}_events.tsv") for name in {path.name, path.stem, namesake(path)})
        checked = (t for t in sorted(szcore) if t.is_file() and b"eventType" in LimitedReader().read(t))
        return chain(filter(Path.is_file, map(path.with_name, own)), checked)

    def _find(self, path: Path, kind: str) -> Path | None:
        """The nearest and most specific BIDS table whose entities are all the recording's too."""
        for folder in above(path) if subject(path) else ():
            own = _entities(path.name)
            for keys, tables in self._tables(folder, kind):
                if table := tables.get(frozenset(entity for entity in own if entity[0] in keys)):
                    return table
        return None

    def _by_entities(self, folder: Path, kind: str) -> list[tuple[frozenset[str], dict[frozenset, Path]]]:
        """A folder's tables of this kind, under the keys that their names have, the most specific first."""
        found: dict[frozenset[str], dict[frozenset, Path]] = {}
        for table in self.matching(folder, "*.tsv*"):
            if re.search(rf"(^|_){kind}\.tsv(\.gz)?$", table.name):
                entities = _entities(table.name)
                found.setdefault(frozenset(dict(entities)), {}).setdefault(entities, table)
        return sorted(found.items(), key=lambda item: -len(item[0]))


def _szcore_start(path: Path) -> tuple[int, str]:
    """SzCORE repeats the recording's start in every row of its events. Others have no such column."""
    with suppress(NoHeader):
        table = read_table(path, lambda cells: "dateTime" in cells)
        if table.rows:
            return table.lines[0], table.rows[0][table.header.index("dateTime")]
    return 0, ""


def _breaks(path: Path) -> Iterator[Annotation]:
    """The events that may mark a join. MNE-BIDS writes them here, and not always into the recording."""
    if not re.search(rb"(?i)boundary|new segment|acq_skip", LimitedReader().read(path)):
        return
    with suppress(NoHeader):
        table = read_table(path, lambda cells: cells[:2] == ["onset", "duration"])
        for onset, duration, *cells in table.rows:
            with suppress(ValueError):
                at, seconds = float(onset), 0 if is_blank(duration) else float(duration)
                yield from ((at, seconds, cell) for cell in cells if not cell.lstrip("-").isdigit())


def _entities(name: str) -> frozenset[tuple[str, str]]:
    return frozenset(re.findall(r"(?<![^_])([a-z]+)-([^_]+)_", name))


def _with_channels(stretches: list[Stretch], path: Path) -> list[Stretch]:
    table = read_table(path, lambda cells: "name" in map(str.lower, cells))
    rows = [dict(zip(map(str.lower, table.header), row, strict=True)) for row in table.rows]
    labels = [*stretches[0].channels, *stretches[0].bad]
    bad = []
    for name in (row["name"] for row in rows if row.get("status", "").lower() == "bad"):
        alike = [label for label in labels if montage.electrodes(label) == montage.electrodes(name)]
        if not alike:
            raise DataError(f"{path} marks {name!r} as bad, but {stretches[0].path.name} has no such signal.")
        bad += [name] if name in labels else alike
    kinds = {row["name"]: row.get("type", "EEG").upper() for row in rows}
    brain = ("EEG", "SEEG", "ECOG", "DBS")
    eeg = tuple(s for s in stretches[0].eeg if kinds.get(s, "EEG") in brain or montage.on_scalp(s))
    return [replace(stretch, eeg=eeg).without(bad) for stretch in stretches]


def read_starts(path: Path) -> dict[str, tuple[int, str]]:
    """The line and the start cell of each file in a table, by name in lower case and in the table's order."""
    table = read_titled(path, _STARTS, ["file"])
    columns = roles(table.header, _STARTS) | roles(table.header, {"file": "filename", "start": "acq time"})
    starts: dict[str, tuple[int, str]] = {}
    for line, row in zip(table.lines, table.rows, strict=True):
        name = stem(row[columns["file"][0]]).lower()
        *day, last = [row[i] for i in columns.get("start", [])] or [""]
        cell = " ".join([*(text.removesuffix("T00:00:00") for text in day), last])  # a workbook's dates
        if not name:
            raise DataError(f"{path}, line {line}: the file's name is missing.")
        if starts.setdefault(name, (line, cell.strip()))[1] != cell.strip():
            raise DataError(
                f"{path}, line {line}: {name} already has another start, at line {starts[name][0]}."
            )
    return starts


def starting(stretches: Sequence[Stretch], table: Path, line: int, cell: str) -> list[Stretch]:
    """One file's stretches, moved to the start that a cell of a table gives."""
    if is_blank(cell):
        return list(stretches)
    with blaming(f"{table}, line {line}", ValueError, OverflowError):
        moment = times.moment(cell, stretches[0].began)
        began, zone = moment.replace(tzinfo=None), moment.utcoffset()
        return [
            replace(s, began=began + timedelta(seconds=s.elapsed), dated=True, zone=zone, told_by="")
            for s in stretches
        ]
