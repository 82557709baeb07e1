"""The pictures that explain the data sets and the detection papers' methods."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from seizurelab.plots.signals import colour
from seizurelab.show import COLOURS, figure, step

__all__: list[str] = []


def head(channels: Sequence[str]) -> None:
    """Bipolar channels of the 10–20 system, as lines between their electrodes."""
    from mne.channels import make_standard_montage

    places = make_standard_montage("easycap-M1").get_positions()["ch_pos"]
    flat = {name.upper(): xyz[:2] / (np.linalg.norm(xyz) + xyz[2]) for name, xyz in places.items()}
    pairs = [channel.upper().split("-") for channel in channels]
    axis = figure(height=4, width=4.2)
    for pair in pairs:
        axis.plot(*np.transpose([flat[end] for end in pair]), color=COLOURS["other"])
    for name in np.unique(pairs):
        axis.text(*flat[name], name, ha="center", va="center", bbox={"boxstyle": "circle", "fc": "#CFE3F0"})
    axis.set(aspect="equal", title="The head from above, nose up", xmargin=0.1, ymargin=0.1)
    axis.set_axis_off()


def spectra(hz: np.ndarray, powers: Mapping[str, np.ndarray]) -> None:
    """Power against frequency: for each class one spectrum, or a row per example."""
    axis = figure(width=7)
    for name, power in powers.items():
        lines = axis.semilogy(hz, power.T, color=colour(name), alpha=1 if power.ndim == 1 else 0.2)
        lines[0].set_label(name)
    axis.set(xlabel="frequency (Hz)", ylabel="power (µV²/Hz)")
    for line in axis.legend().get_lines():
        line.set_alpha(1)


def chunks(rows: np.ndarray, rate: float, name: str, title: str) -> None:
    """Consecutive pieces of a signal of class `name`, end to end, with every second one shaded."""
    axis, times = figure(height=2.4), np.arange(rows.size).reshape(rows.shape) / rate
    axis.plot(times.T, rows.T, color=colour(name), linewidth=0.6)
    for time in times[1::2]:
        axis.axvspan(time[0], time[-1], color="black", alpha=0.07, linewidth=0)
    axis.set(xlabel="time (s)", ylabel="µV", title=title, xmargin=0)


def synthetic(common: np.ndarray, rare: np.ndarray, made: np.ndarray, parents: np.ndarray) -> None:
    """Points of two classes in a plane, and the points `made` from `parents` of the rare class."""
    axis, tint = figure(height=3.4, width=6), COLOURS["seizure"]
    axis.plot(*np.stack([parents.T, made.T], axis=1), color=tint, linewidth=0.5)
    axis.plot(*common.T, "s", color=COLOURS["other"], label="common class")
    axis.plot(*rare.T, "o", color=tint, markersize=8, label="rare class")
    axis.plot(*made.T, "o", color=tint, mfc="white", label="synthetic, tied to its parent")
    axis.set(xticks=[], yticks=[], xlabel="a made-up feature", ylabel="another")
    axis.figure.legend(loc="outside lower center", ncols=3)


def noise(curves: Mapping[str, pd.DataFrame], title: str) -> None:
    """Per protocol, `value`, `low` and `high`, indexed by the noise's σ: of accuracy, or by σ and metric."""
    panels: dict[str, dict[str, pd.DataFrame]] = {}
    for name, curve in curves.items():
        parts = curve.groupby(level=1, sort=False) if curve.index.nlevels > 1 else [("accuracy", curve)]
        for metric, part in parts:
            panels.setdefault(metric, {})[name] = 100 * part.set_axis(part.index.get_level_values(0))
    if not panels:
        return
    axes = figure(1, len(panels), width=min(6 * len(panels), 9), sharey=True, squeeze=False)[0]
    for axis, (metric, lines) in zip(axes, panels.items(), strict=True):
        for name, line in lines.items():
            axis.plot(line["value"], "o-", color=COLOURS[name], label=step(name))
            axis.fill_between(line.index, line["low"], line["high"], color=COLOURS[name], alpha=0.15)
        axis.set(xlabel="σ of the added noise (µV)", ylabel=f"{metric} (%)")
    axes[0].set_title(title, loc="left")
    axes[0].legend()
