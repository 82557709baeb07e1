"""A recording's probabilities over time."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from seizurelab.predict.windows import Model
from seizurelab.saved import Predictor
from seizurelab.show import COLOURS

__all__: list[str] = []


def draw(table: pd.DataFrame, times: np.ndarray, model: Model, title: str) -> Figure:
    event, state = ("alarm", "preictal") if isinstance(model, Predictor) else ("detection", "a seizure")
    blank = table[table["probability"].isna()]
    figure = Figure(figsize=(9, 3), layout="constrained")
    axis = figure.subplots()
    axis.plot(table["stop"] / 60, table["probability"], ".", ms=3, color=COLOURS["strict"], label="window")
    axis.axhline(model.rules.threshold, color="black", linewidth=0.6, linestyle="--", label="threshold")
    axis.plot(times / 60, np.full(len(times), 1.07), "v", color="black", label=event)
    if len(blank):
        axis.plot(blank["stop"] / 60, np.zeros(len(blank)), "|", color="grey", label="no signal")
    axis.set(
        xlabel="minutes into the recording",
        ylabel=f"{'probability' if model.source else 'score'} of {state}",
        ylim=(-0.03, 1.12),
    )
    title += "\nResearch software, not a medical device."
    if model.source == "simulated":
        title += " Model trained on SIMULATED DATA."
    if table.attrs["simulated"]:
        title += " SIMULATED recording."
    axis.set_title(title, parse_math=False)
    figure.legend(loc="outside right center", frameon=False)
    return figure
