"""One patient's files to a timeline, wherever the start times and the seizures are written down."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from seizurelab.datasets.formats import clock, doubts, event_table, listed, lists, people
from seizurelab.datasets.formats.events import Events
from seizurelab.datasets.formats.folders import natural
from seizurelab.datasets.formats.marks import POINT_SECONDS, Mark, join
from seizurelab.datasets.formats.placing import Files, place
from seizurelab.datasets.formats.recordings import Stretch, read_annotations, stem
from seizurelab.datasets.formats.seizure_table import read_marks
from seizurelab.datasets.formats.sidecars import Sidecars
from seizurelab.datasets.formats.tables import roles
from seizurelab.datasets.timeline import Timeline
from seizurelab.errors import DataError

__all__: list[str] = []


def read(
    case: str,
    folder: Path,
    paths: Sequence[Path],
    seizure_table: str | Path | None,
    seizure_events: Sequence[str],
    start_times: str | Path | None,
    choice: str = "",
    subject: str = "",
) -> Timeline:
    """Reads headers, tables and annotations, and no signal. `people.choose` takes the last two."""
    table, starts = (
        Path(path).expanduser().absolute() if path else None for path in (seizure_table, start_times)
    )
    sidecars, events = Sidecars(), Events(seizure_events)
    files, chosen = _open(folder, paths, sidecars, choice, subject)
    placed, gaps = place(files, starts, chosen)
    if table := table or _siena_list(placed):
        marks, notes, absent = _from_table(table, placed, events, not gaps, chosen)
    else:
        (marks, notes), absent = _from_each_file(placed, events, sidecars, not gaps), []
    seizures, remarks = join(marks, placed, not gaps)
    if table and seizures and not any(seizure.recording for seizure in seizures):
        raise DataError(
            f"{table}: no seizure falls within a recording. The first began at {placed[0].began}."
        )
    if not seizures:
        none = "No seizure was found. If a table lists them, give it as `seizure_table`."
        remarks.append(f"{table.name} lists no seizure." if table else none)

    used = [path for path in (table, starts, *sidecars.used) if path]
    name = f"{chosen.person or case} {chosen.kind}".strip()
    timeline = clock.assemble(name, placed, seizures, used, "own", remarks + notes, not gaps)
    timeline = replace(timeline, person=(chosen.person or case) if chosen.kind else "")
    timeline = doubts.checked(
        doubts.with_doubts(timeline, [doubts.Doubt(gaps, doubts.CLOCK)] if gaps else [])
    )
    if table and not table.name.endswith("_events.tsv"):
        _refuse_overlaps(table, timeline)
    return with_absent(timeline, absent)


def with_absent(timeline: Timeline, names: Sequence[str]) -> Timeline:
    """With recordings that are described somewhere, and were not found."""
    if not names:
        return timeline
    doubt = doubts.Doubt(
        f"Described but not there: {listed(names, 4)}. Interictal time cannot keep away from any seizures in "
        "them. Fetch these recordings.",
        "absent",
    )
    return doubts.with_doubts(replace(timeline, absent=(*timeline.absent, *names)), [doubt])


def _open(
    folder: Path, paths: Sequence[Path], sidecars: Sidecars, choice: str, subject: str
) -> tuple[Files, people.Chosen]:
    """The chosen files, in the order of their names."""
    opened = {path: sidecars.open(path) for path in sorted(paths, key=natural)}
    rest_of_a_fif = {later.resolve() for (first, *_) in opened.values() for later in first.files[1:]}
    firsts = [
        parts[0] for path, parts in opened.items() if not rest_of_a_fif or path.resolve() not in rest_of_a_fif
    ]
    chosen = people.choose(folder, firsts, choice, subject)
    named: Files = {}
    for first in chosen.files:
        if (other := named.setdefault(stem(first.path.name).lower(), opened[first.path]))[0] is not first:
            raise DataError(f"{other[0].path} and {first.path} have the same name. Rename or remove one.")
    return named, chosen


def _siena_list(placed: Sequence[Stretch]) -> Path | None:
    found = sorted(table for folder in {s.path.parent for s in placed} for table in folder.glob(lists.SIENA))
    own = [
        t for t in found if any(s.name.lower().startswith(t.stem.lower().rpartition("-")[2]) for s in placed)
    ]
    if len(found := own or found) > 1:
        raise DataError(f"{listed(found)} could each list the seizures. Give one as `seizure_table`.")
    return found[0] if found else None


def _from_table(
    path: Path,
    placed: list[Stretch],
    events: Events,
    gaps_known: bool,
    chosen: people.Chosen,
) -> tuple[list[Mark], list[str], list[str]]:
    """The marks, notes, and the recordings that Siena's list has and the folder lacks."""
    table, absent = event_table.read(path), []
    names = list(dict.fromkeys(stem(stretch.path.name) for stretch in placed))
    if table.header == lists.SIENA_COLUMNS:
        for row in table.rows:
            row[0] = lists.siena_file(row[0], names)
        if any(row[0] in names for row in table.rows):
            absent = list(dict.fromkeys(row[0] for row in table.rows if row[0] not in names))
    columns = roles(table.header, {"patient": event_table.PATIENT}).get("patient", [])
    owners = {row[i] for row in table.rows for i in columns if chosen.is_named(row[i])}

    def is_ours(row: event_table.Row) -> bool:
        if owners and row["patient"] and row["patient"] not in owners:
            return False
        if owners and row["patient"] and stem(row.get("file", "")) in names:
            return True
        return row.get("file") not in absent and not chosen.excludes(row.get("file", ""))

    marks, notes = read_marks(path, table, placed, events, gaps_known, is_ours)
    if not events.seen[True] and (kinds := {*events.seen[False], *events.seen[None]} - {"bckg"}):
        raise DataError(
            f"{path}: no event type ({listed(map(repr, sorted(kinds)), 30)}) names a seizure. Name those "
            "that do in `seizure_events`, or set it to * if every row is one."
        )
    return marks, events.notes(path) + notes, absent


def _from_each_file(
    placed: list[Stretch], events: Events, sidecars: Sidecars, gaps_known: bool
) -> tuple[list[Mark], list[str]]:
    files = [stretch for stretch in placed if not stretch.stored]
    paths = {first.path: path for first in files if (path := sidecars.events(first.path))}
    tables = {path: event_table.read(path) for path in paths.values()}
    for table in tables.values():
        events.naming |= event_table.naming_columns(table, events)
    sidecars.used += tables
    marks: list[Mark] = []
    notes: list[str] = []
    for first in files:
        if path := paths.get(first.path):
            own = [stretch for stretch in placed if stretch.path == first.path]
            found, remarks = read_marks(path, tables[path], own, events, gaps_known)
            marks += found
            notes += remarks
        else:
            marks += _annotated(first, events)
    if empty := [path.name for path in tables if not path.stat().st_size]:
        notes.append(f"Empty, and taken to list no seizure: {listed(empty, 4)}.")
    source = f"the tables beside {len(paths)} of the {len(files)} files"
    if len(paths) < len(files):
        source = f"{source} and the annotations in the others" if paths else "the annotations in the files"
    return marks, [f"Events come from {source}.", *events.notes(files[0].path.parent), *notes]


def _annotated(first: Stretch, events: Events) -> list[Mark]:
    marks = []
    for onset, seconds, text in read_annotations(first):
        name, _, channel = text.strip().partition("@@")  # MNE's way to tie an annotation to a channel
        if (only_ends := events.only_ends(name)) or events.counts(name):
            at, where = first.start + onset, f"{first.path.name}, {name[:40]!r} at {onset:.10g} s"
            end = at + seconds if seconds > POINT_SECONDS else None
            marks.append(Mark(at, end, name, where, channel=channel, zero=first.start, only_ends=only_ends))
    return marks


def _refuse_overlaps(table: Path, timeline: Timeline) -> None:
    """Where the gaps are made up, so is an overlap between two recordings."""
    groups = [timeline.seizures]
    if not timeline.gaps_known:
        groups = [tuple(s for s in timeline.seizures if s.recording == r.name) for r in timeline.recordings]
    for group in groups:
        if clash := clock.overlap(group):
            raise DataError(f"{table}: {clash}. Correct a time, or write one seizure as one row.")
