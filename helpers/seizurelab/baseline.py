"""The rivals that a network should beat: simple models on classical features, and two that see no EEG."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted

from seizurelab.datasets.timeline import Timeline
from seizurelab.errors import ParameterError
from seizurelab.features.spectral import spectral_features

__all__ = ["ChunkBaseline", "make_baseline", "make_linear", "time_of_day", "time_since_seizure"]

_HALF_LIFE_HOURS = 4
_CONCENTRATION = 3.65  # of a von Mises kernel about two hours wide (one standard deviation)


def make_baseline(seed: int = 0) -> HistGradientBoostingClassifier:
    """A classifier for the rows of `spectral_features`.

    Early stopping is off: it would validate on shuffled rows, whose neighbours it has trained on.
    """
    return HistGradientBoostingClassifier(
        max_iter=150,
        max_leaf_nodes=15,
        max_features=0.2,
        max_bins=63,
        l2_regularization=1.0,
        early_stopping=False,
        random_state=seed,
    )


def make_linear() -> Pipeline:
    """Logistic regression on standardised features, with scikit-learn's default penalty: nothing is tuned."""
    return make_pipeline(StandardScaler(), LogisticRegression(max_iter=5000))


def time_since_seizure(timeline: Timeline, times: ArrayLike) -> np.ndarray:
    """A probability that is 1 when a seizure ends and halves every 4 hours: seizures come in clusters."""
    ends = np.sort([-np.inf, *(seizure.end for seizure in timeline.seizures)])
    times = np.asarray(times, float)
    return 0.5 ** ((times - ends[ends.searchsorted(times, "right") - 1]) / 3600 / _HALF_LIFE_HOURS)


def time_of_day(timeline: Timeline, times: ArrayLike) -> np.ndarray:
    """A probability above 0.5 at the hours of the day in which earlier lead seizures gathered."""
    if timeline.day_seconds is None:
        raise ParameterError(f"The time of day of {timeline.case}'s recordings is unknown.")
    times = np.asarray(times, float)
    density, count = np.ones(len(times)), np.ones(len(times))  # starts as one seizure spread over the day
    for seizure in timeline.lead_seizures():
        nearness = np.exp(_CONCENTRATION * np.cos(2 * np.pi * (times - seizure.onset) / 86_400))
        known = times >= seizure.end
        density += known * nearness / np.i0(_CONCENTRATION)
        count += known
    return density / (density + count)


class ChunkBaseline(ClassifierMixin, BaseEstimator):
    """The baseline for a few long signals, such as Bonn's. It takes raw signals, not features.

    It learns from consecutive pieces of `samples` samples and averages their probabilities. Cutting happens
    inside `fit`, so the pieces of one signal never stand on both sides of a split. `make_model` replaces the
    gradient boosting, as `make_linear` does.
    """

    def __init__(
        self, rate: float, seed: int = 0, samples: int = 1024, make_model: Callable[[], Any] | None = None
    ) -> None:
        self.rate, self.seed, self.samples, self.make_model = rate, seed, samples, make_model

    def fit(self, signals: np.ndarray, y: np.ndarray) -> Self:
        features, pieces = self._features(signals)
        model = self.make_model() if self.make_model else make_baseline(self.seed)
        self.model_ = model.fit(features, np.repeat(y, pieces))
        self.classes_ = self.model_.classes_
        return self

    def predict_proba(self, signals: np.ndarray) -> np.ndarray:
        check_is_fitted(self)
        features, pieces = self._features(signals)
        return self.model_.predict_proba(features).reshape(len(signals), pieces, -1).mean(axis=1)

    def predict(self, signals: np.ndarray) -> np.ndarray:
        best = self.predict_proba(signals).argmax(axis=1)
        return self.classes_[best]

    def _features(self, signals: np.ndarray) -> tuple[np.ndarray, int]:
        x = np.asarray(signals)
        length = min(self.samples, x.shape[1])
        pieces = x.shape[1] // length
        return spectral_features(x[:, : pieces * length].reshape(-1, length, *x.shape[2:]), self.rate), pieces
