"""Splits, and the scores that they give."""

from collections.abc import Mapping
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator, PercentFormatter
from sklearn.metrics import confusion_matrix

from seizurelab import show
from seizurelab.show import COLOURS, figure
from seizurelab.training import Outcome
from seizurelab.trials import Trial

__all__: list[str] = []

_PIXELS = 750


def panels(count: int, across: int, height: float, **options: Any) -> np.ndarray:
    """`count` axes of a new figure, in rows of this `height`."""
    down = -(-count // across)
    axes = figure(down, across, height=0.6 + down * height, squeeze=False, **options).ravel()
    for unused in axes[count:]:
        unused.remove()
    return axes[:count]


def folds(trials: Mapping[str, Trial], first: int | None = None) -> None:
    """Each fold's training and test side: on a patient's clock, or over all examples or the `first` few."""
    heights = [0.5 + 0.17 * len(trial.folds) for trial in trials.values()]
    grid = figure(len(trials), height=0.5 * len(trials) + sum(heights), squeeze=False, height_ratios=heights)
    latest = max((t.examples["stop"].max() for t in trials.values() if "stop" in t.examples), default=0)
    for axis, (name, trial) in zip(grid[:, 0], trials.items(), strict=True):
        examples = trial.examples
        if "start" in examples and examples["case"].nunique() == 1 and first is None:
            place, end, across = examples["start"] / 3600, latest / 3600, "hours since the first recording"
        else:
            order = examples.sort_values(["case", "start"] if "start" in examples else "group", kind="stable")
            place, end = np.argsort(order.index), min(first or len(examples), len(examples))
            across = "windows in time order" if "start" in examples else "examples, sorted by group"
        width = _PIXELS if isinstance(end, float) else min(end, _PIXELS)
        column = np.minimum(np.asarray(place) * width // end, width).astype(int)
        roles = np.zeros((len(trial.folds), 5, width + 1), "uint8")  # training, then test, then a blank line
        for row, (train, test) in zip(roles, trial.folds, strict=True):
            row[:2, column[train]], row[2:4, column[test]] = 1, 2
        colours = ListedColormap(["white", "#AAAAAA", COLOURS.get(name, "black")])
        style = {"aspect": "auto", "interpolation": "nearest", "extent": (0, end, len(roles) - 0.4, -0.4)}
        axis.imshow(roles.reshape(-1, width + 1)[:, :width], colours, vmin=0, vmax=2, **style)
        axis.set_title(f"{show.step(name)}: training in grey, test in colour", loc="left")
        axis.set(ylabel="fold", xlabel=across)
        axis.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))


def confusion(outcomes: Mapping[str, Outcome]) -> None:
    """Counts of test examples, shaded by their share of the true class."""
    axes = figure(1, len(outcomes), height=3.4, width=min(4.2 * len(outcomes), 9.6), squeeze=False)[0]
    for axis, (name, outcome) in zip(axes, outcomes.items(), strict=True):
        classes, rows = list(outcome.trial.classes), outcome.predictions
        classes[0] = "all other time" if name == "prospective" else classes[0]
        counts = confusion_matrix(rows["label"], rows["predicted"], labels=range(len(classes)))
        shares = pd.DataFrame(counts / np.maximum(counts.sum(1, keepdims=True), 1), classes, classes)
        colours = sns.light_palette(COLOURS.get(name, "black"), as_cmap=True)
        sns.heatmap(shares, annot=counts, fmt="d", cmap=colours, vmin=0, vmax=1, cbar=False, ax=axis)
        axis.set(title=show.step(name), xlabel="predicted class", ylabel="true class")


def probabilities(outcomes: Mapping[str, Outcome]) -> None:
    """For each model of two classes, how its test examples of each class lie about the threshold."""
    axes = figure(len(outcomes), height=0.8 + 1.2 * len(outcomes), width=7, sharex=True, squeeze=False)[:, 0]
    for axis, (name, outcome) in zip(axes, outcomes.items(), strict=True):
        rows, classes = outcome.predictions, outcome.trial.classes
        sides = [rows["p_1"][rows["label"] == label] for label in (0, 1)]
        colours = [COLOURS["other"], COLOURS["seizure"]]
        axis.hist(sides, np.linspace(0, 1, 21), color=colours, linewidth=0, label=["no seizure", "seizure"])
        axis.axvline(0.5, color="black", linestyle=":", label="threshold")
        axis.set(ylabel="examples", xlim=(0, 1))
        axis.set_title(name, loc="left", parse_math=False)
    axis.set_xlabel(f"probability of the class {classes[1]}", parse_math=False)
    axis.figure.legend(*axis.get_legend_handles_labels(), loc="outside lower center", ncols=3)


def ladder(columns: pd.DataFrame) -> np.ndarray:
    """One panel per metric of `Study.columns`, with intervals or the range of chance. Returns the axes."""
    columns = columns.reindex(columns=[*dict.fromkeys([*columns, "chance_low", "chance_high"])])
    steps = [step for step in show.STEPS if step in set(columns["protocol"])]
    models, names = list(columns["model"].unique()), list(columns["metric"].unique())
    across = len(names) if len(names) <= 4 else 3
    axes = panels(len(names), across, 0.8 + (0.05 + 0.15 * len(steps)) * len(models), sharey=True)
    shifts = 0.88 / max(len(steps), 4) * (np.arange(len(steps)) - (len(steps) - 1) / 2)
    for axis, name in zip(axes, names, strict=True):
        for shift, protocol in zip(shifts, steps, strict=True):
            rows = columns[(columns["metric"] == name) & (columns["protocol"] == protocol)]
            if len(rows):
                height = rows["model"].map(models.index) + shift
                axis.hlines(height, rows["low"], rows["high"], color=COLOURS[protocol])
                style = {"color": COLOURS[protocol], "label": show.step(protocol)}
                axis.plot(rows["value"], height, show.MARKERS[protocol], **style)
                if rows["chance_low"].notna().any():
                    band = {"color": "#D5D5D5", "linewidth": 6, "zorder": 1, "label": "what chance gives"}
                    axis.hlines(height, rows["chance_low"], rows["chance_high"], **band)
        axis.set_yticks(range(len(models)), models)
        axis.set(xlabel=fill(show.name(name), 28), ylim=(len(models) - 0.5, -0.5))
        axis.grid(axis="x", alpha=0.4)
        low, high = axis.dataLim.intervalx
        margin = max(0.05 * (high - low), 0.003)
        axis.set_xlim(min(low - margin, high - 0.05), high + margin)
        axis.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        if name in show.PERCENTAGES:
            axis.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    marks = {mark.get_label(): mark for axis in axes for mark in axis.get_legend_handles_labels()[0]}
    order = [*map(show.step, steps), "what chance gives"]
    legend = {label: marks[label] for label in order if label in marks}
    axes[0].figure.legend(
        legend.values(), legend, loc="outside lower center", ncols=5 if len("".join(legend)) < 95 else 3
    )
    return axes
