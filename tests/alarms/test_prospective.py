"""The protocol that goes forward in time, the shift test, and the verdict."""

import runpy
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score

from seizurelab import alarms, balance, baseline, controls, protocols
from seizurelab.datasets.timeline import Recording, Seizure, Timeline
from seizurelab.errors import ParameterError, Skipped
from seizurelab.recipe import Recipe
from seizurelab.splits import ForwardInTime
from seizurelab.training import cross_validate
from seizurelab.windows import Labelling, Windows, cut, label

HOUR = 3600
LABELLING = Labelling(60, 60)
RULES = alarms.AlarmRules(2, 3, 60)


def timeline(onset_hours, hours=30, **more):
    files = tuple(Recording(f"r{n}", Path(f"r{n}"), n * HOUR, HOUR, ()) for n in range(hours))
    seizures = tuple(Seizure(HOUR * onset, HOUR * onset + 60, "") for onset in onset_hours)
    return Timeline("x", files, seizures, "own", day_seconds=0, **more)


def minutes(case):
    start = np.arange(0, case.recordings[-1].stop, 60.0)
    return label(pd.DataFrame({"start": start, "stop": start + 60}), case, LABELLING)


def hours_of(table, rows):
    """The stretches that these rows cover, in hours."""
    start = table["start"].to_numpy()[rows]
    runs = np.split(start, np.flatnonzero(np.diff(start) > 60) + 1)
    return [(round(run[0] / HOUR, 2), round((run[-1] + 60) / HOUR, 2)) for run in runs]


def test_folds_worked_out_by_hand():
    case = timeline([4, 6, 6.25, 20])  # the third is no lead seizure
    table = minutes(case)
    (train, test), (later_train, later_test) = ForwardInTime(case, LABELLING).split(table)
    assert hours_of(table, train) == [(0, 2), (3.67, 3.92), (5.67, 5.92)]  # the guard is shrunk to 2 h
    assert hours_of(table, test) == [(6.77, 20)]
    assert hours_of(table, later_train) == [(3.67, 3.92), (5.67, 5.92), (10.27, 16), (19.67, 19.92)]
    assert hours_of(table, later_test) == [(20.52, 30)]
    assert hours_of(table, test[table["label"].to_numpy()[test] == 1]) == [(19.67, 19.92)]


def test_the_lead_gap_decides_which_seizures_count_and_what_is_left_out():
    case = timeline([4, 6, 7, 20], lead_gap_minutes=90)
    table = minutes(case)
    assert [hours_of(table, test)[0] for _, test in ForwardInTime(case, LABELLING).split(table)] == [
        (8.52, 20),
        (21.52, 30),
    ]
    assert table["seizure"].max() == 2


@pytest.mark.parametrize(
    "case, reason",
    [
        (timeline([4, 6]), "a third to test, and x has 2"),
        (timeline([0.5, 1.5, 2.5]), "half an hour of interictal time"),
        (timeline([4, 6, 20], gaps_known=False), "between x's recordings is unknown"),
    ],
)
def test_a_case_that_cannot_go_forward_says_why(case, reason):
    with pytest.raises(Skipped, match=reason):
        ForwardInTime(case, LABELLING).split(minutes(case))


def past(case, signal, now):
    """Every training set, probability and alarm before `now`. `signal` has a row per minute."""

    def choose(table):
        return balance.undersample(table["label"].to_numpy())

    def read(self, recipe, table):
        return signal[table["start"].to_numpy(int) // 60]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Windows, "read", read)
        trial = protocols.prospective_windows(cut(case, LABELLING), Recipe("raw", 60), choose)
    rows = cross_validate(LinearDiscriminantAnalysis, {"": trial})[""].predictions
    early = rows[rows["stop"] <= now]
    taught = [trial.examples.iloc[trial.folds[fold][0]] for fold in early["fold"].unique()]
    sounded = alarms.score(rows, [case], RULES).alarms["time"]
    rivals = [rival(case, early["stop"]) for rival in (baseline.time_since_seizure, baseline.time_of_day)]
    return (
        [list(zip(table["id"], table["label"], strict=True)) for table in taught],
        early[["id", "fold"]].to_numpy().tolist(),
        sounded[sounded <= now].tolist(),
    ), np.r_[early["p_1"], *rivals]


@pytest.mark.parametrize("seed", range(10))
def test_nothing_after_a_moment_changes_anything_before_it(seed):
    rng = np.random.default_rng(seed)
    now, times = rng.uniform(11, 22), 60 * np.arange(30 * 60)
    before = [rng.uniform(2, 4), rng.uniform(5, 6), 9, *rng.uniform(9, now - 0.1, seed % 3)]
    signal, seen = controls.drift(times, 60, rng), []
    for count in (0, 1, 5):
        other = np.where(times[:, None] + 60 > now * HOUR, 9 * controls.drift(times, 5, rng), signal)
        after = [now + 0.01] * (count == 1) + list(rng.uniform(now, 29, count))
        seen.append(past(timeline(before + after), other, now * HOUR))
    assert all(seen[0][0][:2]) and seen[0][0] == seen[1][0] == seen[2][0]
    for _, probabilities in seen[1:]:
        np.testing.assert_allclose(probabilities, seen[0][1], atol=1e-6)


def windows(y, p, case="x"):
    start = 10.0 * np.arange(len(y))
    return pd.DataFrame({"case": case, "start": start, "stop": start + 10, "label": y, "p_1": p})


@given(st.integers(0, 10**6), st.integers(4, 24))
def test_the_shift_test_equals_trying_every_shift(seed, count):
    rng = np.random.default_rng(seed)
    y, p = np.r_[0, 1, rng.integers(2, size=count)], rng.integers(4, size=count + 2) / 4
    each = np.array([roc_auc_score(y, np.roll(p, shift)) for shift in range(len(y))])
    table = windows(y, p).sample(frac=1, random_state=seed)
    np.testing.assert_allclose(alarms.shifted(table), each, atol=1e-9)
    assert alarms.shift_test(table) == np.mean(each >= each[0] - 1e-9)


def test_a_difference_between_patients_is_no_skill():
    rare, often = np.arange(400) % 200 < 5, np.arange(400) % 130 < 60
    assert alarms.shift_test(pd.concat([windows(rare, 0.1), windows(often, 0.9, "y")])) == 1
    assert alarms.shift_test(pd.concat([windows(rare, rare), windows(often, often, "y")])) < 0.001


@pytest.mark.parametrize(
    "table, reason",
    [
        (windows([0, 0], 0.5), "both preictal and other"),
        (windows([0, 1], [0.5, np.nan]), "a probability"),
        (pd.concat([windows([0, 1], 0.5)] * 2), "each window once"),
        (windows([0, 1], 0.5).drop(columns="label"), "the columns label"),
    ],
)
def test_the_shift_test_refuses_what_it_cannot_judge(table, reason):
    with pytest.raises(ParameterError, match=reason):
        alarms.shift_test(table)


def test_the_verdict_is_not_earned_by_a_rise_a_short_recording_or_a_rival():
    rng, y = np.random.default_rng(0), 1 * (np.arange(1000) >= 990)
    noise, rise = rng.random(1000), np.arange(1000) / 1000
    assert alarms.judge(windows(y, y + noise / 2), [noise])["beats_rivals"] == 1
    creeping = alarms.judge(windows(y, rise))
    assert creeping["p_shift"] < 0.05 and creeping["beats_chance"] == 0
    short = alarms.judge(windows(y[-150:], y[-150:]))
    assert short["p_shift"] < 0.05 <= short["p_shift_floor"] and short["beats_chance"] == 0
    for rival in (y + noise / 2, -y - noise / 2, y):
        found = alarms.judge(windows(y, y + noise / 2), [noise, rival])
        assert (found["beats_chance"], found["beats_rivals"]) == (1, 0)


def test_a_noisy_copy_of_a_rival_does_not_beat_it():
    y, passes = 1 * (np.arange(3000) % 700 > 680), []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        rival, noise = controls.drift(30 * np.arange(3000), 10, rng, 2).T + [3 * y, 0 * y]
        found = alarms.judge(windows(y, rival + 0.3 * noise), [rival])
        passes.append((found["beats_chance"], found["beats_rivals"]))
    chance, rivals = np.mean(passes, axis=0)
    assert chance > 0.6 and rivals <= 0.1


def test_the_rivals_follow_the_seizures_that_have_been():
    case, times = timeline([2, 26, 50], hours=60), HOUR * np.array([1, 2, 6, 25.9, 38]) + 60
    np.testing.assert_allclose(baseline.time_since_seizure(case, times)[:3], [0, 1, 0.5])
    early, _, _, same_hour, other_hour = baseline.time_of_day(case, times)
    assert other_hour < early == 0.5 < same_hour
    with pytest.raises(ParameterError, match="time of day of x"):
        baseline.time_of_day(replace(case, day_seconds=None), times)


def test_on_the_real_timelines_drift_fails_and_a_signal_passes(real, tmp_path):
    subprocess.run([sys.executable, real("../tools/chbmit_skeleton.py"), tmp_path], check=True)
    script = runpy.run_path(Path(__file__).parents[2] / "benchmarks" / "null_controls.py")
    runs = script["forward"](script["load"](tmp_path, hop_seconds=60), seeds=1)
    judged = runs[runs["p_shift_floor"] < 0.05]
    passes = judged.groupby("input")["beats_chance"].mean()
    assert judged["case"].nunique() >= 20 and passes.pop("planted signal") >= 0.7
    assert len(passes) > 10 and passes.max() <= 0.1
