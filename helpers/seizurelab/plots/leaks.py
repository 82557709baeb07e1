"""The figures of the notebooks on splits, alarms and the scoreboard."""

from collections.abc import Mapping
from textwrap import fill, shorten

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from seizurelab import features, show
from seizurelab.plots.scores import ladder
from seizurelab.show import COLOURS, figure
from seizurelab.timeline import Timeline

__all__ = [
    "against_baseline",
    "bars",
    "bursts",
    "drifting",
    "networks_against_baseline",
    "patients",
    "siblings",
    "synthetic",
]


def bars(scores: Mapping[str, pd.Series], metric: str, chance: float) -> None:
    """Each protocol's row of `metrics.intervals`."""
    axis = figure(height=1.6, width=7)
    for row, (step, (value, low, high)) in enumerate(scores.items()):
        axis.barh(row, value, xerr=[[max(value - low, 0)], [max(high - value, 0)]], color=COLOURS[step])
        axis.text(0.01, row, show.number(metric, value, low, high), color="white", weight="bold", va="center")
    axis.axvline(chance, color="black", linestyle=":")
    axis.set_yticks(
        range(len(scores)), ["shuffled" if step == "paper" else show.step(step) for step in scores]
    )
    axis.set(xlim=(0, 1), ylim=(1.5, -0.5), xlabel=f"{show.name(metric)} (the dotted line is chance)")
    axis.xaxis.set_major_formatter(PercentFormatter(1))


def siblings(recorded: np.ndarray, shifted: np.ndarray, threshold: float) -> None:
    """Each segment's highest |r| with another, as recorded and with one side shifted."""
    axis, bins = figure(width=7), np.linspace(0, 1, 51)
    axis.hist(shifted, bins, color="#999999", label=f"shifted: at most {shifted.max():.2f}")
    axis.hist(recorded, bins, histtype="step", color="black", label="as recorded")
    axis.axvline(threshold, color="black", linestyle=":", label="threshold")
    axis.set(xlabel="|r| with the most similar other segment", ylabel="segments")
    axis.legend()


def synthetic(common: np.ndarray, rare: np.ndarray, made: np.ndarray) -> None:
    """Rows of single-channel spectral features, along two of them."""
    shown = [features.spectral_feature_names().index(name) for name in ("variance", "Hjorth mobility")]
    axis = figure(width=7)
    axis.plot(*common[:, shown].T, ".", color="#CCCCCC", label="common")
    axis.plot(*made[:, shown].T, "x", ms=3, color=COLOURS["paper"], label="synthetic")
    axis.plot(*rare[:, shown].T, "o", ms=3, color="black", label="rare")
    axis.set(xlabel="log variance (log µV²)", ylabel="Hjorth mobility (per sample)")
    axis.legend()


def drifting(case: Timeline, table: pd.DataFrame, x: np.ndarray) -> None:
    """Features over time, coloured by the labels of `windows.label`."""
    kinds = {
        "neither": ~table["interictal"],
        "interictal": table["interictal"],
        "preictal": table["label"] == 1,
    }
    axes = figure(x.shape[1], height=1 + 1.3 * x.shape[1], sharex=True, squeeze=False)[:, 0]
    for number, (axis, values) in enumerate(zip(axes, x.T, strict=True), 1):
        for name, rows in kinds.items():
            colour = COLOURS.get(name, "#CCCCCC")
            axis.plot(table["start"][rows] / 3600, values[rows], ".", ms=2, color=colour, label=name)
        onsets = [seizure.onset / 3600 for seizure in case.seizures]
        axis.vlines(
            onsets, values.min(), values.max(), color=COLOURS["ictal"], linewidth=0.7, label="seizure"
        )
        axis.set_ylabel(f"feature {number}")
    axis.set_xlabel("hours since the first recording")
    axis.figure.legend(*axis.get_legend_handles_labels(), loc="outside lower center", ncols=4, markerscale=4)


def patients(aucs: pd.DataFrame) -> None:
    """A line per row, across the protocols in the columns."""
    axis, names = figure(width=7), ["shuffled" if step == "paper" else show.step(step) for step in aucs]
    axis.plot(names, aucs.T.to_numpy(), color="#CCCCCC")
    for name, step in zip(names, aucs, strict=True):
        axis.plot([name] * len(aucs), aucs[step], "o", color=COLOURS[step])
    axis.axhline(0.5, color="black", linestyle=":")
    axis.set(ylabel="AUC", ylim=(0, 1.03), xmargin=0.2, title="Nothing to predict: one line per patient")


def bursts(times: np.ndarray, errors: Mapping[str, np.ndarray], alarms: Mapping[str, np.ndarray]) -> None:
    """The first ten hours of false windows, and the false alarms that they raise."""
    axis, shown = figure(height=1.8), times <= 36_000
    for row, (name, wrong) in enumerate(errors.items()):
        axis.vlines(times[wrong & shown] / 3600, row - 0.2, row + 0.2, color="#777777", linewidth=0.3)
        axis.plot(alarms[name] / 3600, np.full(len(alarms[name]), row + 0.35), "kx")
    axis.set(xlim=(0, 10), xlabel="hours; lines are false windows, crosses false alarms", ymargin=0.1)
    axis.set_yticks(range(len(errors)), errors)


def against_baseline(rows: pd.DataFrame, metric: str, title: str) -> None:
    """Each model's difference from the baseline, from rows of `scoreboard.collect`."""
    gaps = rows[rows["metric"] == f"{metric}_minus_baseline"].sort_values("row", kind="stable")
    # One task's gaps can be ten times another's, so a few tasks get a scale each. Many share one figure.
    apart = gaps["row"].nunique() <= 2
    for _, part in gaps.groupby(gaps["row"] if apart else np.zeros(len(gaps))):
        names = part["row"] + ", " + part["model"] + (", " + part["settings"]).str.rstrip(", ")
        (axis,) = ladder(part.assign(model=names, metric=metric))
        axis.axvline(0, color="black", linewidth=0.8)
        left, right = axis.get_xlim()
        margin = 0.03 * (right - left)
        axis.set_xlim(min(left, -margin), max(right, margin))  # the reader judges by the line
        axis.set_title(fill(title, 70), parse_math=False)
        axis.set_xlabel(f"{show.name(metric)} minus the baseline's, in points")
        axis.xaxis.set_major_formatter(PercentFormatter(1, symbol=""))
        axis.locator_params("x", nbins=6)


def networks_against_baseline(gaps: pd.DataFrame, metric: str) -> None:
    """The rows of `scoreboard.network_gaps` in one figure. The seeds of a task share its line."""
    setting = gaps["caption"].str.extract(r", (\w+ budget.*), \w+ data")[0]
    lines, names = pd.factorize(gaps["model"] + ", " + gaps["row"] + " (" + setting + ")")
    axis = figure(height=1.1 + 0.24 * len(names))
    axis.hlines(lines, 100 * gaps["low"], 100 * gaps["high"], color=COLOURS["strict"])
    axis.plot(100 * gaps["value"], lines, "o", color=COLOURS["strict"])
    axis.axvline(0, color="black", linewidth=0.8)
    axis.set_yticks(range(len(names)), [shorten(name, 70) for name in names], parse_math=False)
    axis.set(xlabel=f"{show.name(metric)} minus the baseline's, in points", ylim=(len(names) - 0.5, -0.5))
    axis.set_title("Held out: right of the line, the network is ahead", loc="left")
