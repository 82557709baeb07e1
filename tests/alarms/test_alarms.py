from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seizurelab import alarms
from seizurelab.alarms import AlarmRules, raise_alarms
from seizurelab.datasets.timeline import Recording, Seizure, Timeline
from seizurelab.errors import ParameterError

RULES = AlarmRules(k=2, n=3, hop_seconds=10, horizon_minutes=1, occurrence_minutes=2)  # refractory for 180 s


@pytest.mark.parametrize(
    "times, positive, expected",
    [
        ([10, 20, 30, 40], [1, 0, 1, 0], [30]),
        ([10, 20, 30, 40], [1, 0, 0, 1], []),  # the first has left the last three
        ([10, 20], [1, 1], [20]),  # no need to wait for a third
        ([10, 20], [0.5, 0.5], []),  # on the threshold is not above it
        ([10, 50], [1, 1], [50]),  # a gap of 30 s is as long as the three windows
        ([10, 51], [1, 1], []),  # a longer one restarts the count
        ([10, 20, 189, 199], [1, 1, 1, 1], [20]),  # one second before the refractory period ends
        ([10, 20, 190, 200], [1, 1, 1, 1], [20, 200]),
        ([], [], []),
    ],
)
def test_alarms_worked_out_by_hand(times, positive, expected):
    assert raise_alarms(times, positive, RULES).tolist() == expected


@given(
    st.lists(st.tuples(st.sampled_from([10, 10, 10, 45, 300]), st.booleans(), st.booleans())),
    st.integers(0, 30),
)
def test_the_future_never_changes_a_past_alarm(windows, now):
    steps, one, other = np.array(windows, float).reshape(-1, 3).T
    times = steps.cumsum()
    past = raise_alarms(times[:now], one[:now], RULES).tolist()
    for future in (one, other):
        everything = raise_alarms(times, np.r_[one[:now], future[now:]], RULES)
        assert everything[everything <= times[:now].max(initial=0)].tolist() == past


def scored(onsets, positive_ends, rules=RULES):
    """Two hours of windows. The 300 s before each onset are preictal."""
    stop = np.arange(10, 7201, 10.0)
    seizure = np.full(len(stop), -1)
    for number, onset in enumerate(onsets):
        seizure[(stop > onset - 300) & (stop <= onset)] = number
    p = np.isin(stop, positive_ends) * 1.0
    rows = pd.DataFrame({"case": "x", "start": stop - 10, "stop": stop, "seizure": seizure, "p_1": p})
    seizures = tuple(Seizure(onset, onset + 5, "r") for onset in onsets)
    return alarms.score(
        rows, [Timeline("x", (Recording("r", Path("r"), 0, 7200, ()),), seizures, "own")], rules
    )


@pytest.mark.parametrize("onset, true", [(1060, False), (1061, True), (1180, True), (1181, False)])
def test_the_edges_of_the_horizon_and_the_occurrence_period(onset, true):
    score = scored([onset], [990, 1000])
    assert score.alarms[["time", "true"]].to_numpy().tolist() == [[1000, true]]
    assert (score.metrics["seizures_predicted"], score.metrics["false_alarms"]) == (true, not true)


def test_scores_worked_out_by_hand():
    got = scored([1120, 6000], [990, 1000, 2990, 3000]).metrics
    rate = 1 / (6600 / 3600)
    assert got["seizures"] == 2 and got["seizures_predicted_share"] == 0.5
    assert got["false_alarms_per_hour"] == pytest.approx(rate)
    assert got["false_alarms_per_hour_high"] == pytest.approx(5.572 * rate, rel=1e-3)
    assert got["time_in_warning"] == pytest.approx(360 / 7200)
    assert got["warning_minutes"] == 2
    assert got["p_chance"] == pytest.approx(1 - np.exp(-rate / 30) ** 2)
    assert got["p_chance_armed"] == pytest.approx(1 - np.exp(-3600 / (6600 - 240) / 30) ** 2)


def test_an_alarm_that_is_always_on_does_not_beat_chance():
    got = scored([1200, 3180, 5160], np.arange(10, 7201, 10)).metrics
    assert got["seizures_predicted"] == 3 and got["p_chance"] < 0.2 and got["p_chance_armed"] > 0.99


def test_rules_are_checked():
    assert (AlarmRules.over(120, 0.75, 9).k, AlarmRules.over(120, 0.75, 9).n) == (10, 13)
    with pytest.raises(ParameterError, match="k ≤ n"):
        AlarmRules.over(120, 1.5, 5)


@pytest.mark.parametrize("seconds, hop", [(1, 20), (20, 20), (40, 20)])
def test_hours_are_those_that_the_windows_stand_for(seconds, hop):
    start = np.arange(0, 7200 - seconds + 1, hop)
    rows = pd.DataFrame({"case": "x", "start": start, "stop": start + seconds, "p_1": 1.0 * (start == 100)})
    rows["seizure"] = np.where(start >= 6000, 0, -1)
    case = Timeline("x", (Recording("r", Path("r"), 0, 7200, ()),), (Seizure(7200, 7210, ""),), "own")
    got = alarms.score(rows, [case], AlarmRules(1, 1, hop)).metrics
    assert got["tested_hours"] == 2 and got["false_alarms_per_hour"] == pytest.approx(0.6, rel=0.01)
