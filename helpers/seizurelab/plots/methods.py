"""The prediction papers' own ideas, drawn."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from seizurelab import features
from seizurelab.recipe import Recipe
from seizurelab.show import COLOURS, figure
from seizurelab.timeline import montage
from seizurelab.windows import CLASSES

__all__ = ["comparator", "electrode_weights", "wavelets"]


def electrode_weights(channels: Sequence[str]) -> None:
    """How much each electrode counts in the mean of these channels."""
    pairs = pd.DataFrame(map(montage.electrodes, channels)).replace("", "reference")
    weights = pairs[0].value_counts().sub(pairs[1].value_counts(), fill_value=0).sort_values() / len(pairs)
    axis = figure(height=2.2)
    axis.bar(range(len(weights)), weights, color=COLOURS["other"])
    rotation = 90 if len(weights) > 21 else 0
    axis.set_xticks(range(len(weights)), weights.index, rotation=rotation, parse_math=False)
    axis.axhline(0, color="black", linewidth=0.6)
    axis.set(xlabel="electrode", ylabel="weight in the mean")


def comparator(recipe: Recipe, pair: np.ndarray) -> None:
    """An interictal and a preictal window against a ramp fitted to the two, and the images that they give."""
    means = recipe.reduce(pair)
    fitted, time = recipe.fit(means), np.arange(recipe.samples) / recipe.rate
    axes = figure(2, 2, height=4.4, width_ratios=[3, 1])
    for (left, right), mean, image, name in zip(axes, means, fitted.encode(means), CLASSES, strict=True):
        left.plot(time, fitted.scale * features.pwm_ramp(len(time)), ".", color="grey", ms=3)
        left.plot(time, mean, color=COLOURS[name])
        left.set(title=f"{name}: the mean, and the ramp at each sample", xlabel="time (s)", ylabel="µV")
        right.imshow(image[..., 0], "gray", vmin=-1, vmax=1)
        right.set(title="white is +1", xlabel="sample in row", ylabel="row")


def wavelets(signals: Mapping[str, np.ndarray], rate: float) -> None:
    """The wavelet image of each single-channel signal, on one colour scale."""
    images = np.abs(features.wavelet_image(np.stack(list(signals.values()))[..., None]))[..., 0]
    bands = [f"D{j}: {rate / 2 ** (j + 1):.3g}–{rate / 2**j:.3g} Hz" for j in range(1, 7)]
    axes = figure(len(signals), height=0.7 + 1.5 * len(signals), sharex=True, squeeze=False)[:, 0]
    style = {"extent": (0, images.shape[2] / rate, 5.5, -0.5), "vmin": 0, "vmax": np.percentile(images, 99)}
    for axis, image, title in zip(axes, images, signals, strict=True):
        shown = axis.imshow(image, "viridis", aspect="auto", interpolation="nearest", **style)
        axis.set(title=title, yticks=range(6), yticklabels=bands)
    axis.set_xlabel("time (s)")
    axis.figure.colorbar(shown, ax=axes, label="size of the coefficient (µV)")
