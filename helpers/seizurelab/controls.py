"""What sees no EEG: input that only drifts, to measure what a split gives away, and a model's rivals."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.signal import lfilter
from sklearn.linear_model import Ridge
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.neighbors import KNeighborsRegressor
from threadpoolctl import threadpool_limits

from seizurelab import baseline
from seizurelab.balance import undersample
from seizurelab.datasets.timeline import Timeline
from seizurelab.trials import Trial

__all__ = ["drift", "drift_scores", "rivals"]

_STEP_SECONDS = 30
_MINUTES = (2, 2880)  # the fastest and the slowest drift of `drift_scores`
_ROWS = 500  # of each class, to train a fold on and to test in all


def rivals(timeline: Timeline, times: ArrayLike) -> dict[str, np.ndarray]:
    """By name, what the rules that need no EEG predict at these times. The time of day needs a clock."""
    found = {"Time since a seizure": baseline.time_since_seizure(timeline, times)}
    if timeline.day_seconds is not None:
        found["Time of day"] = baseline.time_of_day(timeline, times)
    return found


def drift(times: ArrayLike, minutes: float, rng: np.random.Generator, features: int = 8) -> np.ndarray:
    """A row per time in seconds: features of unit variance that forget their past in about `minutes`."""
    steps = (np.asarray(times) - np.min(times)).astype(int) // _STEP_SECONDS
    kept = np.exp(-_STEP_SECONDS / 60 / minutes)
    before = kept * rng.standard_normal((1, features))
    shocks = rng.standard_normal((steps.max() + 1, features))
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], shocks, axis=0, zi=before)[0][steps]


def drift_scores(trial: Trial, draws: int = 120, seed: int = 0) -> pd.DataFrame:
    """The `auc` and `balanced_accuracy` that drift alone gets on the folds of a trial of windows.

    Each row is another drift, from minutes to two days slow. In turn it is read by a linear model, read by
    nearest neighbours, or taken as the output of a model that has learnt nothing.
    """
    rng, y, rows = np.random.default_rng(seed), trial.y, []
    tested = np.concatenate([test for _, test in trial.folds])
    tested = tested[undersample(y[tested], seed, _ROWS)]
    folds = [(a[undersample(y[a], seed, _ROWS)], b[np.isin(b, tested)]) for a, b in trial.folds]
    folds = [(train, test) for train, test in folds if len(test)]
    used = np.unique(np.concatenate([part for fold in folds for part in fold]))
    at, start = used.searchsorted, trial.examples["start"].to_numpy()
    apart = pd.factorize(trial.examples["case"])[0] * (start.max() + 7 * 86_400)  # patients share no drift
    times, moment = np.unique((start + apart)[used], return_inverse=True)
    truth = np.concatenate([y[test] for _, test in folds])
    with threadpool_limits(1):
        for number, minutes in enumerate(np.geomspace(*_MINUTES, draws)):
            signal = drift(times, minutes, rng)
            x = (signal + rng.uniform(0.05, 0.5) * rng.standard_normal(signal.shape))[moment]
            read = _READERS[number % len(_READERS)]
            p = np.concatenate([read(x[at(train)], y[train], x[at(test)]) for train, test in folds])
            rows.append((minutes, roc_auc_score(truth, p), balanced_accuracy_score(truth, p > 0.5)))
    return pd.DataFrame(rows, columns=["minutes", "auc", "balanced_accuracy"]).set_index("minutes")


def _linear(x: np.ndarray, y: np.ndarray, new: np.ndarray) -> np.ndarray:
    return Ridge().fit(x, y).predict(new)


def _neighbours(x: np.ndarray, y: np.ndarray, new: np.ndarray) -> np.ndarray:
    return KNeighborsRegressor(min(5, len(x))).fit(x, y).predict(new)


_READERS = (_linear, _neighbours, lambda x, y, new: 0.5 + new[:, 0])
