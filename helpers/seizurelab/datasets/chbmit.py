"""The CHB-MIT scalp EEG database (Shoeb 2009), one timeline per case."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from seizurelab._files import data_dir, grouped, listed
from seizurelab._files.folders import find_files
from seizurelab.datasets import missing, overview
from seizurelab.datasets._clocks import clock
from seizurelab.datasets._signals.edf_header import Header, read_header
from seizurelab.datasets._signals.recordings import Stretch, from_header
from seizurelab.datasets.chbmit_summary import Entry, elapsed, read_summary
from seizurelab.datasets.timeline import Seizure, Timeline
from seizurelab.errors import DataError, ParameterError

__all__ = ["CASES", "case_name", "describe", "load", "person"]

CASES = tuple(f"chb{number:02}" for number in range(1, 25))

# These are in no summary, and seizure-free.
_UNLISTED = {f"chb24_{n:02}" for n in (2, 5, 8, 10, 12, 16, 18, 19, 20, 22)}
_CLOCK_TOLERANCE = 2  # seconds between a summary's time and a header's


def case_name(patient: int | str) -> str:
    """1, "01" and "chb01" all give "chb01"."""
    found = re.fullmatch(r"(?:chb)?(\d{1,3})", str(patient).strip().lower())
    if found and (case := f"chb{int(found[1]):02}") in CASES:
        return case
    raise ParameterError(f"patient must be one of chb01 to chb24, or its number, not {patient!r}.")


def person(case: int | str) -> str:
    """Who was recorded: chb21 is chb01 again, so hold them out together."""
    name = case_name(case)
    return "chb01" if name == "chb21" else name


def load(patient: int | str, path: str | Path | None = None) -> Timeline:
    """One case, from anywhere under `path` (default: `chbmit/` in the data folder). Reads no signal."""
    case = case_name(patient)
    folder = data_dir() / "chbmit" if path is None else Path(path).expanduser().absolute()
    return _load(case, folder, find_cases(folder).get(case, []))


def from_files(recordings: list[Path], summary: Path, folder: Path) -> Timeline:
    """The case that `summary` describes, with these of its recordings."""
    case = summary.name[:5].lower()
    marks = sorted(summary.parent.glob(f"{case}*.seizures"))
    return _load(case, folder if folder.is_dir() else summary.parents[1], [*recordings, summary, *marks])


def describe(path: str | Path) -> dict[str, Any]:
    """Totals in whole seconds for each case under `path` that has recordings, and the notes on them."""
    folder = Path(path).expanduser().absolute()
    found = {case: files for case, files in sorted(find_cases(folder).items()) if named(files, ".edf")}
    if not found:
        raise _missing(folder, "")
    timelines = [_load(case, folder, files) for case, files in found.items()]
    return {
        "cases": [overview.totals(timeline) for timeline in timelines],
        "sources": {timeline.case: timeline.source for timeline in timelines},
        "notes": [note for timeline in timelines for note in timeline.notes],
    }


def find_cases(folder: Path) -> dict[str, list[Path]]:
    """The files under `folder` that belong to each case, going by their names."""
    if folder.is_file():
        raise DataError(f"{folder} is a file. Name the folder of the recordings; unpack an archive first.")
    cases = grouped(find_files(folder), lambda file: file.name[:5].lower())
    return {case: files for case, files in cases.items() if case in CASES}


def _missing(folder: Path, case: str) -> DataError:
    files = find_files(folder)
    ours = [file for file in files if file.name[:5].lower() in CASES]
    in_layout = any(file.suffix.lower() in (".edf", ".txt") for file in ours)
    problem = f"holds no recordings of {case or 'CHB-MIT'} such as {case or 'chb01'}_01.edf"
    return missing.error("chbmit", folder, problem, case or "chb01", [] if in_layout else files)


def named(files: list[Path], suffix: str = "") -> dict[str, list[Path]]:
    """The files with this suffix, by the rest of their name. A downloader may spell chb02_16+ with %2B."""
    found = grouped(files, lambda file: unquote(file.name).lower())
    return {name.removesuffix(suffix): copies for name, copies in found.items() if name.endswith(suffix)}


def _load(case: str, folder: Path, files: list[Path]) -> Timeline:
    fetch = f"`seizurelab fetch chbmit --patients {case}`"
    headers = {name: _one_header(copies) for name, copies in named(files, ".edf").items()}
    if not headers:
        raise _missing(folder, case)
    summaries = named(files, "-summary.txt").get(case)
    if not summaries:
        wfdb = ""
        if named(files, ".edf.seizures"):
            wfdb = (
                " The .seizures files are WFDB annotations, which are not read. `wfdb.rdann(edf, "
                "'seizures').sample / 256` gives their onsets and ends, for a table of `file,onset,end` and "
                "`seizurelab inspect own`."
            )
        raise DataError(
            f"{case}-summary.txt, which lists the seizures, is not under {folder}. Run {fetch}, which keeps "
            f"the recordings that are there.{wfdb}"
        )
    summary, entries = summaries[0], read_summary(summaries[0])
    for copy in summaries[1:]:
        if read_summary(copy) != entries:
            raise DataError(
                f"{summary} and {copy} differ. Remove one, or name the folder that holds the other."
            )
    for name, marks in named(files, ".edf.seizures").items():
        if not (name in entries and entries[name].onsets):
            raise DataError(f"{summary} lists no seizure in {name}, yet {marks[0]} exists. Run {fetch}.")
    for name, header in headers.items():
        if name not in entries and name not in _UNLISTED:
            raise DataError(f"{header.path} is not listed in {summary}, so its seizures are unknown.")

    whole = {name: header for name, header in headers.items() if not header.truncated}
    if not whole:
        next(iter(headers.values())).require_whole()
    placed = clock.by_dates([part for name, header in whole.items() for part in from_header(header, name)])
    origin, recordings = placed[0].began, {recording.name: recording for recording in placed}
    if gapped := [header.path for name, header in whole.items() if name not in recordings]:
        raise DataError(f"{gapped[0]} has gaps, which no CHB-MIT file has. Run {fetch}.")
    notes = []
    starts = {name: recording.start for name, recording in recordings.items()}
    for name, header in headers.items():
        if header.truncated:
            notes.append(f"{header.path.name} is truncated and was left out. Run {fetch}.")
            if origin and header.start:
                starts[name] = (header.start - origin).total_seconds()
    expected = [*entries, *sorted(_UNLISTED if "chb24_21" in entries else ())]
    absent = [name for name in dict.fromkeys([*expected, *headers]) if name not in whole]
    if unfound := [name for name in absent if name not in headers]:
        notes.append(f"{case} is incomplete; missing: {listed(unfound)}. Run {fetch}.")

    seizures = []
    for name, entry in entries.items():
        if not entry.onsets:
            continue
        if name in headers and max(entry.ends) > headers[name].seconds:
            raise DataError(
                f"{summary}, line {entry.line}: a seizure ends at {max(entry.ends):g} s, outside "
                f"{headers[name].path.name}, which lasts {headers[name].seconds:g} s."
            )
        start = starts[name] if name in starts else _place_missing(name, entries, recordings, summary, fetch)
        where = f"{summary.name}, line {entry.line}"
        for onset, end in zip(entry.onsets, entry.ends, strict=True):
            seizures.append(Seizure(start + onset, start + end, name, origin=where))
    if unseen := [seizure for seizure in seizures if seizure.recording not in recordings]:
        names = listed(seizure.recording for seizure in unseen)
        notes.append(f"Interictal time still keeps its distance from the seizures in {names}.")
    if "chb24_21" in entries and entries["chb24_21"].onsets == [2804]:
        notes.append(
            "The seizure of chb24_21 starts at 2804 s in the summary and at 2404 s in its .seizures file. "
            "We follow the summary."
        )
    if clash := clock.overlap(seizures):
        raise DataError(f"{summary}: {clash}.")
    # A run depends on the absent files too, wherever they may come to lie.
    places = sorted({folder / case, *(file.parent for file in files)})
    awaited = [place / f"{name}.edf" for name in absent for place in places]
    timeline = clock.assemble(case, placed, seizures, [summary], "real", notes)
    who = person(case) if timeline.source == "real" else ""
    return replace(timeline, inputs=(*timeline.inputs, *awaited), absent=tuple(absent), person=who)


def _one_header(copies: list[Path]) -> Header:
    """Copies of a recording count once, and a whole one is preferred."""
    headers = [read_header(copy) for copy in copies]
    first, *others = [header for header in headers if not header.truncated] or headers[:1]
    for other in others:
        if other.digest() != first.digest():
            raise DataError(f"{first.path} and {other.path} differ. Remove one, or name the other's folder.")
    return first


def _place_missing(
    name: str, entries: dict[str, Entry], recordings: dict[str, Stretch], summary: Path, fetch: str
) -> float:
    """The start of an absent file by the summary's clock, if that clock agrees with every header."""
    starts = elapsed(entries)
    shifts = [recording.start - starts[other] for other, recording in recordings.items() if other in starts]
    if shifts and max(shifts) - min(shifts) <= _CLOCK_TOLERANCE:
        return starts[name] + shifts[0]
    cause = "disagrees with the headers about when files began" if shifts else "does not say when files began"
    raise DataError(
        f"{name}.edf is missing and holds a seizure. {summary} {cause}, so interictal time cannot be kept "
        f"away from that seizure. Run {fetch}."
    )
