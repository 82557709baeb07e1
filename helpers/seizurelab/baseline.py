"""The baseline that a network should beat: gradient boosting on classical features."""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.utils.validation import check_is_fitted

from seizurelab.features.spectral import spectral_features

__all__ = ["ChunkBaseline", "make_baseline"]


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


class ChunkBaseline(ClassifierMixin, BaseEstimator):
    """The baseline for a few long signals, such as Bonn's. It takes raw signals, not features.

    It learns from consecutive pieces of `samples` samples and averages their probabilities. Cutting happens
    inside `fit`, so the pieces of one signal never stand on both sides of a split.
    """

    def __init__(self, rate: float, seed: int = 0, samples: int = 1024) -> None:
        self.rate, self.seed, self.samples = rate, seed, samples

    def fit(self, signals: np.ndarray, y: np.ndarray) -> Self:
        features, pieces = self._features(signals)
        self.model_ = make_baseline(self.seed).fit(features, np.repeat(y, pieces))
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
