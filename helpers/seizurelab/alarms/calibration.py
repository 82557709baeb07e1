"""Probabilities as forecasts: do they mean what they say, and do they improve on the base rate?"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import expit

from seizurelab.datasets.timeline import Timeline, hours, intersect
from seizurelab.errors import ParameterError
from seizurelab.splits import testable
from seizurelab.windows import Labelling

__all__: list[str] = []

EDGES = expit(np.arange(-6, 7))  # of the bins of probability: each multiplies the odds by e
_PRIOR_SECONDS = 1800  # each bin starts as this much time at the base rate


def calibrate(predictions: pd.DataFrame, timelines: Sequence[Timeline], labelling: Labelling) -> pd.DataFrame:
    """Add two forecasts that use only what was known when each window ended.

    `base_rate` is the share of the recorded time so far that was preictal. `calibrated` is the share of
    preictal windows among the earlier ones with a similar `p_1`, drawn toward the base rate. A window counts
    as earlier once its label is certain, which takes preictal time and the horizon.
    """
    stop, y, p = (predictions[name].to_numpy(float) for name in ("stop", "label", "p_1"))
    if not ((p >= 0) & (p <= 1)).all():
        raise ParameterError("Calibration needs probabilities from 0 to 1 in `p_1`.")
    wait = 60 * (labelling.preictal_minutes + labelling.horizon_minutes)
    prior, bins = _PRIOR_SECONDS / labelling.hop_seconds, EDGES.searchsorted(p)
    base, calibrated = np.full((2, len(p)), np.nan)
    for timeline in timelines:
        own = np.flatnonzero(predictions["case"] == timeline.case)
        own = own[stop[own].argsort()]
        base[own] = _base_rate(timeline, labelling, stop[own])
        for number in range(len(EDGES) + 1):
            rows = own[bins[own] == number]
            known = stop[rows].searchsorted(stop[rows] - wait, "right")
            calibrated[rows] = (np.r_[0, y[rows].cumsum()][known] + prior * base[rows]) / (known + prior)
    if np.isnan(base).any():
        raise ParameterError(f"No timeline is called {predictions['case'][np.isnan(base)].iloc[0]!r}.")
    return predictions.assign(base_rate=base, calibrated=calibrated)


def brier(forecasts: pd.DataFrame) -> dict[str, float]:
    """The Brier skill of the result of `calibrate`: 1 is perfect, 0 is the base rate, and below is worse."""
    errors = [(forecasts[name] - forecasts["label"]) ** 2 for name in ("p_1", "calibrated", "base_rate")]
    given, calibrated, base = (float(np.mean(error)) for error in errors)
    return {
        "brier_score": given,
        "brier_skill": 1 - given / base,
        "brier_skill_calibrated": 1 - calibrated / base,
    }


def _base_rate(timeline: Timeline, labelling: Labelling, times: np.ndarray) -> np.ndarray:
    spans = intersect(timeline.recorded(), testable(timeline))
    totals = np.r_[0, np.diff(spans).cumsum()] / 3600
    recorded = np.interp(times, spans.ravel(), np.column_stack([totals[:-1], totals[1:]]).ravel())
    entries = timeline.preictal(labelling.preictal_minutes, labelling.horizon_minutes)
    begun = np.searchsorted([seizure.onset for seizure in timeline.lead_seizures()], times)
    preictal = np.cumsum([0, *map(hours, entries)])[begun]
    return np.minimum(preictal / np.maximum(recorded, 1e-9), 1)
