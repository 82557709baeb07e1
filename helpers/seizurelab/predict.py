"""Apply a saved predictor or detector to a recording. This is research software, not a medical device."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from seizurelab import events, saved
from seizurelab._files import atomic
from seizurelab.alarms import raise_alarms
from seizurelab.datasets import montage
from seizurelab.datasets.formats import amplitude, listed, recordings
from seizurelab.datasets.formats.edf import Reader
from seizurelab.datasets.formats.sidecars import Sidecars
from seizurelab.errors import DataError
from seizurelab.saved import Detector, Predictor
from seizurelab.show import COLOURS
from seizurelab.windows import grid
from seizurelab.windows.stream import read_offsets

__all__ = ["predict", "probabilities"]

_MARGIN = 10  # times; a recording this far outside the range of training is refused


def probabilities(predictor: Predictor | Detector, recording: str | Path) -> pd.DataFrame:
    """`start`, `stop` (seconds into the file) and `probability` per window. Reads two minutes at a time.

    A window that is flat or no EEG by its size gets NaN. `attrs["notes"]` says so, and all else to know.
    """
    stretches, parts = Sidecars().open(Path(recording)), []
    predictor, absent = _on_channels(predictor, stretches[0].channels)
    recipe = predictor.recipe
    for stretch in stretches:
        reader = Reader(stretch, recipe.channels, recipe.rate, allow_nan=True)
        offsets = grid(reader.seconds, recipe.seconds, predictor.rules.hop_seconds)
        for windows in read_offsets(reader, offsets, recipe.seconds):
            starts, offsets = stretch.elapsed + offsets[: len(windows)], offsets[len(windows) :]
            windows[np.isnan(windows).any(axis=(1, 2))] = 0  # so it counts as flat
            seconds = np.array_split(windows, max(1, int(recipe.seconds)), axis=1)
            sizes = np.stack([amplitude.sizes(second, recipe.rate) for second in seconds], axis=1)
            parts.append(
                (starts, predictor.probabilities(windows), np.median(sizes, axis=2), sizes.any(axis=1))
            )
    if not parts:
        longest = max(stretch.seconds for stretch in stretches)
        raise DataError(
            f"{recording} lasts {longest:g} s without a gap, and the model needs {recipe.seconds:g} s."
        )
    start, p, amplitudes, alive = map(np.concatenate, zip(*parts, strict=True))
    table = pd.DataFrame({"start": start, "stop": start + recipe.seconds, "probability": p})
    sound, notes = _judge(amplitudes, predictor.microvolts, recording)
    if not sound.all():
        table.loc[~sound, "probability"] = np.nan
        where = listed(amplitude.spans(start, start + recipe.seconds, ~sound))
        notes.append(f"Flat, missing, or no EEG by its size, so without probabilities or alarms: {where}.")
    if dead := [
        name for name, moves in zip(recipe.channels, alive[sound].T, strict=True) if moves.mean() < 0.5
    ]:
        notes.append(f"Warning: flat for most of the recording, yet given to the model: {listed(dead)}.")
    if absent:
        notes.append(
            f"Warning: applied without {listed(absent)}. The model was scored with all its channels."
        )
    first, last = stretches[0], stretches[-1]
    table.attrs = {"notes": [*first.notes, *notes], "simulated": first.simulated}
    table.attrs |= {"seconds": last.elapsed + last.seconds, "began": first.began if first.dated else None}
    return table


def _on_channels(
    model: Predictor | Detector, labels: Sequence[str]
) -> tuple[Predictor | Detector, list[str]]:
    """A network that takes any number of channels gets those that the file can give. Also names the rest."""
    absent = montage.missing(labels, model.recipe.channels)
    present = tuple(name for name in model.recipe.channels if name not in absent)
    if not absent or not present or model.network.input_shape[-1] is not None:
        return model, []
    return replace(model, recipe=replace(model.recipe, channels=present)), absent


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


def predict(model: Path, recording: Path, out: Path, say: Callable[[str], object] = print) -> list[Path]:
    """Write the probabilities, the events (as a table and as MNE annotations) and a plot into `out`.

    A predictor's events are alarms, in BIDS's columns. A detector's are seizures, in SzCORE's.
    """
    loaded = saved.load(model)
    table = probabilities(loaded, recording)
    for note in table.attrs["notes"]:
        say(note)
    if isinstance(loaded, Detector):
        found = events.find(table, loaded.rules)
        times, durations, name = found["start"], found["stop"] - found["start"], "seizure"
        rows, picture = events.szcore_table(found, table.attrs["seconds"], table.attrs["began"]), "detection"
    else:
        sound, name = table.dropna(), "seizure_warning"
        times = raise_alarms(sound["stop"].to_numpy(), sound["probability"].to_numpy(), loaded.rules)
        durations = np.minimum(loaded.rules.refractory_seconds, table["stop"].iloc[-1] - times)
        rows, picture = (
            pd.DataFrame({"onset": times, "duration": durations, "trial_type": name}),
            "prediction",
        )

    stem = recordings.stem(Path(recording).name).removesuffix("_eeg").removesuffix("_ieeg")
    writers = {
        "probabilities.csv": lambda path: table.to_csv(path, index=False),
        "events.tsv": lambda path: rows.to_csv(path, sep="\t", index=False),
        "annotations.txt": mne.Annotations(times, durations, name).save,
        f"{picture}.png": _draw(table, times, loaded, Path(recording).name).savefig,
    }
    paths = [Path(out) / f"{stem}_{ending}" for ending in writers]
    if paths[1].exists() and not paths[0].exists():
        raise DataError(
            f"{paths[1]} exists and was not written by `predict`. Choose another folder with --out."
        )
    for path, write in zip(paths, writers.values(), strict=True):
        with atomic(path) as temporary:
            write(temporary)
    return paths


def _draw(table: pd.DataFrame, times: np.ndarray, model: Predictor | Detector, title: str) -> Figure:
    event, state = ("seizure found", "a seizure") if isinstance(model, Detector) else ("alarm", "preictal")
    blank = table[table["probability"].isna()]
    figure = Figure(figsize=(9, 3), layout="constrained")
    axis = figure.subplots()
    axis.plot(table["stop"] / 60, table["probability"], ".", ms=3, color=COLOURS["strict"], label="window")
    axis.axhline(model.rules.threshold, color="black", linewidth=0.6, linestyle="--", label="threshold")
    axis.plot(times / 60, np.full(len(times), 1.07), "v", color="black", label=event)
    if len(blank):
        axis.plot(blank["stop"] / 60, np.zeros(len(blank)), "|", color="grey", label="no signal")
    axis.set(xlabel="minutes into the recording", ylabel=f"probability of {state}", ylim=(-0.03, 1.12))
    title += "\nResearch software, not a medical device."
    if model.source == "simulated":
        title += " Model trained on SIMULATED DATA."
    if table.attrs["simulated"]:
        title += " SIMULATED recording."
    axis.set_title(title, parse_math=False)
    figure.legend(loc="outside right center", frameon=False)
    return figure
