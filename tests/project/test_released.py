"""Whatever worked with a release still works. The listings in tests/releases/ never change."""

import json
from pathlib import Path

import pytest

from tests.interface import arguments, breaks, interface

RELEASES = sorted((Path(__file__).parents[1] / "releases").glob("*.json"))

# Differences that change no existing call's result, each with the reason.
HARMLESS = {
    "seizurelab.timeline.Timeline.lead_seizures: gap_minutes has another default",  # the timeline's own: 30
    # `all` still runs the two protocols of `both`, and adds the one that gives the verdict.
    "03_pwm_cnn_chbmit.ipynb: protocol has another default",
    "04_raw_lstm_chbmit.ipynb: protocol has another default",
    "05_densenet_lstm_chbmit.ipynb: protocol has another default",
}


def test_every_released_name_argument_flag_and_parameter_is_kept():
    now, broken = interface(), []
    promised = [item for path in RELEASES for item in json.loads(path.read_text("utf-8")).items()]
    for name, old in promised:
        if name not in now or (old is not None and now[name] is None):
            broken.append(f"{name} is gone")
        elif old is not None:
            broken += [f"{name}: {fault}" for fault in breaks(old, now[name])]
    assert len(promised) > 200
    assert sorted(set(broken) - HARMLESS) == []


@pytest.mark.parametrize(
    ("new", "faults"),
    [
        (lambda a, b=1, *, c=2: 0, []),
        (lambda a=0, b=1, c=2, d=3, **more: 0, []),
        (lambda a, b=1: 0, ["c is gone"]),
        (lambda a, d=3, b=1, *, c=2: 0, ["b has moved"]),
        (lambda a, *, b=1, c=2: 0, ["b has moved"]),
        (lambda a, /, b=1, *, c=2: 0, ["a is now POSITIONAL_ONLY"]),
        (lambda a, b=5, *, c: 0, ["b has another default", "c has another default"]),
        (lambda x, b=1, *, c=2: 0, ["a is gone", "x is new and required"]),
    ],
)
def test_only_compatible_changes_pass(new, faults):
    assert list(breaks(arguments(lambda a, b=1, *, c=2: 0), arguments(new))) == faults


def test_a_parameter_may_gain_choices_but_not_lose_them():
    old = [["protocol", "str", "'both'", "paper", "both"]]
    assert list(breaks(old, [[*old[0], "all"]])) == []
    assert list(breaks(old, [["protocol", "str", "'both'", "both"]])) == ["protocol no longer takes paper"]
