"""Detected seizures as events, scored by SzCORE's rules (Dan et al. 2024) through `timescoring`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from seizurelab.datasets.timeline import Timeline, hours, intersect
from seizurelab.errors import ParameterError

__all__ = ["SCORES", "EventRules", "find", "obstacle", "score", "szcore_table"]

SCORES = ("event_sensitivity", "event_precision", "event_f1", "false_alarms_per_day")
_RATE = 10  # Hz, at which timescoring compares events
_MOST_IN_SEIZURES = 0.1  # of the recorded time
_LEAST_HOURS = 0.5  # outside seizures, for the median case


@dataclass(frozen=True)
class EventRules:
    """An event is a run of windows above `threshold` that covers at least `least_seconds`.

    Windows start `hop_seconds` apart. One that is missing, or has no probability, ends a run.
    """

    hop_seconds: float
    least_seconds: float = 6
    threshold: float = 0.5

    def __post_init__(self) -> None:
        if not (0 < self.hop_seconds < math.inf and 0 <= self.least_seconds < math.inf):
            raise ParameterError(
                "Events need a hop above 0 s and a least length of 0 s or more, "
                f"not {self.hop_seconds} and {self.least_seconds}."
            )
        if not 0 <= self.threshold <= 1:
            raise ParameterError(f"threshold must be from 0 to 1, not {self.threshold}.")


def find(windows: pd.DataFrame, rules: EventRules) -> pd.DataFrame:
    """`start`, `stop` and mean `probability` of each event, from those columns of one recording's windows."""
    positive = windows[windows["probability"] > rules.threshold].sort_values("start")
    run = (positive["start"].diff() > 1.001 * rules.hop_seconds).cumsum()
    found = positive.groupby(run).agg({"start": "min", "stop": "max", "probability": "mean"})
    return found[found["stop"] - found["start"] >= rules.least_seconds - 1e-6].reset_index(drop=True)


def obstacle(timelines: Sequence[Timeline]) -> str:
    """Why events cannot be scored on these recordings, in a sentence, or "" if they are continuous enough."""
    recorded = np.array([hours(timeline.recorded()) for timeline in timelines])
    ictal = np.array(
        [hours(intersect(t.recorded(), [(s.onset, s.end) for s in t.seizures])) for t in timelines]
    )
    share, other = ictal.sum() / recorded.sum(), np.median(recorded - ictal)
    if share <= _MOST_IN_SEIZURES and other >= _LEAST_HOURS:
        return ""
    return (
        f"seizures fill {100 * share:.2g} % of the time, and the median case has {60 * other:.0f} minutes "
        "of other EEG. That is too short or too selected to count events and false alarms per day."
    )


def score(predictions: pd.DataFrame, timelines: Sequence[Timeline], rules: EventRules) -> pd.DataFrame:
    """One row per person: `seizures`, `found`, `false_alarms`, `hours`, and SzCORE's four scores.

    `predictions` has `case`, `recording`, `start`, `stop` (on the case's clock) and `p_1`. Each recording is
    scored alone. SzCORE merges events under 90 s apart, splits those over 300 s, and counts any overlap from
    30 s before a seizure to 60 s after it. So `seizures` may differ from the number that was marked.
    """
    cases, rows = {timeline.case: timeline for timeline in timelines}, []
    windows = predictions[["case", "recording", "start", "stop"]].assign(probability=predictions["p_1"])
    for (case, name), part in windows.groupby(["case", "recording"], observed=True):
        timeline = cases[case]
        recording = next(each for each in timeline.recordings if each.name == name)
        marked = intersect([(s.onset, s.end) for s in timeline.seizures], [(recording.start, recording.stop)])
        detected = find(part, rules)[["start", "stop"]].to_numpy()
        truth, claim = (
            Annotation((spans - recording.start).tolist(), _RATE, round(recording.seconds * _RATE))
            for spans in (marked, detected)
        )
        counts = EventScoring(truth, claim)
        rows.append((timeline.person or case, counts.refTrue, counts.tp, counts.fp, recording.seconds / 3600))
    table = pd.DataFrame(rows, columns=["person", "seizures", "found", "false_alarms", "hours"])
    table = table.groupby("person").sum()
    found, raised = table["found"], table["found"] + table["false_alarms"]
    return table.assign(
        event_sensitivity=found / table["seizures"],
        event_precision=found / raised,
        event_f1=2 * found / (raised + table["seizures"]),
        false_alarms_per_day=24 * table["false_alarms"] / table["hours"],
    )


def szcore_table(found: pd.DataFrame, seconds: float, began: datetime | None = None) -> pd.DataFrame:
    """The events of `find` in a recording of this length, as SzCORE's table. None gives one `bckg` row."""
    if len(found):
        table = pd.DataFrame({"onset": found["start"], "duration": found["stop"] - found["start"]})
        table = table.assign(eventType="sz", confidence=found["probability"].round(2))
    else:
        table = pd.DataFrame([{"onset": 0.0, "duration": seconds, "eventType": "bckg", "confidence": "n/a"}])
    date = f"{began:%Y-%m-%d %H:%M:%S}" if began else "n/a"
    return table.assign(channels="n/a", dateTime=date, recordingDuration=seconds)
