"""One patient's files to a timeline, wherever the start times and the seizures are written down."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from seizurelab._files import grouped, listed
from seizurelab._files.tables import Table
from seizurelab.datasets._annotations import event_table
from seizurelab.datasets._annotations.events import Events
from seizurelab.datasets._annotations.marks import POINT_SECONDS, Mark, join
from seizurelab.datasets._annotations.seizure_table import read_marks
from seizurelab.datasets._annotations.sidecars import Sidecars
from seizurelab.datasets._checks import doubts
from seizurelab.datasets._clocks import clock, dates
from seizurelab.datasets._signals.recordings import Stretch, read_annotations, stretches_of
from seizurelab.datasets.inventory.listing import Listing
from seizurelab.datasets.inventory.people import Item
from seizurelab.datasets.inventory.placing import place
from seizurelab.datasets.inventory.table import keep_changes
from seizurelab.datasets.timeline import Timeline, amended
from seizurelab.errors import DataError, Doubt

__all__: list[str] = []


class Sources(NamedTuple):
    """Where seizures are looked up, and the names of the events that are seizures."""

    sidecars: Sidecars
    listing: Listing
    events: Sequence[str]


def read(case: str, files: Sequence[Item], left_out: Sequence[Item], sources: Sources) -> Timeline:
    """Reads tables and annotations, and no signal."""
    timeline = _read(case, files, sources)
    if (seizures := timeline.seizures) and not any(seizure.recording for seizure in seizures):
        where, began = f"{files[0].path.parent}, {seizures[0].origin}", stretches_of(timeline)[0].began
        raise DataError(f"{where}: no seizure falls within a recording. The first began at {began}.")
    for file in left_out:
        try:
            timeline = _with_left_out(timeline, file, sources)
        except DataError as error:
            text = f"{file.path.name} is left out, and interictal time cannot avoid its seizures. {error}"
            timeline = doubts.with_doubts(timeline, [Doubt(text, "absent")])
    return timeline


def _read(case: str, files: Sequence[Item], sources: Sources) -> Timeline:
    (sidecars, listing, wanted), (placed, gaps) = sources, place(files)
    parts = grouped(placed, lambda stretch: stretch.path)
    listings = {file.marks for file in files if file.marks != sidecars.events(file.path)} - {None}
    listed_in = grouped((file for file in files if file.marks in listings), lambda file: str(file.marks))
    alone, absent = [file for file in files if file.marks not in listings], _described(files, sidecars)
    marks, notes, tables = _from_each_file(alone, parts, Events(wanted), not gaps)
    for path, own in listed_in.items():
        table, lacking = listing.rows(Path(path), own)
        stretches = sorted((s for file in own for s in parts[file.path]), key=lambda s: s.start)
        marks += read_marks(Path(path), table, stretches, events := Events(wanted), not gaps)
        if not events.seen[True] and (kinds := {*events.seen[False], *events.seen[None]} - {"bckg"}):
            raise DataError(
                f"{path}: no event type ({listed(map(repr, sorted(kinds)), 30)}) names a seizure. Name those "
                "that do in `seizure_events`, or set it to * if every row is one."
            )
        notes += events.notes(path)
        absent += lacking
        tables.append(table)
    seizures, remarks = join(marks, placed, not gaps)
    table_name = next(iter(listed_in), "")
    passed = [note for file in alone for note in sidecars.passed_over(file.path)]
    if not seizures:
        none = f"{Path(table_name).name} lists no seizure." if table_name else _unmarked(files, sidecars)
        remarks.append(none)

    every = [each for file in files for each in (file, *file.copies)]
    used = [path for f in every for path in (f.marks, f.start and f.start[0], *f.sidecars, f.path) if path]
    timeline = clock.assemble(case, placed, seizures, used, "own", remarks + notes + passed, not gaps)
    unread = [note for note in passed if isinstance(note, Doubt)]
    timeline = doubts.checked(doubts.with_doubts(timeline, [*unread, *_doubts(files, gaps, absent)]))
    if table_name and not table_name.endswith("_events.tsv"):
        _refuse_overlaps(Path(table_name), timeline)
    detectors = {name for table in tables for name in event_table.proposed_by(table)}
    return replace(timeline, absent=tuple(absent), proposed_by=tuple(sorted(detectors)))


def _doubts(files: Sequence[Item], gaps: str, absent: Sequence[str]) -> Iterator[Doubt]:
    if gaps:
        yield Doubt(gaps, doubts.CLOCK)
    if cut := [file.path.name for file in files if file.start and file.start[2].count(":") == 1]:
        yield Doubt(
            f"The start of {listed(cut, 3)} is given without seconds, which a spreadsheet cuts off. Seizures "
            "given by the clock may then be up to a minute late. Write it like 2024-01-31T13:43:04."
        )
    if absent:
        text = f"Described but not there: {listed(absent, 4)}. Interictal time cannot keep away from any"
        yield Doubt(f"{text} seizures in them. Fetch these recordings.", "absent")


def _with_left_out(timeline: Timeline, file: Item, sources: Sources) -> Timeline:
    """With the seizures of a file that the inventory leaves out, which still keep interictal time away."""
    stretches = sources.sidecars.open(file.path)
    keep_changes([file := replace(file, open=stretches.copy, began=stretches[0].began)])
    other = _read(timeline.case, [file], sources)
    timeline = replace(timeline, inputs=(*timeline.inputs, *other.inputs))
    if not (found := [seizure for seizure in other.seizures if seizure.recording]):
        return timeline
    ours, theirs = stretches_of(timeline), stretches_of(other)
    if not (timeline.gaps_known and other.gaps_known) or dates.disbelief([*ours, *theirs]):
        raise DataError("Its distance from the other files is unknown.")
    shift = clock.moment(theirs[0]) - clock.moment(ours[0])
    found = [replace(s, onset=s.onset + shift, end=s.end + shift, recording="") for s in found]
    new = [s for s in found if not any(s.onset < t.end and t.onset < s.end for t in timeline.seizures)]
    note = f"Interictal time still avoids the seizures in {file.path.name}."
    return amended(timeline, [note], new, seizures=(*timeline.seizures, *new))


def _unmarked(files: Sequence[Item], sidecars: Sidecars) -> str:
    folders = dict.fromkeys(file.path.parent for file in files)
    read = {path for file in files for path in (file.marks, *file.sidecars)}
    tables = [t.name for f in folders for t in sidecars.matching(f, "*.[ctx][sl][vs]*")[:20] if t not in read]
    which = f" such as {listed(tables, 3)}" if tables else ""
    return f"No seizure was found. If a table{which} lists them, give it as `seizure_table`."


def _described(files: Sequence[Item], sidecars: Sidecars) -> list[str]:
    """The BIDS runs that have a description and no recording."""
    absent = []
    for folder in dict.fromkeys(file.path.parent for file in files if file.path.name.startswith("sub-")):
        others = [p for p in sidecars.matching(folder, "sub-*_run-*eeg.*") if p.suffix != ".json"]
        there = {path.name.rpartition("_")[0] for path in others}
        described = sidecars.matching(folder, f"{files[0].path.name.partition('_')[0]}_*run-*eeg.json")
        absent += [path.stem for path in described if path.name.rpartition("_")[0] not in there]
    return absent


def _from_each_file(
    files: Sequence[Item], parts: dict[Path, list[Stretch]], events: Events, gaps_known: bool
) -> tuple[list[Mark], list[str], list[Table]]:
    """The marks of a copy count too, since only one of two exports may have been marked."""
    if not files:
        return [], [], []
    sources = [(each, parts[file.path]) for file in files for each in (file, *file.copies)]
    tables = {path: event_table.read(path) for path in dict.fromkeys(f.marks for f, _ in sources) if path}
    for table in tables.values():
        events.naming |= event_table.naming_columns(table, events)
    marks: list[Mark] = []
    for file, own in sources:
        if file.marks:
            marks += read_marks(file.marks, tables[file.marks], own, events, gaps_known)
        else:
            marks += _annotated(replace(file.stretches[0], start=own[0].start), events)
    if empty := [path.name for path in tables if not path.stat().st_size]:
        events.remarks.append(f"Empty, and taken to list no seizure: {listed(empty, 4)}.")
    beside = sum(bool(file.marks) for file in files)
    source = f"the tables beside {beside} of the {len(files)} files"
    if beside < len(files):
        source = f"{source} and the annotations in the others" if beside else "the annotations in the files"
    return marks, [f"Events come from {source}.", *events.notes(files[0].path.parent)], list(tables.values())


def _annotated(first: Stretch, events: Events) -> Iterator[Mark]:
    for onset, seconds, text in read_annotations(first):
        name, _, channel = text.strip().partition("@@")  # MNE's way to tie an annotation to a channel
        if (only_ends := events.only_ends(name)) or events.counts(name):
            at, where = first.start + onset, f"{first.path.name}, {name[:40]!r} at {onset:.10g} s"
            end = at + seconds if seconds > POINT_SECONDS else None
            yield Mark(at, end, name, where, channel=channel, zero=first.start, only_ends=only_ends)


def _refuse_overlaps(table: Path, timeline: Timeline) -> None:
    """Where the gaps are made up, so is an overlap between two recordings."""
    groups = [timeline.seizures]
    if not timeline.gaps_known:
        groups = [tuple(s for s in timeline.seizures if s.recording == r.name) for r in timeline.recordings]
    for group in groups:
        if clash := clock.overlap(group):
            raise DataError(f"{table}: {clash}. Correct a time, or write one seizure as one row.")
