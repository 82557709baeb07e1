"""A timeline's holes: where samples are not numbers, and where the amplifier or an electrode was off.

Only formats that store floats can have the first kind. A model would know the second by its silence alone.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.ndimage import binary_dilation, binary_opening

from seizurelab import features
from seizurelab._files import listed
from seizurelab.datasets import montage
from seizurelab.datasets._checks import once
from seizurelab.datasets._checks.doubts import with_doubts
from seizurelab.datasets._signals.edf import Reader
from seizurelab.datasets._signals.mne_files import blame, open_raw
from seizurelab.datasets._signals.recordings import Stretch, files_of, stretches_of
from seizurelab.datasets.timeline import Timeline, amended, intersect
from seizurelab.errors import DataError, Doubt

__all__: list[str] = []

FLAT_MICROVOLTS = 0.5  # the standard deviation under which a signal is flat, once hum and drift are out of it
_LONE_TICKS = 10  # one flat channel counts after so many half seconds; a large seizure saturates it for less
_DEAD = 0.9  # a channel that is flat for this share of a case tells no time of it from another
_BLOCK_SAMPLES = 2_000_000
_FILTER_SAMPLES = 22  # how far resampling spreads a NaN, in samples of the lower rate
_MARGIN = 1.01  # seconds; windows up to 2 s apart share one read, which must not cross a NaN
_MUCH = 0.05  # of the recorded time


def with_nan(timeline: Timeline) -> Timeline:
    """With its NaN among its `holes`, less signals that are mostly NaN. Reads all files that may have any."""
    recordings, holes, notes = [], [], []
    for recording in timeline.recordings:
        if isinstance(recording, Stretch) and recording.eeg and not recording.header:
            dead, spans = once(("holes", recording), files_of([recording]), partial(_find_nan, recording))
            if dead:
                recording = recording.without(dead)
                notes.append(f"In {recording.name}, mostly not numbers (NaN), and not used: {listed(dead)}.")
            if spans:
                where = listed((f"{start:.0f}–{stop:.0f} s" for start, stop in spans), 4)
                found = f"In {recording.name}, samples are not numbers (NaN) at {where}."
                notes.append(f"{found} Windows there are left out.")
                margin = max(_MARGIN, _FILTER_SAMPLES / recording.rate)
                widened = recording.start + np.array(spans) + [-margin, margin]
                holes += intersect(widened, [(recording.start, recording.stop)]).tolist()
        recordings.append(recording)
    doubts, share = [], sum(stop - start for start, stop in holes) / sum(r.seconds for r in recordings)
    if share > _MUCH:
        text = (
            f"Samples that are not numbers take {share:.0%} of the recorded time out of training and "
            "testing. If a few signals cause that, mark them as bad."
        )
        doubts.append(Doubt(text, "holes"))
    return with_doubts(_added(replace(timeline, recordings=tuple(recordings)), holes, notes), doubts)


def _find_nan(stretch: Stretch) -> tuple[list[str], list[list[float]]]:
    """The EEG signals that are mostly no numbers while others are, and the spans where any other is not."""
    raw = open_raw(stretch.path)
    if raw.orig_format in ("short", "int"):
        return [], []
    picks = [raw.ch_names.index(name) for name in stretch.eeg]
    first, count = round(stretch.stored * stretch.rate), round(stretch.seconds * stretch.rate)
    tick = max(1, round(stretch.rate))  # about a second
    block = tick * max(1, _BLOCK_SAMPLES // (tick * len(picks)))
    blocks = []
    for done in range(0, count, block):
        with blame(stretch.path):
            samples = raw.get_data(picks, first + done, first + min(done + block, count))
        blocks.append(np.logical_or.reduceat(~np.isfinite(samples), range(0, samples.shape[1], tick), axis=1))
    lost = np.concatenate(blocks, axis=1)
    shares = lost.mean(axis=1)
    dead = shares > shares.min() + 0.5
    names = [name for name, is_dead in zip(stretch.eeg, dead, strict=True) if is_dead]
    return names, (np.minimum(runs(lost[~dead].any(axis=0)) * tick, count) / stretch.rate).tolist()


def with_flat(timeline: Timeline) -> Timeline:
    """With its flat time among its `holes`. Reads every sample of the channels that all recordings give."""
    stretches = stretches_of(timeline)
    return _added(timeline, *once(("flat", stretches), files_of(stretches), partial(_find_flat, stretches)))


def _find_flat(stretches: list[Stretch]) -> tuple[list[list[float]], list[str]]:
    channels, found = montage.shared(list(dict.fromkeys(s.eeg for s in stretches))), {}
    for stretch in stretches:
        with suppress(DataError):  # whoever needs its samples is told the cause
            if names := channels or stretch.eeg:
                found[stretch] = _silent(Reader(stretch, names, stretch.rate, allow_nan=True))
    every = np.concatenate(list(found.values())) if channels and found else None
    alive = slice(None) if every is None else every.mean(axis=0) < _DEAD + (1 - _DEAD) * every.all(1).mean()
    spans, notes = [], []
    for stretch, quiet in found.items():
        quiet = quiet[:, alive]
        lone = binary_opening(quiet, np.ones((_LONE_TICKS, 1))).any(axis=1)
        off = binary_dilation(lone | (2 * quiet.sum(axis=1) > quiet.shape[1]))
        seconds = np.minimum(runs(off) * _tick(stretch.rate) / stretch.rate, stretch.seconds)
        if len(seconds):
            spans += (stretch.start + seconds).tolist()
            where = listed((f"{start:.0f}–{stop:.0f} s" for start, stop in seconds), 4)
            notes.append(f"{stretch.name} is flat in some or all channels at {where}. That time is left out.")
    return spans, notes


def _silent(reader: Reader) -> np.ndarray:
    """Which channels are flat in each whole half second, as (half seconds, channels)."""
    samples, blocks = round(reader.seconds * reader.rate), []
    tick = min(_tick(reader.rate), samples)
    for start, stop in pairwise(np.r_[0 : samples - tick + 1 : 240 * tick, samples] / reader.rate):
        signal = reader.read(start, stop).T
        ticks = signal[: len(signal) // tick * tick].reshape(-1, tick, signal.shape[1])
        blocks.append(features.clean(ticks, reader.rate).std(axis=1) < FLAT_MICROVOLTS)
    return np.concatenate(blocks)


def _tick(rate: float) -> int:
    return max(16, round(rate / 2))


def runs(chosen: np.ndarray) -> np.ndarray:
    """The first position of each run of true values, and the one after its last."""
    return np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)


def _added(timeline: Timeline, holes: list[list[float]], notes: list[str]) -> Timeline:
    every = (*timeline.holes, *((start, stop) for start, stop in holes))
    return amended(timeline, notes, (notes, holes), holes=every) if notes else timeline
