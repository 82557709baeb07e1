"""The explorer's view and widgets, without a browser. test_lab.py has them in JupyterLab."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from seizurelab import alarms, events
from seizurelab.datasets.timeline import Recording, Seizure, Timeline
from seizurelab.errors import ParameterError
from seizurelab.plots import Explorer
from seizurelab.plots.explore.panel import Panel
from tests import edf_files

WIDGET = "application/vnd.jupyter.widget-view+json"
RULES = alarms.AlarmRules(k=2, n=3, hop_seconds=1, horizon_minutes=0.1, occurrence_minutes=0.4)
LABELS = ("F7-T7", "F8-T8")


@pytest.fixture
def case(tmp_path):
    """Two files of 100 s with a gap, one seizure in the second and one after it."""
    files = {"a": 0, r"b $\x$ <i>": 500}
    path = edf_files.write(tmp_path / "a.edf", LABELS, seconds=100, rates=(200,))
    recordings = [Recording(name, path, start, 100, LABELS) for name, start in files.items()]
    return Timeline("ann", recordings, [Seizure(570, 580, ""), Seizure(700, 710, "")], "own")


@pytest.fixture
def predictions():
    """Three windows at 0.7 far from the seizures, and three at 0.9 before the first."""
    start = np.r_[0:100, 500:570].astype(float)
    p_1 = 0.7 * np.isin(start, [20, 21, 22]) + 0.9 * np.isin(start, [550, 551, 552])
    return pd.DataFrame({"case": "ann", "start": start, "stop": start + 1, "p_1": p_1})


@pytest.fixture
def drawn(monkeypatch):
    """The figures that were made, unrendered."""
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    return figures


def test_it_shows_the_samples_at_the_place_jumped_to(case, drawn):
    panel = Panel(Explorer(case, rate=200)._view, b"")
    panel.recording.value = 0
    panel.jump.label = "seizure 1 at 0.16 h"
    assert (panel.recording.value, panel.offset.value, panel.message.value) == (1, 65, "")
    below = drawn[-1].axes[-1]
    assert [label.get_text() for label in below.get_yticklabels()] == list(LABELS)
    times, trace = below.lines[0].get_data()
    np.testing.assert_allclose(times, 65 + np.arange(2000) / 200)
    expected = edf_files.potential("F7-T7", times)
    np.testing.assert_allclose(trace, expected - expected.mean(), atol=0.05)
    panel.jump.index = 2
    assert panel.offset.value == 90 and "not recorded" in panel.message.value


def test_steps_cross_into_the_next_recording_and_stop_at_the_ends(case, drawn):
    panel, places = Panel(Explorer(case)._view, b""), []
    panel.recording.value = 0
    panel.back.click()
    assert (panel.recording.value, panel.offset.value) == (0, 0)
    panel.offset.value = 85
    for button in (panel.on, panel.on, panel.on, panel.back, panel.back):
        button.click()
        places.append((panel.recording.value, panel.offset.value))
    assert places == [(0, 90), (1, 0), (1, 10), (1, 0), (0, 90)]


def test_alarms_follow_the_sliders(case, predictions, drawn):
    panel = Panel(view := Explorer(case, predictions[::-1], RULES)._view, b"")
    assert view.alarms.to_numpy().tolist() == [[22, "false alarm"], [552, "true alarm"]]
    assert (view.number, view.offset) == (1, 47)
    panel.threshold.value = 0.8
    panel.k.value = 3
    assert view.alarms.to_numpy().tolist() == [[553, "true alarm"]]
    title = drawn[-1].axes[0].get_title("left")
    assert "3 of 3 above 0.8: 1 of 1 lead seizures predicted, false alarms: 0" in title
    panel.n.value = 1
    assert (panel.k.value, view.alarms["time"].tolist()) == (1, [551])
    assert [time for _, time in panel.jump.options] == ["", 551, 570, 700]


def test_without_a_seizure_alarms_are_shown_and_not_scored(case, predictions):
    view = Explorer(replace(case, seizures=()), predictions, RULES)._view
    assert view.alarms.to_numpy().tolist() == [[22, "alarm"], [552, "alarm"]] and "no score" in view.caption


def test_a_file_that_has_gone_is_named_and_no_stale_picture_stays(case, drawn):
    panel = Panel(Explorer(case)._view, b"")
    case.recordings[0].path.unlink()
    panel.on.click()
    assert "a.edf" in panel.message.value and panel.image.layout.visibility == "hidden"


@pytest.mark.parametrize("source", ["own", "simulated"])
def test_simulated_data_is_marked(case, drawn, source):
    Explorer(replace(case, source=source))._repr_mimebundle_()
    assert ("SIMULATED" in drawn[0].get_suptitle()) == (source == "simulated")


def test_a_batch_run_gets_the_picture_alone(case, predictions, monkeypatch, tmp_path):
    explorer = Explorer(case, predictions, RULES)
    assert {WIDGET, "image/png"} < set(explorer._repr_mimebundle_())
    monkeypatch.setenv("SEIZURELAB_RUN_DIR", str(tmp_path))
    bundle = explorer._repr_mimebundle_()
    assert WIDGET not in bundle and bundle["image/png"].startswith(b"\x89PNG")


def test_wrong_arguments_are_explained(case, predictions):
    for arguments, text in [
        ((predictions,), "both predictions and rules"),
        ((predictions.drop(columns="p_1"), RULES), "lack the columns p_1"),
        ((predictions.assign(case="bob"), RULES), "no window of ann"),
    ]:
        with pytest.raises(ParameterError, match=text):
            Explorer(case, *arguments)


def test_it_takes_a_detector(case, drawn):
    start = np.r_[0:100, 500:600].astype(float)
    p_1 = 0.7 * ((start >= 20) & (start < 25)) + 0.9 * ((start >= 572) & (start < 580))
    windows = pd.DataFrame({"case": "ann", "start": start, "stop": start + 1, "p_1": p_1})
    panel = Panel(Explorer(case, windows, events.EventRules(1, 3))._view, b"")
    assert panel.view.alarms["time"].tolist() == [20, 572] and "false alarms: 1" in panel.view.caption
    panel.sliders["least_seconds"].value = 6
    assert panel.view.alarms["time"].tolist() == [572]
    assert "1 of 1 seizures found, false alarms: 0" in drawn[-1].axes[0].get_title("left")
