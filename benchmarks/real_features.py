"""The three protocols on real EEG of one patient, with the real seizure times and with made-up ones.

python benchmarks/real_features.py CHBMIT_FOLDER chb01_ar2.npz [SCORES.csv]

Of CHB-MIT only chb01's headers and summary are read. The second file holds `coefficients`, an order-2
autoregression per channel and window of 500 samples, with each window's `recording` and `offset`.
"""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import ExtraTreesClassifier

from seizurelab import alarms, baseline
from seizurelab.balance import undersample
from seizurelab.datasets import chbmit
from seizurelab.datasets.timeline import Timeline
from seizurelab.errors import Skipped
from seizurelab.splits import ForwardInTime, LeaveOneSeizureOut, Shuffled
from seizurelab.training import cross_validate, metrics
from seizurelab.trials import Trial
from seizurelab.windows import CLASSES, Labelling, label

SECONDS = 500 / 256
LABELLING = Labelling(SECONDS, SECONDS, preictal_minutes=15, horizon_minutes=0)  # the file ends at each onset
RULES = alarms.AlarmRules.over(120, 0.75, SECONDS, horizon_minutes=0)
MOVES = (-2, 2, 4, 6, 8, 10, 12, 14, 16, 18)  # hours


def load(folder: str | Path, features: str | Path) -> tuple[Timeline, pd.DataFrame, np.ndarray]:
    case = chbmit.load(1, folder)
    with np.load(features) as stored:
        began = (
            pd.Series(stored["recording"])
            .str.removesuffix(".edf")
            .map({r.name: r.start for r in case.recordings})
        )
        start, x = began + stored["offset"], stored["coefficients"].astype("float32")
    return case, pd.DataFrame({"start": start, "stop": start + SECONDS}), x.reshape(len(x), -1)


def moved(case: Timeline, table: pd.DataFrame, x: np.ndarray, hours: float) -> tuple:
    """All seizures at other times, and no window within 30 minutes of a real one."""
    far = np.all(
        [(table["stop"] < s.onset - 1800) | (table["start"] > s.end + 1800) for s in case.seizures], 0
    )
    seizures = tuple(
        replace(s, onset=s.onset + 3600 * hours, end=s.end + 3600 * hours) for s in case.seizures
    )
    return replace(case, seizures=seizures), table[far], x[far]


def ladder(case: Timeline, table: pd.DataFrame, x: np.ndarray, trees: int = 100) -> dict[str, float]:
    table = label(table, case, LABELLING)
    y, labelled = table["label"].to_numpy(), np.flatnonzero(table["interictal"] | (table["label"] == 1))
    even = labelled[undersample(y[labelled])]
    splits = {
        "paper": [(even[a], even[b]) for a, b in Shuffled().split(even, y[even])],
        "strict": [(labelled[a], labelled[b]) for a, b in LeaveOneSeizureOut().split(table.iloc[labelled])],
        "prospective": list(ForwardInTime(case, LABELLING).split(table)),
    }
    trials = {
        step: Trial(x, table, CLASSES, [(train[undersample(y[train])], test) for train, test in folds])
        for step, folds in splits.items()
    }
    outcomes = cross_validate(partial(ExtraTreesClassifier, trees), trials)
    found = {step: metrics.scores(outcome.predictions)["auc"] for step, outcome in outcomes.items()}
    rows = outcomes["prospective"].predictions
    rivals = {f.__name__: f(case, rows["stop"]) for f in (baseline.time_since_seizure, baseline.time_of_day)}
    found |= alarms.brier(alarms.calibrate(rows, [case], LABELLING))
    found |= {name: alarms.shifted(rows.assign(p_1=p))[0] for name, p in rivals.items()}
    return found | alarms.judge(rows, rivals.values()) | alarms.score(rows, [case], RULES).metrics


def main(folder: str, features: str, out: str = "") -> None:
    real = load(folder, features)
    lines = {"real": ladder(*real)}
    for hours in MOVES:
        try:
            lines[f"{hours:+} h"] = ladder(*moved(*real, hours))
        except Skipped as reason:
            print(f"{hours:+} h: {reason}")
    print(pd.DataFrame(lines).round(4).to_string())
    if out:
        pd.DataFrame(lines).T.filter(regex="(?<!_low)(?<!_high)$").to_csv(out, float_format="%.6g")


if __name__ == "__main__":
    main(*sys.argv[1:])
