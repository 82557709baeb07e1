"""A user's own patient: a folder of recordings, with the seizures in tables or inside the files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from seizurelab.datasets import bids, overview
from seizurelab.datasets.formats import amplitude, listed, recordings
from seizurelab.datasets.formats.folders import find_files
from seizurelab.datasets.formats.patient import read
from seizurelab.datasets.timeline import Timeline
from seizurelab.errors import DataError

__all__ = ["describe", "load"]


def load(
    folder: str | Path,
    seizure_table: str | Path | None = None,
    *,
    seizure_events: Sequence[str] = (),
    start_times: str | Path | None = None,
    patient: str = "",
    signals: bool = True,
) -> Timeline:
    """Every recording under `folder` on one clock, named after the folder. Read its `doubts`.

    `seizure_table` has the columns `onset`, `end` or `duration`, and optionally `file`, `date` and `event`.
    Without it, each recording's seizures come from a table of its own name, or else from its annotations.
    `seizure_events` names the events that are seizures. `start_times` is a table of `file` and `start`, or
    of `file` alone to give the order. `patient` chooses among several people, or with "eeg" or "ieeg" between
    the scalp and intracranial files of one recording. Without `signals`, no sample is read or checked.
    """
    folder = Path(folder).expanduser().absolute()
    if not folder.exists():
        raise DataError(f"{folder} does not exist. Name the folder that holds the patient's recordings.")
    files = find_files(folder) if folder.is_dir() else [folder]
    if not (found := recordings.among(files)):
        held = f" It holds {listed(sorted(f.suffix or f.name for f in files))} files." if files else ""
        raise DataError(
            f"No recordings under {folder}.{held} These are read: {' '.join(recordings.SUFFIXES)}. Unpack an "
            "archive first; `seizurelab inspect segments` reads clips."
        )
    if not patient and len(subjects := bids.subjects(folder)) > 1:
        raise DataError(
            f"{folder} holds several BIDS subjects ({listed(subjects)}). Use `seizurelab inspect bids` or "
            "`bids.load(folder, subject)`, or name one subject's folder."
        )
    name = folder.resolve().name if folder.is_dir() else recordings.stem(folder.name)
    above = folder if folder.is_dir() else folder.parent
    timeline = read(name, above, found, seizure_table, seizure_events, start_times, str(patient))
    return amplitude.checked(timeline) if signals else timeline


def describe(
    path: str | Path,
    seizure_table: str | Path | None = None,
    *,
    seizure_events: Sequence[str] = (),
    start_times: str | Path | None = None,
    patient: str = "",
) -> dict[str, Any]:
    """The totals, recordings, seizures, shared channels, doubts and notes of what `load` gives."""
    timeline = load(
        path, seizure_table, seizure_events=seizure_events, start_times=start_times, patient=patient
    )
    return overview.patient(timeline)
