"""A model's probability for each window of a recording, and which channels drove it."""

import os
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import logit
from threadpoolctl import ThreadpoolController

from seizurelab._files import listed
from seizurelab.datasets import montage
from seizurelab.datasets._checks import amplitude
from seizurelab.datasets._signals.edf import Reader
from seizurelab.datasets._signals.recordings import Stretch
from seizurelab.errors import DataError
from seizurelab.predict import line_length
from seizurelab.predict.line_length import LineLength
from seizurelab.recipe import Recipe
from seizurelab.windows import grid
from seizurelab.windows.stream import read_offsets

if TYPE_CHECKING:  # line length starts without what a network needs
    from seizurelab.saved import Detector, Predictor

__all__: list[str] = []

Model: TypeAlias = "Predictor | Detector | LineLength"

_DRIVERS = 3  # channels that are named for a detection, and windows that are tried
_MARGIN = 10  # times; a recording this far outside the range of training is refused
_READ_SECONDS = 120
_THREADS = min(4, os.cpu_count() or 1)
_NETWORK = threading.Lock()  # one thread runs it, while the others read
_libraries = cache(ThreadpoolController)


@dataclass(eq=False)
class Scan:
    model: Model  # on the channels that this recording gives
    stretches: Sequence[Stretch]
    table: pd.DataFrame
    notes: list[str]
    lengths: np.ndarray  # of the line, per window and channel; `score` divides them by their background
    too_short: bool = False
    found: Sequence[Any] = ()  # a detector's events, once they are written to `paths`
    paths: Sequence[Path] = ()

    def holding(self, moment: float) -> Stretch:
        return [stretch for stretch in self.stretches if stretch.elapsed <= moment + 1e-6][-1]

    def drivers(self, start: float, stop: float) -> str:
        """The channels with the longest lines, or those whose silence lowers a network's output most."""
        table, recipe = self.table, self.model.recipe
        rows = table[(start <= table["start"]) & (table["stop"] <= stop)]
        if isinstance(self.model, LineLength):
            effect = self.lengths[rows.index].mean(axis=0) - 1
        else:
            stretch, count = self.holding(start), len(recipe.channels)
            offsets = np.sort(rows.nlargest(_DRIVERS, "probability")["start"]) - stretch.elapsed
            reader = Reader(stretch, recipe.channels, recipe.rate, allow_nan=True)
            windows = _windows(reader, offsets, recipe)
            silenced = windows[:, None] * (1 - np.eye(count + 1, count, dtype="float32"))[:, None]
            p = self.model.probabilities(np.concatenate(silenced)).reshape(len(windows), -1).astype(float)
            odds = logit(p.clip(1e-7, 1 - 1e-7)).mean(axis=0)
            effect = odds[-1] - odds[:-1]
        best = [at for at in np.argsort(-effect)[:_DRIVERS] if effect[at] > max(effect.max() / 4, 0)]
        return ",".join(recipe.channels[at] for at in best) or "n/a"


def scan(model: Model, stretches: Sequence[Stretch]) -> Scan:
    """One file. Line length's probabilities are 0 until `score` has seen it."""
    model, remarks = _on_channels(model, stretches[0])
    recipe, path, jobs = model.recipe, stretches[0].path, []
    for stretch in stretches:
        reader = Reader(stretch, recipe.channels, recipe.rate, allow_nan=True)
        if len(offsets := grid(reader.seconds, recipe.seconds, model.rules.hop_seconds)):
            pieces = np.split(offsets, np.flatnonzero(np.diff(offsets // _READ_SECONDS)) + 1)
            jobs += [(reader, piece, stretch.elapsed + piece) for piece in pieces]
    if not jobs:
        longest = max(stretch.seconds for stretch in stretches)
        raise DataError(
            f"{path} lasts {longest:g} s without a gap, and the model needs {recipe.seconds:g} s."
        )
    np.empty(2**24, "uint8")  # glibc keeps freed blocks up to the largest so far, which halves the time below
    threads = _THREADS if stretches[0].header else 1  # MNE's readers share their state
    with _libraries().limit(limits=1, user_api="blas"), ThreadPoolExecutor(threads) as pool:
        parts = pool.map(lambda job: (job[2], *_measure(model, *job[:2])), jobs)
        start, p, sizes = map(np.concatenate, zip(*parts, strict=True))
    sound, notes = _judge(np.median(sizes, axis=2), model.microvolts, path)
    lengths = np.empty(0)
    if isinstance(model, LineLength):
        lengths, p = np.where(sound[:, None] & (p > amplitude.PLAUSIBLE[0] / 5), p, np.nan), np.zeros(len(p))
    p[~sound] = np.nan
    if not sound.all():
        where = listed(amplitude.spans(start, start + recipe.seconds, ~sound))
        notes.append(f"Flat, missing, or no EEG by its size, so without probabilities or alarms: {where}.")
    if dead := np.compress(sizes[sound].any(axis=1).mean(axis=0) < 0.5, recipe.channels).tolist():
        notes.append(f"Warning: flat for most of the recording, yet given to the model: {listed(dead)}.")
    table = pd.DataFrame({"start": start, "stop": start + recipe.seconds, "probability": p})
    return Scan(model, stretches, table, [*stretches[0].notes, *notes, *remarks], lengths)


def score(scans: Sequence[Scan]) -> None:
    """Give line length's probabilities to files that follow on, so that they share their background."""
    if not scans or not isinstance(model := scans[0].model, LineLength):
        return
    ratios = line_length.against_background(np.concatenate([each.lengths for each in scans]))
    seconds = model.recipe.seconds * sum(each.table["probability"].count() for each in scans)
    for each in scans:
        each.lengths, ratios = np.split(ratios, [len(each.table)])
        each.table["probability"] += line_length.scores(each.lengths)
        if seconds < line_length.LEAST_SECONDS:
            each.too_short = True
            each.notes.append(
                f"Too short to judge: in under {line_length.LEAST_SECONDS} s of EEG, a seizure may be its "
                "own background, and be missed. Export some minutes around it too."
            )


def _windows(reader: Reader, offsets: np.ndarray, recipe: Recipe) -> np.ndarray:
    return np.concatenate(list(read_offsets(reader, offsets, recipe.seconds, centred=recipe.unfiltered)))


def _measure(model: Model, reader: Reader, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The model's output for each window, and the amplitudes as (windows, parts, channels)."""
    if isinstance(model, LineLength):
        return model.measure(reader, offsets)
    windows = _windows(reader, offsets, model.recipe)
    windows[np.isnan(windows[..., 0]).any(axis=1)] = 0  # so it counts as flat
    seconds = np.array_split(windows, max(1, int(model.recipe.seconds)), axis=1)
    sizes = np.stack([amplitude.sizes(second, reader.rate) for second in seconds], axis=1)
    with _NETWORK:
        return model.probabilities(windows), sizes


def _on_channels(model: Model, file: Stretch) -> tuple[Model, list[str]]:
    """A network that takes any number of channels gets those that the file can give. Also gives notes."""
    if isinstance(model, LineLength):
        recipe, others = line_length.recipe_for(file)
        if not recipe.channels:
            raise DataError(f"{file.path} has no signal that is known to be EEG.")
        unused = f" Left out, as no EEG or as bad: {listed(others, 999)}." * bool(others)
        return replace(model, recipe=recipe), [f"Line length used {listed(recipe.channels, 999)}.{unused}"]
    absent = montage.missing(file.channels, model.recipe.channels)
    present = tuple(name for name in model.recipe.channels if name not in absent)
    if not absent or not present or model.network.input_shape[-1] is not None:
        return model, []
    warning = f"Warning: applied without {listed(absent)}. The model was scored with all its channels."
    return replace(model, recipe=replace(model.recipe, channels=present)), [warning]


def _judge(
    amplitudes: np.ndarray, trained: tuple[float, float] | None, path: str | Path
) -> tuple[np.ndarray, list[str]]:
    """Which windows are sound, given the amplitude of each of their seconds, and notes."""
    size, (least, most) = amplitude.typical(amplitudes), amplitude.PLAUSIBLE
    low, high = (trained[0] / _MARGIN, trained[1] * _MARGIN) if trained else (least, most)
    usual = (
        f"the model was trained on {trained[0]:.3g} to {trained[1]:.3g} µV"
        if trained
        else "EEG has tens of µV"
    )
    if size and not low <= size <= high:
        raise DataError(
            f"{path}: its signal varies by about {size:.2g} µV, and {usual}. Is the file's unit wrong?"
        )
    sound = (amplitudes.min(axis=1) >= min(low, least)) & (amplitudes.max(axis=1) <= max(high, most))
    if not sound.any():
        raise DataError(f"{path} is flat in every window. Was the amplifier connected?")
    strange = trained is not None and not trained[0] <= size <= trained[1]
    return sound, [f"Warning: the signal varies by about {size:.3g} µV, and {usual}."] if strange else []
