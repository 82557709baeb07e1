"""Whether a signal has the size of EEG. A wrong unit or an unplugged amplifier leaves a valid file."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from seizurelab import features
from seizurelab._files import listed
from seizurelab.datasets._checks import holes, once
from seizurelab.datasets._checks.doubts import with_doubts
from seizurelab.datasets._signals.edf import Reader
from seizurelab.datasets._signals.recordings import Stretch, files_of, stretches_of
from seizurelab.datasets.timeline import Recording, Timeline
from seizurelab.errors import DataError, Doubt

__all__: list[str] = []

# µV. EEG of 5 to 400 µV leaves this range when its unit is off by 1,000.
PLAUSIBLE = (holes.FLAT_MICROVOLTS, 3000.0)
MAX_PROBES = 1000  # seconds that are looked at, per patient
_MAX_SAMPLES = 20_000_000


def sizes(windows: np.ndarray, rate: float) -> np.ndarray:
    """The standard deviation of each window and channel without hum and drift; exactly 0 if constant."""
    x = features.clean(windows, rate)
    size = np.sqrt(np.einsum("ws...,ws...->w...", x, x) / x.shape[1], dtype=float)
    return np.where(size > 2e-7 * np.abs(windows[:, 0]), size, 0)


def typical(amplitudes: np.ndarray) -> float:
    """The median of what is not flat, or 0."""
    return float(np.median(amplitudes[amplitudes > 0])) if amplitudes.any() else 0.0


def _probe(recording: Recording, channels: Sequence[str], rate: float, step: float) -> np.ndarray:
    """The size of each channel in single seconds that are about `step` seconds apart, five at least.

    Seconds with samples that are not numbers are passed over, and so is a stretch too short for one sample.
    """
    reader = Reader(recording, channels, rate, allow_nan=True)
    length = min(max(1, 16 / rate), recording.seconds)
    count = max(5, round(recording.seconds / step))
    moments = np.unique((np.arange(count) + 0.5) / count * (recording.seconds - length))
    seconds = (reader.read(at, at + length) for at in moments)
    found = [sizes(each.T[None], rate)[0] for each in seconds if each.size and not np.isnan(each).any()]
    return np.reshape(found, (-1, len(channels)))


def trained_range(
    timelines: Sequence[Timeline], channels: Sequence[str], rate: float
) -> tuple[float, float] | None:
    """The 1st and 99th percentile of the amplitude over these patients' recordings, in µV."""
    recordings = [recording for timeline in timelines for recording in timeline.recordings]
    step = max(10, sum(recording.seconds for recording in recordings) / MAX_PROBES)
    found = [a for r in recordings for a in np.median(_probe(r, channels, rate, step), axis=1) if a]
    return (float(np.percentile(found, 1)), float(np.percentile(found, 99))) if found else None


def spans(moments: np.ndarray, ends: np.ndarray, chosen: np.ndarray) -> Iterator[str]:
    """Each run of chosen entries, in words."""
    return (f"{moments[first]:.0f}–{ends[last - 1]:.0f} s" for first, last in holes.runs(chosen))


def examine(stretches: Sequence[Stretch]) -> tuple[dict[str, str], list[str]]:
    """Each recording's fault, which is "" if it has none, and notes."""
    faults, measured, notes = once(("amplitude", stretches), files_of(stretches), lambda: _measure(stretches))
    for fault in dict.fromkeys(filter(None, faults.values())):
        names = [name for name in faults if faults[name] == fault]
        cause = f"about {measured[names[0]]:.2g} µV, which is too {fault} for EEG. Is the file's unit wrong?"
        if fault == "flat":
            cause = "flat wherever it was sampled. Was the amplifier connected?"
        notes.append(Doubt(f"Warning: the signal of {listed(names, 4)} is {cause}", fault))
    return faults, notes


def _measure(stretches: Sequence[Stretch]) -> tuple[dict[str, str], dict[str, float], list[str]]:
    seconds = sum(stretch.seconds for stretch in stretches)
    samples = sum(stretch.seconds * stretch.rate * len(stretch.eeg) for stretch in stretches)
    step = max(10, seconds / MAX_PROBES, samples / _MAX_SAMPLES)
    faults, measured, notes = {}, {}, []
    for stretch in stretches:
        faults[stretch.name] = ""
        try:
            if not stretch.eeg:
                raise DataError("no signal of it is known to be EEG.")
            found = _probe(stretch, stretch.eeg, stretch.rate, step)
            if not len(found):
                raise DataError("its samples are not numbers.")
        except DataError as error:
            notes.append(f"The amplitude of {stretch.name} was not checked: {error}")
            continue
        measured[stretch.name] = size = typical(np.median(found, axis=1))
        if not PLAUSIBLE[0] <= size <= PLAUSIBLE[1]:
            faults[stretch.name] = "flat" if not size else "small" if size < PLAUSIBLE[0] else "large"
        elif dead := [name for name, column in zip(stretch.eeg, found.T, strict=True) if not column.any()]:
            notes.append(f"In {stretch.name}, these signals are flat: {listed(dead)}.")
    return faults, measured, notes


def checked(timeline: Timeline) -> Timeline:
    """With its holes and notes on amplitudes, less recordings that a model would know by a fault alone."""
    timeline = holes.with_nan(timeline)
    faults, notes = examine(stretches_of(timeline))
    kept = "" if "" in faults.values() or not faults else Counter(faults.values()).most_common(1)[0][0]
    noted = replace(timeline, notes=(*timeline.notes, *notes))
    if kept or any(faults.get(seizure.recording) for seizure in timeline.seizures):
        noted = with_doubts(noted, (note for note in notes if isinstance(note, Doubt)))
    noted = noted.without(name for name, fault in faults.items() if fault != kept)
    return noted if kept else holes.with_flat(noted)
