"""The shift test: would this output fit the seizures as well if it had come at another time?"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import fft
from scipy.stats import rankdata

from seizurelab.errors import ParameterError

__all__: list[str] = []

_DRAWS = 20_000  # of one shift per case, where there are several cases
_ROUNDING = 1e-10


def shifted(predictions: pd.DataFrame) -> np.ndarray:
    """The AUC with the probabilities turned in a circle by 0, 1, 2… windows. The first is the real one.

    `predictions` has a row per tested window, with its `case`, `start`, `stop`, `label` and `p_1`. Several
    cases each turn within themselves, by seeded draws, and their AUCs are averaged. A case of one class is
    left out.
    """
    parts, y, p = cases(predictions), predictions["label"].to_numpy(float), predictions["p_1"].to_numpy(float)
    gains = [turn(whole_contrast(y[rows]), ranks(p[rows])) for rows in parts]
    return (0.5 + over_cases(gains)).clip(0, 1)


def shift_test(predictions: pd.DataFrame) -> float:
    """The share of all shifts whose AUC reaches the real one; see `shifted`. `judge` gives the verdict.

    A shift keeps the output's slowness and the seizures' clustering. It means something only for predictions
    made forward in time: under another protocol, training has already fitted the output to these seizures.
    """
    return share_reaching(shifted(predictions))


def cases(predictions: pd.DataFrame) -> list[np.ndarray]:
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


def ranks(values: np.ndarray) -> np.ndarray:
    """From -0.5 to 0.5."""
    return (rankdata(values) - 0.5) / len(values) - 0.5


def whole_contrast(y: np.ndarray) -> np.ndarray:
    """Weights that take the other windows' mean from the preictal windows'. Of ranks, that is AUC - 0.5."""
    return y / y.sum() - (1 - y) / (1 - y).sum()


def turn(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The weighted sum of the values under every shift, which is one circular correlation."""
    return fft.irfft(fft.rfft(weights) * fft.rfft(values).conj(), values.shape[-1])


def over_cases(scores: Sequence[np.ndarray]) -> np.ndarray:
    """The mean over cases of scores whose last axis is the shift. The first is still the real one."""
    if len(scores) == 1:
        return scores[0]
    rng = np.random.default_rng(0)
    return np.mean([each[..., np.r_[0, rng.choice(each.shape[-1], _DRAWS)]] for each in scores], axis=0)


def share_reaching(scores: np.ndarray) -> float:
    """The share of scores that are as high as the first."""
    return float(np.mean(scores >= scores[0] - _ROUNDING))
