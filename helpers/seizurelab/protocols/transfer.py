"""The step `elsewhere` for clips: train a seizure detector on one data set, and test it on another."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from seizurelab import protocols
from seizurelab._files import listed
from seizurelab.datasets import segments
from seizurelab.datasets._annotations.events import is_seizure
from seizurelab.datasets.segments import Segments
from seizurelab.datasets.segments.base import pieces
from seizurelab.errors import DataError, ParameterError
from seizurelab.trials import Trial

__all__ = ["load", "trial"]

_SEIZURE_SETS = ("E", "S")  # Bonn's letter for its seizures, and that of their files


def load(path: str | Path, rate: float, classes: list[str]) -> Segments:
    """The clips to test on, as `segments.load` reads them. `classes` are those of the task trained on."""
    if len(classes) != 2 or not _are_seizures(classes[1]) or _are_seizures(classes[0]):
        raise ParameterError(
            f"`elsewhere` needs a task of other EEG against seizures, and this one has {listed(classes, 5)}. "
            "Choose a cluster such as ABCD-E, or the task binary."
        )
    other = segments.load(path, rate)
    labels = np.unique(other.labels).tolist()
    if unclear := [label for label in labels if is_seizure(label) is None]:
        raise DataError(
            f"{path}: cannot tell whether {listed(unclear, 20)} is a seizure. Call it seizure or other."
        )
    seizures = [label for label in labels if _are_seizures(label)]
    rest = [label for label in labels if label not in seizures]
    if not seizures or not rest:
        raise DataError(
            f"{path} needs clips of seizures and of other EEG, and has {listed(labels, 20)}. "
            "Call the class of seizures seizure or ictal."
        )
    sides = f"{listed(seizures, 20)} counts as seizure, and {listed(rest, 20)} as not."
    return replace(other, notes=tuple(f"{other.name}: {note}" for note in (*other.notes, sides)))


def trial(
    data: Segments,
    y: np.ndarray,
    classes: list[str],
    other: Segments,
    oversample: Callable | None = None,
    samples: int | None = None,
) -> Trial:
    """Train on all of `data`, and test on all of `other`, resampled to the rate of `data`.

    Both are cut into consecutive pieces of `samples`, by default as long as the shorter clips. Each piece is
    an example and keeps its clip's group. Nothing is rescaled, so both must be in the same unit.
    """
    ratio = Fraction(data.rate / other.rate).limit_denominator(1000)
    signals = resample_poly(other.signals, ratio.numerator, ratio.denominator, axis=1, padtype="line")
    shortest = min(data.signals.shape[1], signals.shape[1])
    samples = samples or shortest
    if samples > shortest:
        raise DataError(
            f"The clips of {other.name} last {other.signals.shape[1] / other.rate:.3g} s, "
            f"and the model needs {samples / data.rate:.3g} s."
        )
    resampled = replace(other, signals=signals.astype("float32"), rate=data.rate)
    other_y = np.array([_are_seizures(label) for label in other.labels], int)
    home, away = _pieces(data, y, samples), _pieces(resampled, other_y, samples)
    note = (
        f"On {other.name}, {len(other):,} clips at {other.rate:g} Hz are tested as {len(away[1]):,} pieces "
        f"of {samples / data.rate:.3g} s at {data.rate:g} Hz, after training on {len(home[1]):,} such pieces."
    )
    return replace(protocols.elsewhere_segments(*home, classes, *away, oversample), notes=(note,))


def _are_seizures(name: str) -> bool:
    return all(label in _SEIZURE_SETS or is_seizure(label) for label in name.split("+"))


def _pieces(data: Segments, y: np.ndarray, samples: int) -> tuple[Segments, np.ndarray]:
    count = data.signals.shape[1] // samples
    if data.groups is None:
        data = replace(data, groups=np.arange(len(data)))
    ids = [f"{name} piece {piece + 1}" if count > 1 else name for name in data.ids for piece in range(count)]
    return replace(pieces(data, count, samples), ids=np.array(ids)), np.repeat(y, count)
