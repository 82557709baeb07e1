"""A user's own patient: a folder of recordings, with the seizures in tables or inside the files."""

from collections.abc import Sequence
from pathlib import Path

from seizurelab.datasets.inventory import Inventory
from seizurelab.datasets.timeline import Timeline

__all__ = ["load"]


def load(
    folder: str | Path,
    seizure_table: str | Path | None = None,
    *,
    seizure_events: Sequence[str] = (),
    start_times: str | Path | None = None,
    patient: int | str = "",
    signals: bool = True,
) -> Timeline:
    """One person of any folder or table of recordings: short for `Inventory(...).timeline(patient)`."""
    found = Inventory(folder, seizure_table, seizure_events=seizure_events, start_times=start_times)
    return found.timeline(patient, signals)
