"""The shift test: would this output fit the seizures as well if it had come at another time?

It gives the evidence that one output predicts seizures, beyond luck, slow change and rivals.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import fft
from scipy.special import betaincinv, ndtr, ndtri
from scipy.stats import rankdata
from sklearn.preprocessing import SplineTransformer

from seizurelab import VERDICT_RULE
from seizurelab.errors import ParameterError

__all__: list[str] = []

ALPHA = 0.05
POWER = 0.8
_DRAWS = 20_000  # of one shift per case, where there are several cases
_ROUNDING = 1e-10
_PAUSE_SECONDS = 600
_LEAST_RISE = 0.02  # in AUC; ranks would otherwise magnify the curvature of an output that has no noise

Rivals = Iterable[ArrayLike] | Mapping[str, ArrayLike]


def shifted(predictions: pd.DataFrame) -> np.ndarray:
    """The AUC with the probabilities turned in a circle by 0, 1, 2… windows. The first is the real one.

    `predictions` has a row per tested window, with its `case`, `start`, `stop`, `label` and `p_1`. Several
    cases each turn within themselves, by seeded draws, and their AUCs are averaged. A case of one class is
    left out.
    """
    parts = _cases(predictions)
    y, p = (predictions[name].to_numpy(float) for name in ("label", "p_1"))
    gains = [_turn(_whole_contrast(y[rows]), _ranks(p[rows])) for rows in parts]
    return (0.5 + _over_cases(gains)).clip(0, 1)


def shift_test(predictions: pd.DataFrame) -> float:
    """The share of all shifts whose AUC reaches the real one; see `shifted`. `judge` gives the verdict.

    A shift keeps the output's slowness and the seizures' clustering. It means something only for predictions
    made forward in time: under another protocol, training has already fitted the output to these seizures.
    """
    return _share_reaching(shifted(predictions))


class Evidence:
    """Contrasts of the output's ranks under every shift, the real one first. Guessing gives 0 in each.

    `whole` sets preictal windows against all others, and `rise` against those of the same fold and
    those at the same time since a seizure. `beyond` is `whole` without what each rival explains.
    Of the `seizures`, those are `compared` whose fold has other tested time too.
    """

    def __init__(self, predictions: pd.DataFrame, rivals: Rivals = ()) -> None:
        parts, others = _cases(predictions), _checked(rivals, len(predictions))
        start, y, p = (predictions[name].to_numpy(float) for name in ("start", "label", "p_1"))
        fold = pd.factorize(predictions["fold"])[0] if "fold" in predictions else np.zeros(len(y))
        seizure = pd.factorize(predictions["seizure"])[0] if "seizure" in predictions else fold
        turned, aucs, lengths, self.compared = [], [], [], 0
        for rows in parts:
            output, theirs = _ranks(p[rows]), [_ranks(rival[rows]) for rival in others]
            whole, runs = _whole_contrast(y[rows]), _preictal_runs(y[rows], seizure[rows])
            matched = _matched_contrast(y[rows], start[rows], fold[rows], runs)
            self.compared += int(np.isin(fold[rows][runs[:, 0]], fold[rows][y[rows] == 0]).sum())
            own = _turn(np.vstack([whole, matched]), output)
            turned.append(np.vstack([own, *(_turn(whole, _unexplained(output, rival)) for rival in theirs)]))
            aucs.append([0.5 + float(whole @ rival) for rival in theirs])
            lengths += list(runs[:, 1] - runs[:, 0])
        self.whole, self.rise, *self.beyond = _over_cases(turned)
        self.auc, self.rival_aucs = float(np.clip(0.5 + self.whole[0], 0, 1)), np.mean(aucs, axis=0).tolist()
        self.p_whole, self.p_rise = _share_reaching(self.whole), _share_reaching(self.rise)
        if self.rise[0] < _LEAST_RISE:
            self.p_rise = max(self.p_rise, 0.5)
        self.seizures = len(lengths)
        self.floor = float(max(lengths) / sum(map(len, parts))) if self.compared else 1.0

    def deciding(self) -> tuple[np.ndarray, float]:
        """The AUCs that chance gives under the first test that fails, or else the harder one, and its p."""
        whole_decides = self.p_whole >= min(ALPHA, self.p_rise)
        scores, p = (self.whole, self.p_whole) if whole_decides else (self.rise, self.p_rise)
        return (self.auc + scores - scores[0]).clip(0, 1), max(p, self.floor)

    def excluded(self) -> float:
        """The AUC's upper limit, whether an effect comes with every seizure or only with some."""
        every = ndtr(_separation(self.whole[0]) - _separation(np.quantile(self.whole, ALPHA)))
        # So many seizures were announced, had each been so fully or not at all.
        announced = self.seizures * np.clip(2 * self.auc - 1, 0, 0.999)
        share = betaincinv(announced + 1, self.seizures - announced, 1 - ALPHA)  # Clopper and Pearson's limit
        return float(max(every, 0.5 + share / 2))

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

    `beats_chance` is 1 if `p_verdict` is under 0.05. That takes a high AUC (`p_shift`), a rise that neither
    the fold nor the time since a seizure explains (`p_shift_detrended`), and enough time (`p_shift_floor`).
    `beats_rivals` also needs a higher AUC than each rival's, and `p_rivals` under 0.05. docs/methods.md
    defines the rest; `verdict.text` puts it into words, and `Cohort` combines patients.
    """
    found = Evidence(predictions, rivals)
    (chance, p), detectable = found.deciding(), found.detectable()
    low, middle, high = np.quantile(chance, [ALPHA, 0.5, 1 - ALPHA])
    scores = {
        "auc": found.auc,
        "beats_chance": int(p < ALPHA),
        "p_verdict": p,
        "p_shift": found.p_whole,
        "p_shift_detrended": found.p_rise,
        "p_shift_floor": found.floor,
        "seizures_tested": found.seizures,
        "seizures_compared": found.compared,
        "auc_detectable": detectable,
        "auc_excluded": max(detectable, found.excluded()),
        "auc_chance": middle,
        "auc_chance_low": low,
        "auc_chance_high": 1.0 if found.floor >= ALPHA else high if p < ALPHA else max(high, found.auc),
        "z_shift": _standard(found.whole),
        "z_matched": _standard(found.rise),
        "verdict_rule": VERDICT_RULE,
    }
    if found.beyond:
        p_rivals, ahead = max(map(_share_reaching, found.beyond)), found.auc > max(found.rival_aucs) + 1e-9
        scores |= {"p_rivals": p_rivals, "z_rivals": min(map(_standard, found.beyond))}
        scores |= {"auc_best_rival": max(found.rival_aucs)}
        scores |= {"beats_rivals": int(p < ALPHA and ahead and p_rivals < ALPHA)}
    return scores


def _cases(predictions: pd.DataFrame) -> list[np.ndarray]:
    """For each case that has both classes, the positions of its rows in time order."""
    if absent := [name for name in ("case", "start", "label", "p_1") if name not in predictions]:
        raise ParameterError(f"The shift test needs the columns {', '.join(absent)}.")
    start, y, p = (predictions[name].to_numpy(float) for name in ("start", "label", "p_1"))
    case, _ = pd.factorize(predictions["case"], sort=True)
    if np.isnan(start).any() or np.isnan(p).any() or (case < 0).any() or not np.isin(y, [0, 1]).all():
        raise ParameterError("The shift test needs a time, a probability and a label of 0 or 1 in every row.")
    order = np.lexsort((start, case))
    parts = np.split(order, np.flatnonzero(np.diff(case[order])) + 1)
    if any((np.diff(start[rows]) == 0).any() for rows in parts):
        raise ParameterError(
            "The shift test needs each window once. Select one model and one protocol, and count `start` "
            "from the case's first recording."
        )
    if not (usable := [rows for rows in parts if 0 < y[rows].sum() < len(rows)]):
        raise ParameterError(
            "The shift test needs a case with both preictal and other windows. Check that `start` and `stop` "
            "are seconds from the start of the case's first recording."
        )
    return usable


def _ranks(values: np.ndarray) -> np.ndarray:
    """From -0.5 to 0.5."""
    return (rankdata(values) - 0.5) / len(values) - 0.5


def _whole_contrast(y: np.ndarray) -> np.ndarray:
    """Weights that take the other windows' mean from the preictal windows'. Of ranks, that is AUC - 0.5."""
    return y / y.sum() - (1 - y) / (1 - y).sum()


def _turn(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The weighted sum of the values under every shift, which is one circular correlation."""
    return fft.irfft(fft.rfft(weights) * fft.rfft(values).conj(), values.shape[-1])


def _over_cases(scores: Sequence[np.ndarray]) -> np.ndarray:
    """The mean over cases of scores whose last axis is the shift. The first is still the real one."""
    if len(scores) == 1:
        return scores[0]
    rng = np.random.default_rng(0)
    return np.mean([each[..., np.r_[0, rng.choice(each.shape[-1], _DRAWS)]] for each in scores], axis=0)


def _share_reaching(scores: np.ndarray) -> float:
    """The share of scores that are as high as the first."""
    return float(np.mean(scores >= scores[0] - _ROUNDING))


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


def _matched_contrast(y: np.ndarray, start: np.ndarray, fold: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Weights on the preictal windows that are blind to a level per fold, and to the time since a seizure.

    An output may jump whenever a seizure ends or a model is trained, and may recover along any smooth curve.
    """
    resumed = _resumptions(start, runs, fold)
    after = resumed.searchsorted(np.arange(len(y)), "right") - 1
    hours = (start - start[resumed][after]) / 3600
    curve = SplineTransformer(n_knots=6, degree=3).fit_transform(np.log(hours + 0.6)[:, None])
    table = pd.DataFrame(np.c_[y, curve])
    within = (table - table.groupby([fold, after]).transform("mean")).to_numpy()
    left = within[:, 0] - within[:, 1:] @ np.linalg.lstsq(within[:, 1:], within[:, 0], rcond=1e-8)[0]
    return left / max(left @ y, 1e-6)


def _resumptions(start: np.ndarray, runs: np.ndarray, fold: np.ndarray) -> np.ndarray:
    """The first row, and the first after each seizure: the table has a gap there, or starts a new fold."""
    steps = np.diff(start, prepend=start[0]).round(3)
    retrained = np.diff(fold, prepend=fold[0]) != 0
    found = [0, *np.flatnonzero(retrained & (steps > _PAUSE_SECONDS + np.median(steps)))]
    for after in runs[runs[:, 1] < len(start), 1]:
        soon = slice(after, start.searchsorted(start[after - 1] + 3600) + 1)
        found.append(after + np.argmax(retrained[soon] if retrained[soon].any() else steps[soon]))
    return np.unique(found)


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
