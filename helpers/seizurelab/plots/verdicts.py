"""The test against chance, and the calibration of probabilities."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from seizurelab import alarms, show
from seizurelab.alarms.calibration import EDGES
from seizurelab.alarms.evidence import ALPHA, Evidence
from seizurelab.plots.scores import panels
from seizurelab.show import COLOURS, figure

__all__: list[str] = []

_LEAST_SHOWN = 1e-3


def shift_test(predictions: Mapping[str, pd.DataFrame]) -> None:
    """For each named table of predictions, the real AUC among those of chance, in the test that decided."""
    if not predictions:
        return
    across = min(len(predictions), 2 if len(predictions) == 4 else 3)
    axes = panels(len(predictions), across, 1.9, width=min(9, 5.5 * across))
    for axis, (name, rows) in zip(axes, predictions.items(), strict=False):
        found = Evidence(rows)
        aucs, p = found.deciding()
        axis.set(xlabel="AUC", ylabel="shifts (%)", xlim=(-0.01, 1.01))
        axis.axvline(found.auc, color=COLOURS["prospective"], linewidth=2, label="the real output")
        if found.floor >= ALPHA:
            axis.set_title(f"{name}\ntoo little time to test", parse_math=False)
            continue
        style = {"color": "#BBBBBB", "label": "what luck and slow change give"}
        axis.hist(aucs, np.linspace(0, 1, 51), weights=np.full(len(aucs), 100 / len(aucs)), **style)
        auc = show.number("auc", found.auc)
        axis.set_title(f"{name}\nreal AUC {auc}, p {show.p_value(p)}", parse_math=False)
    axis.figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def reliability(forecasts: pd.DataFrame, model: str = "") -> None:
    """From `alarms.calibrate`: how often a forecast came true, before and after calibration on the past."""
    skill = alarms.brier(forecasts)
    panels = {
        "p_1": f"{model or 'The output'} as it is\nBrier skill {skill['brier_skill']:.2f}",
        "calibrated": f"Calibrated on the past\nBrier skill {skill['brier_skill_calibrated']:.2f}",
    }
    for axis, (name, title) in zip(figure(1, 2, height=4, width=8), panels.items(), strict=True):
        bins = forecasts[[name, "label"]].groupby(EDGES.searchsorted(forecasts[name]))
        said, came = bins.mean().clip(lower=_LEAST_SHOWN).to_numpy().T
        axis.plot([_LEAST_SHOWN, 1], [_LEAST_SHOWN, 1], "k--", linewidth=0.6, label="means what it says")
        axis.axhline(forecasts["label"].mean(), color="#999999", linewidth=0.8, label="all tested time")
        style = {"color": COLOURS["prospective"], "clip_on": False, "zorder": 3}
        axis.scatter(said, came, 6 + 250 * bins.size() / len(forecasts), label="windows, by area", **style)
        axis.set(xscale="log", yscale="log", xlim=(_LEAST_SHOWN, 1), ylim=(_LEAST_SHOWN, 1))
        axis.set(xlabel="forecast", ylabel="share that was preictal")
        axis.set_title(title, parse_math=False)
        for side in (axis.xaxis, axis.yaxis):
            side.set_ticks([_LEAST_SHOWN, 0.01, 0.1, 1], ["≤ 0.1 %", "1 %", "10 %", "100 %"])
    axis.figure.legend(*axis.get_legend_handles_labels(), loc="outside lower center", ncols=3)
