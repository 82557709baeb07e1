"""The patient that a prediction notebook's parameters ask for: real, simulated or the user's own."""

from contextlib import suppress
from dataclasses import replace

from seizurelab.datasets import chbmit, own, simulate
from seizurelab.errors import DataError, ParameterError
from seizurelab.timeline import Timeline

__all__ = ["load"]


def load(
    patient: int | str,
    source: str = "real",
    *,
    effect: float = 1.0,
    drift: float = 1.0,
    seed: int = 0,
    recordings: str = "",
    seizure_table: str = "",
) -> Timeline:
    """A folder of `recordings` with its `seizure_table` takes the place of `patient`.

    A simulated patient comes from the data folder if `seizurelab simulate` wrote it there and `effect` and
    `drift` are left alone. Otherwise it is made from `effect`, `drift` and `seed`.
    """
    if source not in ("real", "simulated"):
        raise ParameterError(f"source is {source!r}; choose real or simulated.")
    if recordings or seizure_table:
        if not (recordings and seizure_table):
            raise ParameterError("Your own patient needs both `recordings` (a folder) and `seizure_table`.")
        return own.load(recordings, seizure_table)
    if source == "real":
        timeline = chbmit.load(patient)
        if timeline.source == "simulated":
            raise DataError(
                f"{timeline.recordings[0].path.parent} is simulated. To use it, set source=simulated."
            )
        return timeline
    if (effect, drift) == (1, 1):
        with suppress(DataError):
            if (written := chbmit.load(patient)).source == "simulated":
                note = "The simulated files of the data folder were used, with the settings that wrote them."
                return replace(written, notes=(*written.notes, note))
    return simulate.patient(patient, effect, drift, seed)
