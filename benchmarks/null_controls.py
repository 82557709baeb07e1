"""How often does each protocol find skill where there is none, on CHB-MIT's real timelines?

python benchmarks/null_controls.py CHBMIT_FOLDER [SEEDS]

Only the headers and summaries are read. Every input is made up, and only the planted signal knows that a
seizure is coming. The splitters and the tests are the library's.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import KNeighborsClassifier
from threadpoolctl import threadpool_limits

from seizurelab import alarms, baseline, controls
from seizurelab.balance import undersample
from seizurelab.datasets import chbmit
from seizurelab.datasets.timeline import Timeline
from seizurelab.errors import Skipped
from seizurelab.splits import ForwardInTime, LeaveOneSeizureOut, Shuffled
from seizurelab.trials import Trial
from seizurelab.windows import CLASSES, Labelling, label

Rng = np.random.Generator
LINEAR, NEIGHBOURS = LogisticRegression(solver="newton-cholesky"), KNeighborsClassifier()


@dataclass
class Case:
    timeline: Timeline
    labelling: Labelling
    table: pd.DataFrame  # all recorded time

    @property
    def times(self) -> np.ndarray:
        return self.table["stop"].to_numpy()


def drift(minutes: float, case: Case, rng: Rng) -> np.ndarray:
    return noisy(controls.drift(case.times, minutes, rng), 0.3, rng)


def slow_output(minutes: float, case: Case, rng: Rng) -> np.ndarray:
    return controls.drift(case.times, minutes, rng, 1)


def day(case: Case, rng: Rng) -> np.ndarray:
    turn = np.exp(2j * np.pi * (case.times / 86_400 + rng.random()))
    return noisy(np.column_stack([turn.real, turn.imag]), 0.1, rng)


def elapsed(case: Case, rng: Rng) -> np.ndarray:
    return noisy(case.times[:, None] / 3600, 0.25, rng)


def after_seizure(case: Case, rng: Rng) -> np.ndarray:
    fading = baseline.time_since_seizure(case.timeline, case.times) ** 3  # to a third in about 2 hours
    return fading[:, None] + 0.1 * slow_output(10, case, rng)


def walk(case: Case, rng: Rng) -> np.ndarray:
    return rng.standard_normal((len(case.times), 4)).cumsum(axis=0) / 30


def per_file(case: Case, rng: Rng) -> np.ndarray:
    """A new level in each file, as when electrodes are touched up."""
    file = np.searchsorted(case.timeline.recorded()[:, 1], case.times)
    return noisy(rng.standard_normal((file.max() + 1, 4))[file], 0.3, rng)


def planted(case: Case, rng: Rng) -> np.ndarray:
    ahead = np.array([seizure.onset for seizure in case.timeline.seizures]) - case.times[:, None]
    return slow_output(10, case, rng) + 4 * ((ahead > 0) & (ahead < 1200)).any(axis=1, keepdims=True)


def noisy(x: np.ndarray, size: float, rng: Rng) -> np.ndarray:
    return x + size * rng.standard_normal(x.shape)


# An input, and the model that reads it. Without a model, its first column is the output.
INPUTS: dict[str, tuple[Callable[[Case, Rng], np.ndarray], Any]] = {
    "an output that drifts over 2 min": (partial(slow_output, 2), None),
    "an output that drifts over 20 min": (partial(slow_output, 20), None),
    "an output that drifts over 3 h": (partial(slow_output, 180), None),
    "an output with a daily rhythm": (day, None),
    "drift over 10 min, linear": (partial(drift, 10), LINEAR),
    "drift over 1 h, linear": (partial(drift, 60), LINEAR),
    "drift over 6 h, linear": (partial(drift, 360), LINEAR),
    "drift over 6 h, neighbours": (partial(drift, 360), NEIGHBOURS),
    "random walk, linear": (walk, LINEAR),
    "a level per file, neighbours": (per_file, NEIGHBOURS),
    "time of day, neighbours": (day, NEIGHBOURS),
    "elapsed time, neighbours": (elapsed, NEIGHBOURS),
    "elapsed time, linear": (elapsed, LINEAR),
    "a state after seizures, linear": (after_seizure, LINEAR),
    "planted signal": (planted, LINEAR),
}


def load(folder: str | Path, hop_seconds: float = 30) -> list[Case]:
    cases, labelling = [], Labelling(hop_seconds, hop_seconds)
    for name in chbmit.CASES:
        timeline = chbmit.load(name, folder)
        stop = np.concatenate(
            [np.arange(a + hop_seconds, b + 0.5, hop_seconds) for a, b in timeline.recorded()]
        )
        table = label(pd.DataFrame({"start": stop - hop_seconds, "stop": stop}), timeline, labelling)
        cases.append(Case(timeline, labelling, table))
    return cases


def predict(case: Case, folds: list, name: str, seed: int) -> pd.DataFrame:
    make, model = INPUTS[name]
    x, y = (
        make(case, np.random.default_rng([seed, int(case.timeline.case[3:])])),
        case.table["label"].to_numpy(),
    )
    parts = []
    for number, (train, test) in enumerate(folds):
        train = train[undersample(y[train], seed)]
        p = (
            clone(model).fit(x[train], y[train]).predict_proba(x[test])[:, 1]
            if model is not None
            else x[test, 0]
        )
        parts.append(case.table.iloc[test].assign(fold=number, p_1=p))
    return pd.concat(parts)


@threadpool_limits.wrap(1)
def forward(cases: list[Case], seeds: int) -> pd.DataFrame:
    """A row per input, case and seed, with the figures of `alarms.judge`."""
    runs = []
    for case in cases:
        with suppress(Skipped):
            folds = list(ForwardInTime(case.timeline, case.labelling).split(case.table))
            for name, seed in ((name, seed) for name in INPUTS for seed in range(seeds)):
                rows = predict(case, folds, name, seed)
                found = alarms.judge(rows, controls.rivals(case.timeline, rows["stop"]))
                runs.append({"input": name, "case": case.timeline.case, **found})
    return pd.DataFrame(runs)


@threadpool_limits.wrap(1)
def mixed(cases: list[Case], seeds: int) -> pd.DataFrame:
    """The same for the two protocols that mix past and future: the AUC, and where it lies against chance."""
    runs = []
    for case in cases:
        y, labelled = (
            case.table["label"],
            np.flatnonzero(case.table["interictal"] | (case.table["label"] == 1)),
        )
        even = labelled[undersample(y.to_numpy()[labelled])]
        splitters: dict[str, Any] = {"paper": Shuffled(), "strict": LeaveOneSeizureOut()}
        for (protocol, splitter), rows in zip(splitters.items(), (even, labelled), strict=True):
            folds = [(rows[a], rows[b]) for a, b in splitter.split(case.table.iloc[rows], y.iloc[rows])]
            chance = controls.drift_scores(Trial(case.table, case.table, CLASSES, folds))["auc"]
            low, high = chance.quantile([0.025, 0.975])
            for name, seed in ((name, seed) for name in INPUTS for seed in range(seeds)):
                tested = predict(case, folds, name, seed)
                auc = roc_auc_score(tested["label"], tested["p_1"])
                runs.append((name, protocol, auc, low <= auc <= high))
    return pd.DataFrame(runs, columns=["input", "protocol", "auc", "within"])


def main(folder: str, seeds: int = 12) -> None:
    cases = load(folder)
    runs = forward(cases, seeds)
    judged = runs[runs["p_shift_floor"] < 0.05].assign(shift=lambda rows: rows["p_shift"] < 0.05)
    print(f"Run: {runs['case'].nunique()} cases. Too short: {sorted({*runs['case']} - {*judged['case']})}")
    table = judged.groupby("input", sort=False)[["auc", "shift", "beats_chance", "beats_rivals"]].mean()
    others = mixed(cases, max(seeds // 4, 1)).groupby(["input", "protocol"]).mean().unstack()
    print(table.join(others.set_axis([" ".join(name) for name in others], axis=1)).round(3).to_string())


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:3]))
