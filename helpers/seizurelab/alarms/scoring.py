"""From window probabilities to alarms, and from alarms to scores per seizure and per hour."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.stats import binom, chi2

from seizurelab.datasets.timeline import Timeline, hours, intersect
from seizurelab.errors import ParameterError

__all__: list[str] = []


@dataclass(frozen=True)
class AlarmRules:
    """An alarm sounds when `k` of the last `n` windows, `hop_seconds` apart, are above `threshold`.

    It promises an onset in (t + horizon, t + horizon + occurrence], and none follows until that has passed.
    """

    k: int
    n: int
    hop_seconds: float
    horizon_minutes: float = 5
    occurrence_minutes: float = 30
    threshold: float = 0.5

    def __post_init__(self) -> None:
        sound = self.hop_seconds > 0 and self.horizon_minutes >= 0 and self.occurrence_minutes > 0
        if not (sound and 1 <= self.k <= self.n and 0 <= self.threshold <= 1):
            raise ParameterError(
                f"Alarms need 1 ≤ k ≤ n, a threshold from 0 to 1 and positive times; got {self}."
            )

    @classmethod
    def over(cls, seconds: float, share: float, hop_seconds: float, **others: float) -> "AlarmRules":
        """The rule "at least this `share` of the windows of the last `seconds`"."""
        n = max(round(seconds / hop_seconds), 1)
        return cls(int(np.ceil(round(share * n, 9))), n, hop_seconds, **others)

    @property
    def refractory_seconds(self) -> float:
        """How long after an alarm no other sounds."""
        return 60 * (self.horizon_minutes + self.occurrence_minutes)


@dataclass(frozen=True, eq=False)
class AlarmScore:
    """`alarms` has each alarm's `case`, `time` and `true`. docs/methods.md defines the `metrics`."""

    alarms: pd.DataFrame
    metrics: dict[str, float]


def raise_alarms(times: np.ndarray, probabilities: np.ndarray, rules: AlarmRules) -> np.ndarray:
    """The alarm times, given each window's end in ascending order. Only earlier windows count.

    After a gap longer than the `n` windows, the count starts again.
    """
    times, index = np.asarray(times, float), np.arange(len(times))
    if (np.diff(times) <= 0).any():
        raise ParameterError("Window times must be in ascending order, each once.")
    gap = np.diff(times, prepend=-np.inf) - rules.hop_seconds
    restart = np.maximum.accumulate(np.where(gap > rules.n * rules.hop_seconds, index, 0))
    positives = np.concatenate([[0], np.cumsum(np.asarray(probabilities) > rules.threshold)])
    ready = times[positives[index + 1] - positives[np.maximum(index + 1 - rules.n, restart)] >= rules.k]
    alarms, next_one = [], 0
    while next_one < len(ready):
        alarms.append(ready[next_one])
        next_one = int(np.searchsorted(ready, alarms[-1] + rules.refractory_seconds))
    return np.array(alarms, float)


def chance(predicted: int, seizures: int, false_alarms_per_hour: float, occurrence_minutes: float) -> float:
    """The probability that random alarms at this rate predict as many seizures, or more."""
    each = 1 - np.exp(-false_alarms_per_hour * occurrence_minutes / 60)
    return float(binom.sf(predicted - 1, seizures, each))


def score(predictions: pd.DataFrame, timelines: Sequence[Timeline], rules: AlarmRules) -> AlarmScore:
    """Score predictions: a row per window with its `case`, `start`, `stop`, `seizure` and `p_1`.

    The seizures to predict are the lead seizures that have a window. Hours are those that the windows stand
    for: each stands for the recorded time up to the next, if the hop is longer than the window.
    """
    events, warnings_given, seizures, totals = [], [], 0, np.zeros(4)
    for timeline in timelines:
        own = predictions.loc[predictions["case"] == timeline.case, ["start", "stop", "seizure", "p_1"]]
        own = own.sort_values("stop")
        times = raise_alarms(own["stop"].to_numpy(), own["p_1"].to_numpy(), rules)
        ahead = np.array([seizure.onset for seizure in timeline.lead_seizures()]) - times[:, None]
        hit = (ahead > 60 * rules.horizon_minutes) & (ahead <= rules.refractory_seconds)
        scored = np.unique(own["seizure"][own["seizure"] >= 0])
        warnings_given += [ahead[hit[:, s], s].max() / 60 for s in scored if hit[:, s].any()]
        events.append(pd.DataFrame({"case": timeline.case, "time": times, "true": hit.any(axis=1)}))
        warning = np.column_stack([times, times + rules.refractory_seconds])
        spans = stood_for(own, timeline, rules.hop_seconds)
        calm = stood_for(own[own["seizure"] < 0], timeline, rules.hop_seconds)
        seizures += len(scored)
        totals += [hours(each) for each in (spans, calm, intersect(spans, warning), intersect(calm, warning))]
    tested, interictal, in_warning, interictal_in_warning = totals.tolist()
    if not seizures or not interictal:
        raise ParameterError("Alarm scoring needs both preictal and interictal windows of these timelines.")
    alarms = pd.concat(events, ignore_index=True)
    false, predicted = int((~alarms["true"]).sum()), len(warnings_given)
    armed_rate = max(false, 1) / max(interictal - interictal_in_warning, 1e-9)  # a rate of 0 would give p = 0
    metrics = {
        "seizures": seizures,
        "seizures_predicted": predicted,
        "seizures_predicted_share": predicted / seizures,
        "false_alarms": false,
        "interictal_hours": interictal,
        "tested_hours": tested,
        "false_alarms_per_hour": false / interictal,
        "false_alarms_per_hour_low": chi2.ppf(0.025, 2 * false) / 2 / interictal if false else 0.0,
        "false_alarms_per_hour_high": chi2.ppf(0.975, 2 * false + 2) / 2 / interictal,
        "time_in_warning": in_warning / tested,
        "warning_minutes": float(np.mean(warnings_given)) if predicted else np.nan,
        "p_chance": chance(predicted, seizures, false / interictal, rules.occurrence_minutes),
        "p_chance_armed": chance(predicted, seizures, armed_rate, rules.occurrence_minutes),
    }
    return AlarmScore(alarms, metrics)


def trade_off(predictions: pd.DataFrame, timelines: Sequence[Timeline], rules: AlarmRules) -> pd.DataFrame:
    """The scores at thresholds from 0.05 to 0.95. To pick one from them is to tune on test data."""
    thresholds = pd.Index(np.arange(1, 20) / 20, name="threshold")
    rows = [score(predictions, timelines, replace(rules, threshold=t)).metrics for t in thresholds]
    return pd.DataFrame(rows, index=thresholds)


def stood_for(windows: pd.DataFrame, timeline: Timeline, hop_seconds: float) -> np.ndarray:
    """The time that sorted windows stand for."""
    start = windows["start"].to_numpy()
    stop = np.maximum(windows["stop"].to_numpy(), start + hop_seconds)
    breaks = np.flatnonzero(start[1:] > stop[:-1] + 1e-6)
    spans = np.column_stack([np.r_[start[:1], start[breaks + 1]], np.r_[stop[breaks], stop[-1:]]])
    return intersect(spans, timeline.recorded()) if timeline.recordings else spans
