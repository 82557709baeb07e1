"""The evidence that one output predicts seizures, beyond luck, slow change and rivals."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from seizurelab.alarms.shifts import cases, over_cases, ranks, share_reaching, turn, whole_contrast
from seizurelab.errors import ParameterError

__all__: list[str] = []

RULE = 2  # results without this mark were judged by the count of people and a straight-line detrending
ALPHA = 0.05
POWER = 0.8
LOOK_BACK_SECONDS = 3 * 3600
_PAUSE_SECONDS = 600
_LEAST_RISE = 0.02  # in AUC; ranks would otherwise magnify the curvature of an output that has no noise

Rivals = Iterable[ArrayLike] | Mapping[str, ArrayLike]


@dataclass(frozen=True, eq=False)
class Evidence:
    """Contrasts of the output's ranks under every shift, the real one first. Guessing gives 0 in each.

    `whole` sets preictal windows against all others, `level` against the hours just before them, and `slope`
    against the straight line through those hours. `beyond` is `whole` without what each rival explains.
    """

    whole: np.ndarray
    level: np.ndarray
    slope: np.ndarray
    beyond: list[np.ndarray]
    rival_aucs: list[float]
    seizures: int
    compared: int  # the seizures that have tested time just before their preictal time
    floor: float

    @property
    def auc(self) -> float:
        return float(np.clip(0.5 + self.whole[0], 0, 1))

    @property
    def rise(self) -> np.ndarray:
        return np.minimum(self.level, self.slope)

    @property
    def p_rise(self) -> float:
        p = share_reaching(self.rise)
        return p if self.rise[0] >= _LEAST_RISE else max(p, 0.5)

    def deciding(self) -> tuple[np.ndarray, float]:
        """The AUCs that chance gives under the first test that fails, or else the harder one, and its p."""
        p_whole, p_rise = share_reaching(self.whole), self.p_rise
        scores, p = (self.whole, p_whole) if p_whole >= min(ALPHA, p_rise) else (self.rise, p_rise)
        return (self.auc + scores - scores[0]).clip(0, 1), max(p, self.floor)

    def detectable(self) -> float:
        """The least AUC that passes both tests in `POWER` of the shifts, if added to the shifted output."""
        if self.floor >= ALPHA:
            return 1.0
        lacking = [
            _separation(max(np.quantile(scores, 1 - ALPHA), _LEAST_RISE)) - _separation(scores)
            for scores in (self.whole, self.rise)
        ]
        return float(ndtr(np.quantile(np.maximum(*lacking), POWER)))


def judge(predictions: pd.DataFrame, rivals: Rivals = ()) -> dict[str, float]:
    """Whether predictions made forward in time beat chance, and `rivals`: probabilities for the same rows.

    `beats_chance` is 1 if `p_verdict` is under 0.05. That takes a high AUC (`p_shift`), a rise before the
    seizures over the hours just before (`p_shift_detrended`), and enough tested time (`p_shift_floor`).
    `beats_rivals` also needs a higher AUC than each rival's, and `p_rivals` under 0.05. docs/methods.md
    defines the rest; `verdict.text` puts it into words, and `Cohort` combines patients.
    """
    found = evidence(predictions, rivals)
    (chance, p), detectable = found.deciding(), found.detectable()
    low, middle, high = np.quantile(chance, [ALPHA, 0.5, 1 - ALPHA])
    at_most = ndtr(_separation(found.whole[0]) - _separation(np.quantile(found.whole, ALPHA)))
    scores = {
        "auc": found.auc,
        "beats_chance": int(p < ALPHA),
        "p_verdict": p,
        "p_shift": share_reaching(found.whole),
        "p_shift_detrended": found.p_rise,
        "p_shift_floor": found.floor,
        "seizures_tested": found.seizures,
        "seizures_compared": found.compared,
        "auc_detectable": detectable,
        "auc_excluded": max(detectable, float(at_most)),
        "auc_chance": middle,
        "auc_chance_low": low,
        "auc_chance_high": 1.0 if found.floor >= ALPHA else high if p < ALPHA else max(high, found.auc),
        "z_shift": _standard(found.whole),
        "z_level": _standard(found.level),
        "z_slope": _standard(found.slope),
        "verdict_rule": RULE,
    }
    if found.beyond:
        p_rivals, ahead = max(map(share_reaching, found.beyond)), found.auc > max(found.rival_aucs) + 1e-9
        scores |= {"p_rivals": p_rivals, "z_rivals": min(map(_standard, found.beyond))}
        scores |= {"auc_best_rival": max(found.rival_aucs)}
        scores |= {"beats_rivals": int(p < ALPHA and ahead and p_rivals < ALPHA)}
    return scores


def evidence(predictions: pd.DataFrame, rivals: Rivals = ()) -> Evidence:
    parts, others = cases(predictions), _checked(rivals, len(predictions))
    start, y, p = (predictions[name].to_numpy(float) for name in ("start", "label", "p_1"))
    fold = pd.factorize(predictions["fold"])[0] if "fold" in predictions else np.zeros(len(y))
    seizure = pd.factorize(predictions["seizure"])[0] if "seizure" in predictions else fold
    turned, aucs, lengths, compared = [], [], [], 0
    for rows in parts:
        output, theirs = ranks(p[rows]), [ranks(rival[rows]) for rival in others]
        whole, runs = whole_contrast(y[rows]), _preictal_runs(y[rows], seizure[rows])
        local = _local_contrasts(start[rows], fold[rows], runs)
        compared += int(np.count_nonzero(local[0, runs[:, 0]]))
        own = turn(np.vstack([whole, local]), output)
        turned.append(np.vstack([own, *(turn(whole, _unexplained(output, rival)) for rival in theirs)]))
        aucs.append([0.5 + float(whole @ rival) for rival in theirs])
        lengths += list(runs[:, 1] - runs[:, 0])
    whole, level, slope, *beyond = over_cases(turned)
    floor = float(max(lengths) / sum(map(len, parts))) if compared else 1.0
    return Evidence(
        whole,
        level,
        slope,
        beyond,
        rival_aucs=np.mean(aucs, axis=0).tolist(),
        seizures=len(lengths),
        compared=compared,
        floor=floor,
    )


def _checked(rivals: Rivals, count: int) -> list[np.ndarray]:
    named = rivals.items() if isinstance(rivals, Mapping | pd.DataFrame) else enumerate(rivals, 1)
    found = []
    for name, rival in named:
        values = np.asarray(rival)
        if values.shape != (count,) or values.dtype.kind not in "biuf" or np.isnan(values).any():
            raise ParameterError(
                f"Rival {name!r} needs a number for each of the {count:,} rows. Give a list or dict of such."
            )
        found.append(values)
    return found


def _preictal_runs(y: np.ndarray, seizure: np.ndarray) -> np.ndarray:
    """For each seizure, its first preictal row and the row after its last."""
    edges = np.r_[0, np.flatnonzero((np.diff(y) != 0) | (np.diff(seizure) != 0)) + 1, len(y)]
    return np.column_stack([edges[:-1], edges[1:]])[y[edges[:-1]] == 1]


def _local_contrasts(start: np.ndarray, fold: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Weights that set each preictal run against the hours before it: blind to a level, and to a line too.

    Those hours reach back no further than the last retraining, pause or preictal run, since an output may
    jump there. So no step at such a moment counts, and no change that is about straight over a few hours.
    """
    steps = np.diff(start)
    jumps = np.flatnonzero((np.diff(fold) != 0) | (steps > _PAUSE_SECONDS + 2 * np.median(steps))) + 1
    limits = np.sort(np.r_[0, jumps, runs[:, 1]])
    weights, gains = np.zeros((2, len(start))), np.zeros((2, 1))
    for first, after in runs:
        back = max(LOOK_BACK_SECONDS, 4 * (start[after - 1] - start[first]))
        begin = max(start.searchsorted(start[first] - back), limits[limits.searchsorted(after) - 1])
        if begin >= first:
            continue
        preictal, time = np.arange(begin, after) >= first, start[begin:after] - start[begin:after].mean()
        level = preictal - preictal.mean()
        weights[:, begin:after] = level, level - time * (time @ level) / (time @ time)
        gains[:, 0] += weights[:, first:after].sum(axis=1)
    return weights / np.maximum(gains, 1e-6)


def _unexplained(output: np.ndarray, rival: np.ndarray) -> np.ndarray:
    """What is left of the output's ranks beside a cubic in the rival's."""
    powers = np.vander(rival, 4)
    return (output - powers @ np.linalg.lstsq(powers, output, rcond=None)[0]).round(9)


def _separation(gain: ArrayLike) -> np.ndarray:
    """AUC - 0.5, on the scale on which effects add up: that of two normal distributions' distance."""
    return ndtri(np.clip(0.5 + np.asarray(gain), 0.001, 0.999))


def _standard(scores: np.ndarray) -> float:
    """The real contrast in standard deviations of the shifted ones, whose mean is 0."""
    return float(scores[0] / max(scores.std(), _LEAST_RISE / 2))
