from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seizurelab.datasets.montage import COMMON, FULL
from seizurelab.datasets.timeline import Recording, Seizure, Timeline, intersect, subtract
from seizurelab.errors import ParameterError

SPANS = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), max_size=6)


def timeline(recorded, seizures):
    recordings = [Recording(f"r{a}", Path(f"r{a}.edf"), a, b - a, COMMON) for a, b in recorded]
    return Timeline("case", recordings, [Seizure(a, b, "") for a, b in seizures], "own", digest="d")


def seconds(spans):
    return [second for start, stop in spans for second in range(int(start), int(stop))]


@given(SPANS, SPANS)
def test_span_arithmetic_equals_set_arithmetic(first, second):
    a, b = set(seconds(first)), set(seconds(second))
    for result, expected in ((intersect(first, second), a & b), (subtract(first, second), a - b)):
        assert seconds(result) == sorted(expected)
        assert result.shape[1:] == (2,) and (np.diff(result) > 0).all()


def test_recordings_that_touch_stay_separate_spans():
    case = timeline([(3600, 7200), (0, 3600)], [(4200, 4260)])
    assert case.recorded().tolist() == [[0, 3600], [3600, 7200]]
    assert case.preictal()[0].tolist() == [[3000, 3600], [3600, 3900]]


def test_a_lead_seizure_counts_from_the_end_of_any_earlier_seizure():
    case = timeline([(0, 9000)], [(5560, 5600), (100, 160), (1959, 2000), (3800, 3810)])
    assert [s.onset for s in case.lead_seizures()] == [100, 3800]
    assert [s.onset for s in case.lead_seizures(gap_minutes=29)] == [100, 1959, 3800, 5560]


def test_preictal_time_skips_gaps_and_keeps_an_entry_for_each_lead_seizure():
    case = timeline([(0, 3600), (3607, 7200)], [(200, 260), (4200, 4260)])
    assert [spans.tolist() for spans in case.preictal()] == [[], [[3000, 3600], [3607, 3900]]]


def test_long_preictal_time_stops_at_the_previous_seizure():
    case = timeline([(0, 9000)], [(3000, 3060), (5000, 5060)])
    assert case.preictal(60, 0)[1].tolist() == [[3060, 5000]]
    assert case.preictal(60, 40)[1].tolist() == []


def test_dropping_a_recording_keeps_the_distance_from_its_seizures():
    case = timeline([(0, 3600), (3600, 20000)], [(1000, 1100)])
    less = case.without(["r0"])
    assert less.recorded().tolist() == [[3600, 20000]]
    assert less.interictal(1).tolist() == [[4700, 20000]]
    assert less.digest != case.digest and "r0" in less.notes[0]
    assert case.without(["r0.edf"]) == less and case.without(["another"]) == case


def test_has_channels():
    case = timeline([(0, 10)], [])
    assert case.has_channels([*COMMON, "P7-T7"])
    assert not case.has_channels(FULL)
    assert not case.has_channels(["FP1-O2"])  # the left and right chains share no electrode


@pytest.mark.parametrize("value", [-1, float("nan")])
def test_a_negative_guard_is_refused(value):
    with pytest.raises(ParameterError, match="guard_hours"):
        timeline([(0, 10)], []).interictal(value)


def test_preictal_time_does_not_cross_an_unknown_gap():
    files = [Recording(name, Path(name), start, 3600, ()) for name, start in [("a", 0), ("b", 3600)]]
    case = Timeline("x", files, [Seizure(4200, 4230, "b")], "own", gaps_known=False)
    assert case.preictal()[0].tolist() == [[3600, 3900]]
