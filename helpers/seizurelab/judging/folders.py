"""The patients of a folder of recordings, and their folds forward in time."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from seizurelab.datasets._signals.recordings import stretches_of
from seizurelab.datasets.inventory import Inventory
from seizurelab.datasets.timeline import Timeline
from seizurelab.errors import ParameterError, Skipped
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
    """These `patients`, or all, of a folder or table of recordings. Only what `Inventory` reads is read."""
    if not recordings:
        raise ParameterError("Set `recordings` to the folder of the recordings that the model ran on.")
    inventory = Inventory(recordings, seizure_table, seizure_events=seizure_events, start_times=start_times)
    found = inventory.timelines(patients, signals=False)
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
        # A file with pauses is "night part 1" and so on to us, and one file to whoever reads it.
        counts = Counter(stretch.path for stretch in stretches_of(case))
        paused = {s.name: s.elapsed for s in stretches_of(case) if counts[s.path] > 1}
        whole = {part: re.sub(r" part \d+$", "", part) for part in paused}
        file = table["recording"].map({r.name: r.name for r in case.recordings} | whole)
        start = table["offset"] + table["recording"].map(paused).fillna(0)
        table = table.assign(patient=name, recording=file, start=start, stop=start + labelling.seconds)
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
