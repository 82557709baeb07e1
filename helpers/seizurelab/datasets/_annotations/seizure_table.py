"""Turn a table of seizure times into marks on a patient's clock.

A cell may have several readings: a time of day recurs, and 01/02/2024 is two dates. It is accepted only if
exactly one of them falls within the recordings.
"""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta
from pathlib import Path

from seizurelab._files import grouped, listed, times
from seizurelab._files.tables import Table, is_blank
from seizurelab.datasets._annotations import names
from seizurelab.datasets._annotations.event_table import read_rows
from seizurelab.datasets._annotations.events import Events
from seizurelab.datasets._annotations.marks import MAX_SEIZURE_HOURS, POINT_SECONDS, Mark, holding
from seizurelab.datasets._signals.recordings import Stretch, namesake, stem
from seizurelab.errors import DataError

__all__: list[str] = []

_DAY = 86400
_HOUR_DOT_MINUTE = r"([01]?\d|2[0-3])[.,][0-5]\d?"


def read_marks(
    path: Path, table: Table, recordings: Sequence[Stretch], events: Events, gaps_known: bool
) -> Iterator[Mark]:
    """The rows that `events` counts. It also takes the remarks on how they were read."""
    reader = _RowReader(path, table, recordings, gaps_known)
    for line, row in read_rows(path, table, events, reader.known).items():
        try:
            onset, end, zero = reader.span(row)
        except ValueError as error:
            if "only_ends" in row:  # such as the "end" of the recording itself
                continue
            raise DataError(f"{path}, line {line}: {error}.") from error
        name, where = row.get("event", ""), f"{path.name}, line {line}"
        yield Mark(onset, end, name, where, row.get("channel", ""), zero, only_ends="only_ends" in row)
    events.remarks += [f"{path.name}: {note}." for note in reader.notes]


def _has_two_clocks(stretch: Stretch) -> bool:
    """A time of day is then ambiguous, as where the table is in UTC and the header in local time."""
    ours, theirs = stretch.began, stretch.header_start
    if not (stretch.told_by and ours and theirs) or stretch.stored or theirs.time() == time():
        return False
    return 60 < (ours - theirs).total_seconds() % _DAY < _DAY - 60


class _RowReader:
    """Raises ValueError with a cause, to which the caller adds the file and line."""

    def __init__(self, path: Path, table: Table, recordings: Sequence[Stretch], gaps_known: bool) -> None:
        self.table, self.recordings, self.gaps_known = table, recordings, gaps_known
        self.notes: dict[str, None] = {}
        self.files = grouped(recordings, lambda recording: recording.path)
        self.known = names.Files(self.files)
        # BIDS and TUH name a table after its recording.
        title = re.sub(r"(_events|_a[12])?\.(csv|ts[ve]|txt|xlsx)(_bi)?(\.\w+)?$", "", path.name, flags=re.I)
        self.namesake = next((p for p in self.files if namesake(p) == title), None)

    def span(self, row: dict[str, str]) -> tuple[float, float | None, float | None]:
        """The onset, the end, and the start of the file if the row is about one."""
        cell = times.tidy(row["onset"])
        if row.get("date") and re.fullmatch(times.TIME, cell):
            cell = times.tidy(f"{row['date'].removesuffix('T00:00:00')} {cell}")
        if re.match(r"1970-01-0\d", cell) and 1970 not in (r.began.year for r in self.recordings if r.began):
            # MNE counts from 1970 where a recording has no date.
            cell = f"{(datetime.fromisoformat(cell) - datetime(1970, 1, 1)).total_seconds():f}"
        scope = self._scope(row.get("file", ""), counts_seconds=":" not in cell)
        first, last = scope[0], scope[-1]
        readings = self._readings("onset", cell, scope, first.start, last.stop)
        one_file = first.path == last.path
        inside = [
            at for at in readings if (first.start <= at < last.stop if one_file else holding(scope, at))
        ]
        if one_file and ":" not in cell and -3600 * MAX_SEIZURE_HOURS < readings[0] - first.start < 0:
            inside = readings  # it began before the file did, as BIDS allows
        if len(inside) > 1:
            raise ValueError(f"onset {cell!r} fits more than one day. Write it like 2024-01-31 13:43:04")
        if inside or (len(readings) == 1 and re.fullmatch(times.DATED, cell) and not row.get("file")):
            onset = (inside or readings)[0]
        elif one_file:
            began = f" from {first.began}" if first.began else ""
            raise ValueError(
                f"onset {cell!r} is outside {first.path.name}, which lasts {last.stop - first.start:g} "
                f"s{began}"
            )
        else:
            raise ValueError(f"onset {cell!r} is in no recording. If so, write it like 2024-01-31 13:43:04")
        end = self._end(row, onset, scope)
        self._check_dotted(row, None if end is None else end - onset)
        if end is None and onset <= first.start and "event" not in row and ":" not in cell:
            raise ValueError(
                f"onset {cell!r} with no end may stand for no seizure. If so, leave the onset empty too. If "
                "not, give the end"
            )
        if row.get("registration") and first.began and row["registration"] != f"{first.began:%X}":
            listed_as = f"{first.path.name} starts at {first.began:%X} and not at {row['registration']}"
            self.notes[f"by its header, which was followed, {listed_as}"] = None
        return onset, end, first.start if one_file else None

    def _scope(self, cell: str, counts_seconds: bool) -> Sequence[Stretch]:
        """The recordings in which the row's onset may lie."""
        if cell:
            if len(found := self.known.find(cell)) == 1:
                return self.files[found[0]]
            raise ValueError(
                f"{cell!r} is none of the recordings ({listed(stem(p.name) for p in self.files)})"
            )
        if self.namesake and len(self.files) > 1 and (counts_seconds or not self.gaps_known):
            name = stem(self.namesake.name)
            self.notes[f"its times are those of {name}. Other files count as seizure-free"] = None
            return self.files[self.namesake]
        return self.recordings

    def _end(self, row: dict[str, str], onset: float, scope: Sequence[Stretch]) -> float | None:
        latest, ends = onset + 3600 * MAX_SEIZURE_HOURS, []
        for column in [c for c in ("end", "duration") if not is_blank(row.get(c, ""))]:
            if column == "end":
                readings = self._readings(column, times.tidy(row[column]), scope, onset, latest)
            elif parts := re.fullmatch(r"(\d\d?):([0-5]\d):([0-5]\d(\.\d+)?)", row[column]):
                readings = [onset + 3600 * int(parts[1]) + 60 * int(parts[2]) + float(parts[3])]
            else:
                readings = [onset + self._seconds(column, row[column])]
            if not (fitting := [at for at in readings if onset <= at <= latest]):
                raise ValueError(
                    f"{column} {row[column]!r} must put the end after the onset {row['onset']!r}, "
                    f"and within {MAX_SEIZURE_HOURS} h of it"
                )
            ends.append(fitting[0])
        if ends and abs(ends[0] - ends[-1]) > 1:
            raise ValueError(f"end {row['end']!r} and duration {row['duration']!r} disagree")
        return ends[0] if ends and ends[0] - onset > POINT_SECONDS else None

    def _check_dotted(self, row: dict[str, str], seconds: float | None) -> None:
        """09.41 is a time of day to its writer, and so is a spreadsheet's 0.4035. Both are numbers too."""
        onset, end = row["onset"], row.get("end", "")
        dotted = re.fullmatch(_HOUR_DOT_MINUTE, onset)
        if not is_blank(end) and (seconds or 0) < 1 and (end != onset or "event" not in row):
            raise ValueError(
                f"onset {onset!r} and end {end!r} would be under 1 s apart. Write a time of day like "
                "09:41:00, leave an unknown end empty, and leave both empty for no seizure"
            )
        if dotted and re.match(r"0\d", onset):
            raise ValueError(
                f"onset {onset!r} would be seconds into the file. Write a time of day like 09:41:00"
            )
        if dotted and not re.search(r"[.,]0+$", onset):
            self.notes[f"onset {onset!r} was read as seconds into the file, not as a time of day"] = None

    def _readings(
        self, column: str, cell: str, scope: Sequence[Stretch], low: float, high: float
    ) -> list[float]:
        """Each moment that the cell may mean. A time of day is tried on every day from `low` to `high`."""
        first, several = scope[0], scope[0].path != scope[-1].path
        if ":" not in cell:
            seconds = self._seconds(column, cell)
            if several:
                raise ValueError(
                    f"{column} {cell!r} counts seconds, so the row must name its recording under `file`"
                )
            return [first.start + seconds]
        if several and not self.gaps_known:
            raise ValueError("the files share no clock, so the row must name its recording under `file`")
        if first.began is None or any(stretch.after_break for stretch in scope):
            raise ValueError(f"{first.path.name} has no readable start time, so give {column} in seconds")
        if other := next(filter(_has_two_clocks, scope), None):
            raise ValueError(
                f"{other.path.name} starts at {other.began} by {other.told_by} and at {other.header_start} "
                f"by its header, so give {column} in seconds"
            )
        origin = first.began - timedelta(seconds=first.start)
        if (parts := re.fullmatch(times.TIME, cell)) and parts[3]:
            self.notes["times such as 01:30:00 were read as times of day, not as elapsed time"] = None
            midnight = datetime.combine(origin, time())
            shift = times.time_of_day(cell, *parts.groups()) - (origin - midnight).total_seconds()
            return [shift + day * _DAY for day in range(int(low // _DAY), int(high // _DAY) + 2)]
        if not (parts := re.fullmatch(times.DATED, cell)):
            raise ValueError(f"{column} {cell[:60]!r} is not like 2996, 13:43:04 or 2024-01-31 13:43:04")
        if parts[8]:
            raise ValueError(
                f"{column} {cell!r} has a time zone and EDF has none. Give the recorder's local time"
            )
        seconds = times.time_of_day(cell, *parts.groups()[3:7])
        found = [(day - origin).total_seconds() + seconds for day in times.dates(cell, *parts.groups()[:3])]
        if not first.dated and not any(low <= at <= high for at in found):
            raise ValueError(f"the date of {first.path.name} is anonymised, so give {column} without a date")
        return found

    def _seconds(self, column: str, cell: str) -> float:
        try:
            return self.table.number(re.sub(r"(?<=\d) ?(s|secs?|seconds?)$", "", cell, flags=re.I))
        except ValueError as error:
            raise ValueError(f"{column}: {error}") from error
