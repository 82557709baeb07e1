"""Recordings that hold the same EEG, whatever their names, dates, formats and order of channels."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from seizurelab import features
from seizurelab.datasets import montage
from seizurelab.datasets._checks.holes import FLAT_MICROVOLTS
from seizurelab.datasets._clocks.clock import moment
from seizurelab.datasets._signals.edf import Reader
from seizurelab.datasets._signals.recordings import Stretch
from seizurelab.datasets.timeline import Timeline
from seizurelab.errors import SeizureLabError

__all__: list[str] = []

_POINTS = 32
_ALIKE = 0.02  # how far rounding to another resolution may move a signature
_RATE, _CORRELATED = 64, 0.4


def originals(signatures: Sequence[list[float] | None]) -> dict[int, int]:
    """For the position of each copy's `signature`, that of the first with the same samples."""
    signed = {at: each for at, each in enumerate(signatures) if each}
    if len(signed) < 2:
        return {}
    from scipy.spatial import KDTree  # slow to import

    places, first = list(signed), dict[int, int]()
    for a, b in sorted(KDTree(list(signed.values())).query_pairs(_ALIKE)):
        first.setdefault(places[b], first.get(places[a], places[a]))
    return first


def signature(stretch: Stretch) -> list[float] | None:
    """The length, and the size and shape of a second in the middle. None if that is flat or unreadable."""
    seconds = min(max(1, _POINTS / stretch.rate), stretch.seconds)
    start = min(stretch.seconds // 2, stretch.seconds - seconds)
    try:
        signal = Reader(stretch, stretch.eeg, stretch.rate).read(start, start + seconds)
    except SeizureLabError:
        return None
    sizes = np.abs(features.clean(signal.T[None], stretch.rate)[0]).mean(axis=1)
    sizes = sizes[np.linspace(0, len(sizes) - 1, _POINTS).astype(int)]
    if sizes.mean() < FLAT_MICROVOLTS:
        return None
    return np.r_[np.ceil(stretch.seconds), np.log(sizes.mean()), sizes / np.linalg.norm(sizes)].tolist()


def share_a_seizure(one: Timeline, other: Timeline) -> bool:
    """Whether a seizure has the same date and second in both, and the EEG up to it is not plainly another.

    A copy that was cropped, filtered or resampled has another `signature`, and is known by this.
    """
    pairs = product(onsets(one), onsets(other))
    return any(abs(moment(a) + x - moment(b) - y) <= 1 and _alike((a, x), (b, y)) for (a, x), (b, y) in pairs)


def onsets(timeline: Timeline) -> list[tuple[Stretch, float]]:
    """Each seizure that has a date, as its recording and the seconds into that."""
    dated = {r.name: r for r in timeline.recordings if isinstance(r, Stretch) and r.dated and not r.simulated}
    return [(r, max(s.onset - r.start, 0)) for s in timeline.seizures if (r := dated.get(s.recording))]


def _alike(*both: tuple[Stretch, float]) -> bool:
    """By the correlation over the first minute that both have near the onset, with up to 2 s between them."""
    before = min(60, *(at for _, at in both))
    seconds = int(min(60, *(part.seconds - at + before for part, at in both)))
    channels = montage.shared([part.eeg for part, _ in both])
    try:
        read = [Reader(part, channels, _RATE).read(at - before, at - before + seconds) for part, at in both]
        a, b = (features.clean(each.T[None], _RATE)[0] for each in read)
    except (SeizureLabError, ValueError):  # with nothing to compare, nothing shows that they differ
        return True
    best = max(abs(np.vdot(a, np.roll(b, lag, axis=0))) for lag in range(-2 * _RATE, 2 * _RATE + 1))
    return bool(best >= _CORRELATED * np.linalg.norm(a) * np.linalg.norm(b))
