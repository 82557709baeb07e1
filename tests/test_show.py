"""The one number format, and the names of steps and metrics."""

import math

import pytest

from seizurelab import show


@pytest.mark.parametrize(
    ("score", "text"),
    [
        (("accuracy", 0.98, 0.955, 0.995), "98 % [95, 100]"),
        (("accuracy", 0.9932, 0.9881, 0.9968), "99.3 % [98.8, 99.7]"),
        (("accuracy", 0.995, 0.96, 1), "99.5 % [96, 100]"),
        (("accuracy", 1, 0.94, 1), "100 % [94, 100]"),
        (("accuracy", 0.7, 0.57, 0.81), "70 % [57, 81]"),
        (("accuracy", 0.9957), "99.6 %"),
        (("auc_per_person", 0.8712, 0.8049, 0.9211), "0.87 [0.80, 0.93]"),
        (("event_f1", 0.321), "32.1 %"),
        (("false_alarms_per_day", 12.345, 8.01, 140.2), "12.3 [8.01, 140]"),
        (("p_shift", 0.0004), "< 0.001"),
        (("auc", math.nan, 0, 1), "–"),
    ],
)
def test_a_score_has_no_more_digits_than_its_interval_supports(score, text):
    assert show.score(*score) == text
    assert show.number(*score) == text.split(" [")[0]


def test_every_step_has_a_name_and_a_colour_of_its_own():
    assert list(show.STEPS) == ["published", "paper", "strict", "prospective", "people", "elsewhere"]
    assert len({show.COLOURS[step] for step in show.STEPS}) == len(show.STEPS)
    assert show.step("people") == "with people held out"
