from types import SimpleNamespace

import pandas as pd
import pytest
from scipy.stats import norm

from seizurelab.cohort import Cohort
from seizurelab.errors import ParameterError


def run(patient, z=0.0, caught=2, status="done", reason="", scores=(), **result):
    found = {"auc": 0.6, "p_verdict": norm.sf(z), "p_shift_floor": 0.01, "p_shift": norm.sf(z)}
    found["p_shift_detrended"] = norm.sf(z)
    found |= dict.fromkeys(["z_shift", "z_matched", "z_rivals"], z)
    found |= dict.fromkeys(["beats_chance", "beats_rivals"], int(z > 1.645))
    found |= {"auc_detectable": 0.8, "auc_excluded": 0.85, "seizures": 4, "seizures_predicted": caught}
    found |= {"false_alarms": 5, "interictal_hours": 10, "false_alarms_per_hour": 0.5, "tested_hours": 11}
    found |= {"time_in_warning": 0.2, "auc_chance_low": 0.4, "auc_chance_high": 0.7, **dict(scores)}
    pooled = {("Net", name, "prospective"): value for name, value in found.items() if pd.notna(value)}
    about = {"row": patient, "main_model": "Net", "person": patient, **result}
    return SimpleNamespace(
        result=about,
        parameters={"protocol": "all"},
        status=status,
        reason=reason,
        scores={} if reason or "skipped" in result else {"all": pooled},
        earlier_rule="old" in patient,
    )


def cohort(zs, **scores):
    return Cohort.of([run(f"p{n:02}", z, scores=scores) for n, z in enumerate(zs)])


def test_weak_evidence_adds_up_though_nobody_passes_alone():
    found = cohort([0.6] * 20)
    assert found.scores["p_verdict"] == pytest.approx(norm.sf(0.6 * 18**0.5)) and found.count()[:2] == (0, 20)
    assert found.verdict().startswith("Skill shown. Over 20 people") and "p = 0.005" in found.verdict()
    assert found.pooled().loc["auc", "value"] == pytest.approx(0.6)


@pytest.mark.parametrize("zs", [[9, 9], [9] * 4, [9, 9, 0, 0, 0], [9, 9, *[0.1] * 20]])
def test_a_few_people_show_no_skill_for_a_method(zs):
    found = cohort(zs)
    assert found.scores["beats_chance"] == 0 and "shows skill" not in found.verdict()
    assert ("needs 5 people" in found.verdict()) == (len(zs) < 5)


@pytest.mark.parametrize("test", ["z_shift", "z_matched", "z_rivals"])
def test_every_test_must_pass_and_the_interval_agrees(test):
    assert cohort([2] * 40, auc=0.7).pooled().loc["auc", "low"] > 0.5
    found = cohort([2] * 40, auc=0.7, **{test: 0})
    assert found.answer() != "skill shown" and found.pooled().loc["auc", "low"] == 0.5


def test_more_people_turn_cannot_tell_into_no():
    few, many = (cohort([0] * count, auc=0.5, auc_detectable=0.95) for count in (5, 60))
    assert few.answer() == "cannot tell" and "would take about" in few.verdict()
    assert many.answer().startswith("no skill as large as AUC 0.6")
    assert 0.5 < many.scores["auc_detectable"] < 0.65 < few.scores["auc_detectable"]


def test_a_person_recorded_twice_counts_once_and_is_resampled_whole():
    others = [run(f"p{n}", caught=0) for n in range(4)]
    twice = Cohort.of([*others, run("a", 2, caught=4), run("b", 0, caught=4, person="a")])
    assert twice.scores["people"] == 5 and "0 of 5 people (6 patients)" in twice.verdict()
    value, low, high = twice.pooled().loc["seizures_predicted_share"]
    assert (value, low, high) == pytest.approx((8 / 24, 0, 24 / 32))  # the high end draws that person 3 times


def test_no_pooled_interval_has_zero_width_and_a_few_people_get_none():
    pooled = cohort([0] * 20).pooled()
    assert pooled.loc["false_alarms_per_hour", ["low", "high"]].isna().all()  # all agree, and it is no share
    pooled = pooled.drop("false_alarms_per_hour")
    assert (pooled["low"] < pooled["value"]).all() and (pooled["value"] < pooled["high"]).all()
    assert cohort([0, 0]).pooled()["low"].isna().all()


def test_every_patient_without_a_verdict_is_named():
    runs = [run("a"), run("b", scores={"p_shift_floor": 0.2}), run("c", skipped={"prospective": "Too few."})]
    runs += [
        run("d", status="skipped", reason="No preictal time."),
        run("e", status="failed", reason="Disk."),
    ]
    found = Cohort.of([*runs, run("pooled", people=6)])
    assert found.skipped == {"c": "Too few.", "d": "No preictal time.", "e": "The run failed: Disk."}
    assert found.verdict().endswith("Too short to count: b. 3 skipped: c, d, e.")
    assert found.table()["patient"].tolist() == ["a", "b", "pooled"]
    assert "no verdict. 1 skipped: c." in Cohort.of(runs[2:3]).verdict()


def test_a_verdict_stays_withheld_for_as_long_as_the_doubted_scores_stand():
    runs = [*(run(f"p{n}", 3) for n in range(8)), run("a", 3, withheld="Two names.")]
    assert Cohort.of([*runs, run("a", status="failed", reason="Disk.")]).verdict() == "Two names."
    assert Cohort.of([*runs, run("a", 3)]).answer() == "skill shown"


def test_runs_of_an_earlier_rule_are_named_and_decide_nothing():
    mixed = Cohort.of([*(run(f"old{n}", 3) for n in range(9)), run("new")])
    assert mixed.scores["people"] == 1 and mixed.answer() == "cannot tell"
    assert "earlier rule" in mixed.skipped["old0"] and "9 skipped: old0" in mixed.verdict()


def test_skill_in_some_people_names_them_and_never_rests_on_two_or_on_luck():
    found = cohort([4, 4, 4, *[-0.3] * 16])
    assert found.answer() == "skill shown in some people" and "sleep" in found.verdict()
    assert found.verdict().startswith("Skill shown in some people: p00, p01, p02. Over 19 people as a whole")
    twice = Cohort.of([run("a", 4), run("b", 4), run("c", 4, person="a"), *(run(f"p{n}") for n in range(16))])
    for other in (twice, cohort([4, 4, *[-0.3] * 17]), cohort([4, 4, 4, *[-0.3] * 200])):
        assert other.answer().startswith("no skill") and other.answer().endswith("in the mean over people")
    assert not cohort([4, 4, 4, *[-0.3] * 16], beats_rivals=0).responders


def test_a_cohort_without_the_scores_says_what_it_lacks():
    with pytest.raises(ParameterError, match="lacks the columns beats_chance"):
        Cohort("Net", pd.DataFrame({"auc": [0.6]}), {})


def test_a_stored_no_is_restated_only_if_the_rise_alone_had_failed():
    for count, opening in [(1, "AUC 0.78."), (9, "AUC 0.61 in the mean over people.")]:
        stored = f"No skill as large as {opening} Net had AUC 0.70. More."
        slow = cohort([0] * count, z_shift=3, p_shift=0.001).restated(stored)
        assert slow.startswith("Cannot tell, since") and slow.endswith("ruled out. Net had AUC 0.70. More.")
        assert cohort([0] * count).restated(stored) == stored
