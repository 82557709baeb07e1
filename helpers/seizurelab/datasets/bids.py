"""A BIDS folder of `eeg` or `ieeg` recordings, one timeline per subject."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from seizurelab.datasets import overview
from seizurelab.datasets.formats import amplitude, listed, patient, people, recordings, sidecars
from seizurelab.datasets.formats.folders import find_files, natural
from seizurelab.datasets.timeline import Timeline
from seizurelab.errors import DataError, ParameterError

__all__ = ["describe", "load", "subjects"]


def subjects(root: str | Path) -> list[str]:
    """The labels, without "sub-", of the subjects that have EEG. Empty if `root` is no BIDS folder."""
    found = (
        folder.name.removeprefix("sub-")
        for folder in Path(root).expanduser().glob("sub-*")
        if any(any(folder.glob(place)) for place in ("eeg", "ieeg", "ses-*/eeg", "ses-*/ieeg"))
    )
    return sorted(found, key=natural)


def load(
    root: str | Path,
    subject: int | str,
    seizure_table: str | Path | None = None,
    *,
    seizure_events: Sequence[str] = (),
    start_times: str | Path | None = None,
    signals: bool = True,
) -> Timeline:
    """All sessions and runs of one subject, such as "01", "sub-01" or 1. The rest is as in `own.load`.

    "01/eeg" and "01/ieeg" take only the scalp or only the intracranial files.
    """
    root = Path(root).expanduser().absolute()
    timeline = _read(root, _label(root, subject), seizure_table, seizure_events, start_times)
    return amplitude.checked(timeline) if signals else timeline


def describe(
    path: str | Path,
    patients: Sequence[int | str] | None = None,
    *,
    seizure_table: str | Path | None = None,
    seizure_events: Sequence[str] = (),
    start_times: str | Path | None = None,
) -> dict[str, Any]:
    """Totals in whole seconds for each subject, doubts and notes. Signals are read for named `patients`."""
    root = Path(path).expanduser().absolute()
    labels = [_label(root, subject) for subject in patients] if patients else _all(root)
    cases, known, doubts, notes, errors = [], {}, [], [], []
    for label in labels:
        try:
            timeline = _read(root, label, seizure_table, seizure_events, start_times)
        except DataError as error:
            errors.append(error)
            notes.append(f"sub-{label} is LEFT OUT: {error}")
            continue
        if patients or len(labels) == 1:
            timeline = amplitude.checked(timeline)
        cases.append(overview.totals(timeline) | {"case": label})
        known[label] = timeline.gaps_known
        doubts += [f"sub-{label}: {doubt}" for doubt in timeline.doubts]
        notes += [f"sub-{label}: {note}" for note in timeline.notes]
    if not cases:
        raise errors[0]
    if not patients and len(labels) > 1:
        notes.append("No signal was read. Name subjects with --patients to check their amplitudes.")
    unknown = [label for label in known if not known[label]]
    return {"cases": cases, "gaps_unknown": unknown, "doubts": doubts, "notes": notes}


def _all(root: Path) -> list[str]:
    if not (labels := subjects(root)):
        problem = "has no folder like sub-01/eeg or sub-01/ses-01/ieeg" if root.exists() else "does not exist"
        raise DataError(f"{root} {problem}. `seizurelab inspect own` reads a plain folder of recordings.")
    return labels


def _label(root: Path, subject: int | str) -> str:
    """The subject as its folder spells it, followed by any /eeg or /ieeg."""
    labels, (asked, slash, kind) = _all(root), str(subject).strip().removeprefix("sub-").partition("/")
    if kind.lower() not in ("", *people.KINDS):
        raise ParameterError(f"patient is {subject!r}; only eeg or ieeg can follow the slash.")
    found = [label for label in labels if label == asked] or [
        label
        for label in labels
        if label.lower() == asked.lower() or asked.isdecimal() and re.fullmatch(rf"\D*0*{int(asked)}", label)
    ]
    if len(found) != 1:
        raise ParameterError(f"patient is {subject!r}; the subjects of {root} are {listed(labels)}.")
    return f"{found[0]}{slash}{kind.lower()}".removesuffix("/")


def _read(
    root: Path, label: str, table: str | Path | None, events: Sequence[str], starts: str | Path | None
) -> Timeline:
    label, _, kind = label.partition("/")
    folder = root / f"sub-{label}"
    files = [file for file in find_files(folder) if file.parent.name in ("eeg", "ieeg")]
    if not (found := [file for file in recordings.among(files) if sidecars.subject(file)]):
        held = listed(sorted(file.suffix for file in files)) or "no"
        raise DataError(
            f"{folder} has no recording like sub-{label}_task-rest_eeg.edf. It holds {held} files."
        )
    stems = {recordings.stem(file.name).rpartition("_")[0] for file in found}
    marked = [
        file for file in files if file.name.endswith(("_eeg.json", "_ieeg.json")) and "_run-" in file.name
    ]
    timeline = patient.read(folder.name, folder, found, table, events, starts, kind, label)
    absent = [file.stem for file in marked if file.stem.rpartition("_")[0] not in stems]
    return patient.with_absent(timeline, [name for name in absent if not kind or name.endswith(f"_{kind}")])
