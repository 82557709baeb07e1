"""A network, how it learnt, and what it looks at."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator, PercentFormatter

from seizurelab import show
from seizurelab.show import COLOURS, figure
from seizurelab.training import Outcome

__all__: list[str] = []


def network(model: Any) -> None:
    """How many values leave each layer of a Keras model. Of a layer with several outputs, the first."""
    if not getattr(model, "inputs", None):
        return print(f"This {type(model).__name__} has no keras.Input, so there are no shapes to draw.")
    names = [f"{i}. {type(layer).__name__}" for i, layer in enumerate(model.layers, 1)]
    outputs = [layer.outputs if hasattr(layer, "outputs") else layer.output for layer in model.layers]
    shapes = [(each[0] if isinstance(each, list | tuple) else each).shape[1:] for each in outputs]
    sizes = np.log10([np.prod([length or 1 for length in shape]) for shape in shapes]) + 0.3
    axis = figure(height=0.6 + 0.3 * len(names))
    axis.barh(names, sizes, left=-sizes / 2, color="#CFE3F0", edgecolor="#555555", linewidth=0.5)
    for row, (layer, shape) in enumerate(zip(model.layers, shapes, strict=True)):
        axis.text(0, row, " × ".join(map(str, shape)), ha="center", va="center_baseline", size=9)
        axis.text(
            sizes.max() * 0.53, row, f"{layer.count_params():,} parameters", va="center_baseline", size=9
        )
    axis.set(xticks=[], xlim=sizes.max() * np.array([-0.55, 0.8]), ylim=(len(names) - 0.5, -0.5))
    axis.set_xlabel(f"output per example, on a log scale; {model.count_params():,} parameters in all")
    axis.spines[:].set_visible(False)


def learning_curves(outcomes: Mapping[str, Outcome]) -> None:
    """Loss and accuracy, one line per fold. Those of a validation side are dashed."""
    if not (histories := {name: each.history for name, each in outcomes.items() if len(each.history)}):
        return
    known = pd.concat(histories).dropna(axis=1, how="all")
    metrics = ["loss", "accuracy"] if "accuracy" in known else ["loss"]
    for axis, name in zip(axes := np.atleast_1d(figure(1, len(metrics))), metrics, strict=True):
        sides = {name: (".-", ""), f"val_{name}": (".--", ", validation")}
        for protocol, history in histories.items():
            for side in history.columns.intersection(list(sides)):
                folds, (line, suffix) = history.pivot(index="epoch", columns="fold", values=side), sides[side]
                lines = axis.plot(folds, line, color=COLOURS.get(protocol, COLOURS["other"]), alpha=0.8)
                lines[0].set_label(show.step(protocol) + suffix)
        axis.set(xlabel="epoch", ylabel=name if "val_loss" in known else f"training {name}")
        axis.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        if name == "accuracy":
            axis.yaxis.set_major_formatter(PercentFormatter(1))
    axes[0].legend(frameon=True, edgecolor="white")


def importance(lost: pd.DataFrame, step: str) -> None:
    """The table of `auc_lost`, measured at that `step`. The axis spans 0.1 at least, so noise looks small."""
    if lost.empty:
        print("No fold tests every class, so there is no AUC to lose.")
        return
    kinds = lost.groupby("kind", sort=False)
    axes = figure(1, len(kinds), sharey=True, width_ratios=kinds.size() + 2.5)
    for axis, (kind, rows) in zip(axes, kinds, strict=True):
        axis.bar(range(len(rows)), rows["auc_lost"], color=COLOURS.get(step))
        axis.axhline(0, color="black", linewidth=0.6)
        axis.set_xticks(range(len(rows)), rows["part"], rotation=90, parse_math=False)
        axis.set(title=kind, xlim=(-1.75, len(rows) + 0.75))
    axes[0].set(ylabel="AUC lost without it", ylim=(None, max(0.1, 1.05 * lost["auc_lost"].max())))
    whole = show.number("auc", lost.attrs.get("auc", np.nan))
    axes[0].figure.supxlabel(
        f"With nothing taken away, the AUC is {whole} ({show.step(step)})", size="medium"
    )
