"""The patients of a folder of recordings, and their folds forward in time."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from seizurelab.datasets import bids, chbmit, own
from seizurelab.datasets.timeline import Timeline
from seizurelab.errors import DataError, ParameterError, Skipped
from seizurelab.splits import ForwardInTime
from seizurelab.study.output import write_tables
from seizurelab.windows import Labelling, every_window

__all__: list[str] = []


def timelines(
    recordings: str | Path,
    patients: Iterable[str] = (),
    *,
    lead_gap_minutes: float = 30,
    seizure_table: str | Path = "",
    seizure_events: Sequence[str] = (),
    start_times: str | Path = "",
) -> dict[str, Timeline]:
    """These `patients`, or all, of a CHB-MIT, BIDS or own folder. Only headers and seizures are read.

    An own folder is one patient's, unless `patients` names its subfolders or the people in its headers.
    """
    if not recordings:
        raise ParameterError("Set `recordings` to the folder of the recordings that the model ran on.")
    folder, names = Path(recordings).expanduser().absolute(), [str(name) for name in patients]
    if not folder.exists():
        raise DataError(f"{folder} does not exist. Name the folder that holds the recordings.")
    options: dict[str, Any] = {"seizure_events": seizure_events, "start_times": start_times, "signals": False}
    if subjects := bids.subjects(folder):
        found = {name: bids.load(folder, name, seizure_table, **options) for name in names or subjects}
    elif not (seizure_table or seizure_events or start_times) and (cases := _chbmit_cases(folder)):
        found = {name: chbmit.load(name, folder) for name in names or cases}
    elif names and set(names) <= {entry.name for entry in folder.glob("*/")}:
        found = {name: own.load(folder / name, seizure_table, **options) for name in names}
    elif len(names) > 1:
        found = {name: own.load(folder, seizure_table, patient=name, **options) for name in names}
    else:
        case = own.load(folder, seizure_table, **options)
        found = {names[0] if names else case.case: case}
    owners: dict[Path, str] = {}
    for name, case in found.items():
        if (other := owners.setdefault(case.recordings[0].path, name)) != name:
            raise DataError(f"The patients {other!r} and {name!r} have the same recordings. Use one name.")
    return {name: replace(case, lead_gap_minutes=lead_gap_minutes) for name, case in found.items()}


def forward_folds(cases: Mapping[str, Timeline], labelling: Labelling, path: str | Path = "") -> pd.DataFrame:
    """A row per fold and window, written to `path` as CSV if given. Warns of patients who have no folds.

    The columns are `patient`, `recording`, `start` and `stop` (seconds into it), `fold`, `part` ("train" or
    "test") and `label` (1 for preictal). Train one model per patient and fold; see `splits.ForwardInTime`.
    """
    parts, reasons = [], []
    for name, case in cases.items():
        try:
            table = every_window(case, labelling)
            folds = list(ForwardInTime(case, labelling).split(table))
        except Skipped as reason:
            reasons.append(str(reason))
            continue
        table = table.assign(patient=name, start=table["offset"], stop=table["offset"] + labelling.seconds)
        table = table[["patient", "recording", "start", "stop", "label"]]
        for number, (train, test) in enumerate(folds):
            parts.append(table.iloc[train].assign(fold=number, part="train"))
            parts.append(table.iloc[test].assign(fold=number, part="test"))
    if not parts:
        raise Skipped(f"No patient can be run forward in time. {' '.join(reasons)}")
    if reasons:
        warnings.warn(f"Left out: {' '.join(reasons)}", stacklevel=2)
    if path:
        write_tables(Path(path).expanduser(), parts)
    return pd.concat(parts, ignore_index=True)


def _chbmit_cases(folder: Path) -> list[str]:
    found = chbmit.find_cases(folder) if folder.is_dir() else {}
    if not any(file.name.lower().endswith("-summary.txt") for files in found.values() for file in files):
        return []
    return sorted(case for case, files in found.items() if any(f.suffix.lower() == ".edf" for f in files))
