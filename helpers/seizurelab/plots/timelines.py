"""Seizures, probabilities and alarms on a patient's clock."""

import math
from typing import Any

import numpy as np
import pandas as pd

from seizurelab.alarms import AlarmRules, AlarmScore
from seizurelab.datasets.timeline import Timeline
from seizurelab.show import COLOURS, figure
from seizurelab.windows import CLASSES, Windows

__all__: list[str] = []


def timeline(case: Timeline, windows: Windows | None = None) -> None:
    """Recordings, labelled time and seizures on the case's clock."""
    rows = {"recorded": (case.recorded(), COLOURS["other"])}
    if windows:
        table = windows.table[windows.table["case"] == case.case]
        for label, name in enumerate(CLASSES):
            own = table[table["label"] == label]
            runs = own.groupby((own["start"].diff() > 2 * windows.labelling.hop_seconds).cumsum())
            rows[name] = (np.column_stack([runs["start"].min(), runs["stop"].max()]), COLOURS[name])
    axis = figure(height=1.3 + 0.3 * len(rows))
    for row, (spans, colour) in enumerate(rows.values(), 1):
        starts_and_lengths = np.diff(spans, prepend=0) / 3600
        axis.broken_barh(starts_and_lengths, (row - 0.3, 0.6), color=colour, linewidth=0.3)
    leads = case.lead_seizures()
    for seizure in case.seizures:
        hour = seizure.onset / 3600
        axis.plot(hour, 0, "v", color=COLOURS["ictal"], mfc=None if seizure in leads else "white")
        if seizure.end_assumed:
            axis.annotate("?", (hour, 0), (4, -3), textcoords="offset points")
    axis.set(yticks=range(len(rows) + 1), yticklabels=["seizures", *rows], ylim=(len(rows) + 0.6, -0.6))
    axis.set(xlabel="hours since the first recording", xmargin=0.01)
    title = f"{case.case}: {len(leads)} lead seizures (filled) of {len(case.seizures)}"
    assumed = any(seizure.end_assumed for seizure in case.seizures)
    axis.set_title(title + ("; ?: end assumed" if assumed else ""), loc="left", parse_math=False)


def alarm_timeline(case: Timeline, predictions: pd.DataFrame, score: AlarmScore, rules: AlarmRules) -> None:
    """Probability, seizures and alarms over a case's recordings, in rows, with the gaps closed."""
    spans, own = case.recorded(), predictions[predictions["case"] == case.case]
    ends = np.cumsum(np.diff(spans)) / 3600
    knots = np.column_stack([np.r_[0, ends[:-1]], ends]).ravel()

    def place(times: Any) -> np.ndarray:
        return np.interp(times, spans.ravel(), knots)

    count = min(max(math.ceil(ends[-1] / 24), math.ceil(len(case.seizures) / 14)), 8)
    step = max(rules.n * rules.hop_seconds / 3600, ends[-1] / count / 700)
    edges = np.arange(0, ends[-1] + step, step)
    bins = edges.searchsorted(place(own["stop"])) - 1
    mean = own["p_1"].groupby(bins).mean().reindex(range(len(edges) - 1))
    sounded = score.alarms[score.alarms["case"] == case.case]
    began, over = place(sounded["time"]), place(sounded["time"] + rules.refractory_seconds)
    leads, gaps = case.lead_seizures(), ends[:-1][spans[1:, 0] - spans[:-1, 1] > 600]
    lead, other = place([s.onset for s in leads]), place([s.onset for s in case.seizures if s not in leads])
    axes = figure(count, height=1.7 + 1.15 * count, squeeze=False)[:, 0]
    for row, axis in enumerate(axes):
        axis.stairs(mean.isna() * 1.0, edges, fill=True, color="#EEEEEE", linewidth=0, label="not tested")
        axis.stairs(mean.fillna(0), edges, fill=True, color="#7F9BB3", linewidth=0, label="mean probability")
        axis.axhline(rules.threshold, color="black", linewidth=0.6, linestyle="--", label="threshold")
        axis.vlines(gaps, 0, 1, color="#555555", linewidth=0.8, linestyle=":", label="gap over 10 min")
        axis.vlines(lead, 0, 1.25, color=COLOURS["ictal"], label="lead seizure")
        axis.vlines(other, 0, 0.3, color=COLOURS["ictal"], linewidth=0.6, label="other seizure")
        if len(assumed := place([s.onset for s in case.seizures if s.end_assumed])):
            axis.plot(assumed, [0.9] * len(assumed), "k", ls="", marker="$?$", ms=8, label="end assumed")
        axis.hlines([1.14] * len(began), began, over, color=COLOURS["preictal"], linewidth=3, label="warning")
        for true, marker, name in [(True, "v", "true alarm"), (False, "x", "false alarm")]:
            times = began[sounded["true"] == true]
            axis.plot(times, [1.14] * len(times), marker, color="black", ms=4.5, mew=1, label=name)
        axis.set(xlim=ends[-1] * np.array([row, row + 1]) / count, ylim=(0, 1.25), yticks=[0, 0.5, 1])
    axis.set_xlabel(f"recorded hours of {case.case}", parse_math=False)
    axes[count // 2].set_ylabel("p(preictal)")
    axis.figure.legend(*axis.get_legend_handles_labels(), loc="outside lower center", ncols=5)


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
