"""A detector's output on each patient's clock, as a table of windows, or a list or folder of events."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from seizurelab._files import as_typed, blaming, grouped, listed, note_read
from seizurelab._files.folders import find_files
from seizurelab._files.tables import NoHeader, Table, is_blank, roles
from seizurelab.datasets._annotations import event_table
from seizurelab.datasets._annotations.events import is_seizure
from seizurelab.datasets._annotations.names import Files, People
from seizurelab.datasets._signals.recordings import namesake
from seizurelab.datasets.timeline import Timeline
from seizurelab.errors import DataError
from seizurelab.judging.checks import LEAST_COVERED, Unfair, elapsed, on_clock
from seizurelab.judging.table import read

__all__: list[str] = []

Row = dict[str, str]  # cells by their role, and "where"

_FORMS = (
    "Give a table of windows with patient, recording, start, stop and probability; a list of detections with "
    "file, onset and end; or a folder with an _events.tsv per recording."
)
_SLACK = 2  # seconds by which a table's length may differ from its recording's
# The first of these that a folder has counts.
_SUFFIXES = ("_events.tsv", ".csv_bi", ".tse_bi", ".tse", ".csv", ".tsv")
_MORE = {"confidence": "confidence|probability|score", "seconds": "recording ?duration"}


def detections(source: str | Path | pd.DataFrame, cases: Mapping[str, Timeline]) -> pd.DataFrame:
    """`case`, `recording`, `start`, `stop` (on the case's clock) and `p_1`, as `events.score` takes them.

    A row is a window of a table, or an event of a list or folder, with its confidence or 1. `attrs` has
    `notes`, the recordings that are `without` output, and whether the rows are `events`. Output for only part
    of a recording, or for under half of all time, is refused. A blank probability is no output.
    """
    if isinstance(source, str | Path):
        note_read([path := Path(source).expanduser()])
        where, (table, are_events) = str(path), _read(path, cases)
    else:
        where, table, are_events = "The table", source, False
    known, parts = People(cases), []
    without = {(case.case, file.name): file for case in cases.values() for file in case.recordings}
    total = sum(recording.seconds for recording in without.values())
    for name, rows in table.groupby(table["patient"].astype(str).map(lambda name: known.find(name) or name)):
        if name not in cases:
            raise DataError(f"{where}: the patient {name!r} has no recordings; there are {listed(cases)}.")
        with blaming(f"{where}, {name}", Unfair):
            rows = on_clock(rows, cases[name]).assign(case=cases[name].case)
            for recording, own in rows.dropna(subset="p_1").groupby("recording", observed=True):
                file = without.pop((cases[name].case, recording))
                if not are_events:
                    _check_whole(own, file.name, file.seconds)
        parts.append(rows[["case", "recording", "start", "stop", "p_1"]])
    if not are_events and (lacking := sum(r.seconds for r in without.values())) > total / 2 + _SLACK:
        raise DataError(
            f"{where} covers {(total - lacking) / 3600:.1f} of the {total / 3600:.1f} recorded hours. It has "
            f"no probability for {listed((name for _, name in without), 4)}. Run the detector on those, or "
            "leave them out in the table of `seizurelab inspect people`."
        )
    found = pd.concat(parts, ignore_index=True)
    found.attrs = {"notes": table.attrs.get("notes", []), "without": list(without), "events": are_events}
    return found


def _read(path: Path, cases: Mapping[str, Timeline]) -> tuple[pd.DataFrame, bool]:
    with suppress(NoHeader):
        if not path.is_dir():
            return read(path, blanks=True), False
    return _read_events(path, cases), True


def _check_whole(rows: pd.DataFrame, name: str, seconds: float) -> None:
    if repeats := int(rows["start"].duplicated().sum()):
        raise Unfair(f"{repeats:,} windows of {name} come twice. Give one model's test rows.")
    covered = (np.minimum(rows["stop"], rows["start"].shift(-1, fill_value=np.inf)) - rows["start"]).sum()
    if covered + 2 * (rows["stop"] - rows["start"]).min() < LEAST_COVERED * seconds:
        raise Unfair(
            f"the windows with a probability cover {covered:,.0f} s of {name}, which lasts {seconds:,.0f} s. "
            "Time without output would hide false alarms. Run the detector over all of it, and give times in "
            "seconds. If the rows are only its detections, give them as file, onset and end."
        )


def _read_events(source: Path, cases: Mapping[str, Timeline]) -> pd.DataFrame:
    """As `read`: a row per event, and one of probability 0 over each recording that has output."""
    files = {
        path: (name, parts)
        for name, case in cases.items()
        for path, parts in grouped(case.recordings, lambda recording: recording.path).items()
    }
    marks = {path.resolve() for case in cases.values() for path in case.inputs}
    given, passed = (_from_folder if source.is_dir() else _from_list)(source, list(files), marks)
    if len(models := {row.get("detector") for _, own in given.values() for row in own} - {None}) > 1:
        raise DataError(
            f"{source} mixes the output of several models or thresholds: "
            f"{listed(sorted(map(repr, models)))}. Run one over all recordings, with a new folder for --out."
        )
    rows = []
    for file, (table, own) in given.items():
        name, parts = files[file]
        zero = parts[0].start - elapsed(parts[0])
        found = list(_events(table, own, parts[-1].stop - zero))
        for part in parts:
            first = part.start - zero
            pieces = [(max(start - first, 0), min(stop - first, part.seconds), p) for start, stop, p in found]
            rows += [(name, part.name, a, b, p) for a, b, p in [(0, part.seconds, 0), *pieces] if a < b]
    if not rows:
        raise DataError(f"{source} holds no output for any of these recordings. {_FORMS}")
    frame = pd.DataFrame(rows, columns=["patient", "recording", "start", "stop", "probability"])
    if passed:
        frame.attrs["notes"] = [f"Passed over, since no such recording is in use: {listed(passed)}."]
    return frame


def _from_folder(folder: Path, files: list[Path], marks: set[Path]) -> tuple[dict, list[str]]:
    """A spare table may be a copy's. If a recording has none, it may be misnamed, unless we wrote it."""
    paths = find_files(folder)
    suffix = next((end for end in _SUFFIXES if any(path.name.lower().endswith(end) for path in paths)), "/")
    titles = {Path(str(path)[: -len(suffix)]): path for path in paths if path.name.lower().endswith(suffix)}
    names = {name: file for file in files for name in (file.with_name(namesake(file)), file)}
    known, theirs, own = Files(names), Files(titles), dict[Path, list[Path]]()
    for name, file in names.items():  # each must be the other's best match, as two folders may share a name
        if found := [t for t in theirs.find(str(name)) if {names[n] for n in known.find(str(t))} == {file}]:
            own[file] = [titles[title] for title in found]
    read = {path: _rows(path, marks) for path in titles.values()}
    ours = {path for path, (table, _) in read.items() if event_table.DETECTED in table.header}
    passed = sorted(read.keys() - {found[0] for found in own.values()})
    strays = [found[1] for found in own.values() if found[1:]]
    if strays := strays + [path for path in passed if path not in ours and len(own) < len(files)]:
        raise DataError(
            f"{strays[0]} is not the one table of one recording. Mirror the recordings' folders and names."
        )
    # `predict` writes no row, not even bckg, for a file that is too short to judge.
    given = {file: read[path] for file, (path,) in own.items() if read[path][1] or path not in ours}
    return given, [path.relative_to(folder).as_posix() for path in passed]


def _from_list(path: Path, files: list[Path], marks: set[Path]) -> tuple[dict, list[str]]:
    """It is taken to cover every recording."""
    (table, rows), known, passed = _rows(path, marks), Files(files), []
    given: dict[Path, tuple] = {file: (table, []) for file in files}
    for row in rows:
        name = as_typed(row.get("file", ""))
        if len(found := known.find(f"{row.get('patient', '')}/{name}")) == 1:
            given[found[0]][1].append(row)
        elif "detector" in row and name:
            passed.append(name)
        else:
            raise DataError(f"{row['where']}: {name!r} does not name one of the recordings. {_FORMS}")
    return given, passed


def _rows(path: Path, marks: set[Path]) -> tuple[Table, list[Row]]:
    if path.resolve() in marks:
        raise DataError(f"{path} holds the marks that it would be judged by. Name the detector's own output.")
    try:
        table = event_table.read(path, detections=True)
    except NoHeader:
        raise DataError(f"{path} has no header that is known. {_FORMS}") from None
    columns = roles(table.header, event_table.COLUMNS | _MORE)
    rows = [{"where": f"{path}, line {line}"} for line in table.lines]
    for row, cells in zip(rows, table.rows, strict=True):
        row |= {r: cells[at] for r, (at, *_) in columns.items() if r == "event" or not is_blank(cells[at])}
    return table, rows


def _events(table: Table, rows: list[Row], seconds: float) -> Iterator[tuple[float, float, float]]:
    end, touching = -1.0, 0
    for row in rows:
        with blaming(row["where"], ValueError):
            onset, last = table.number(row.get("onset", "")), end
            end = table.number(row["end"]) if "end" in row else onset + table.number(row.get("duration", ""))
            length = table.number(row["seconds"]) if "seconds" in row else seconds
            if abs(length - seconds) > _SLACK or not 0 <= onset <= end <= seconds + _SLACK:
                raise ValueError(f"{onset:g} to {end:g} s of {length:g}, in a recording of {seconds:g} s")
            if (touching := touching + ("event" not in row and onset <= last <= end)) > len(rows) / 2:
                raise ValueError(f"most rows touch the one before, as windows do. {_FORMS[:-1]}")
            if (kind := row.get("event", "sz")) != "bckg":
                if not (0 <= (p := table.number(row.get("confidence", "1"))) <= 1 and is_seizure(kind)):
                    raise ValueError("the type must be a seizure or bckg, and the confidence from 0 to 1")
                yield onset, end, max(p, 1e-9)
