"""The explorer's view and widgets, without a browser. test_lab.py has them in JupyterLab."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from IPython.core import display_functions
from matplotlib.figure import Figure

from seizurelab import alarms, events
from seizurelab._pictures import drawing, review
from seizurelab.datasets.timeline import Recording, Seizure, Timeline
from seizurelab.errors import ParameterError
from seizurelab.plots import Explorer, explore
from seizurelab.plots.explore.panel import Panel
from tests import edf_files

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

    def savefig(figure, file, **_):
        figures.append(figure)
        file.write(b"\x89PNG\r\n\x1a\n")

    monkeypatch.setattr(Figure, "savefig", savefig)
    return figures


@pytest.fixture
def displayed(monkeypatch):
    """The kinds of the objects that were displayed."""
    kinds = []
    for module in (explore, display_functions):
        monkeypatch.setattr(
            module, "display", lambda *all_, **_: kinds.extend(type(o).__name__ for o in all_)
        )
    return kinds


def test_it_shows_the_samples_at_the_place_jumped_to(case, drawn):
    panel = Panel(Explorer(case, rate=200))
    panel.recording.value = 0
    panel.jump.label = "seizure 1 at 0.16 h"
    assert (panel.recording.value, panel.offset.value, panel.message.value) == (1, 65, "")
    below = drawn[-1].axes[-1]
    assert [label.get_text() for label in below.get_yticklabels()] == list(LABELS)
    times, trace = below.lines[0].get_data()
    np.testing.assert_allclose(times, 65 + np.arange(2000) / 200)
    expected = edf_files.potential("F7-T7", times)
    np.testing.assert_allclose(trace, drawing.cleaned(expected[None], 200)[0], atol=0.1)
    assert np.corrcoef(trace, expected)[0, 1] > 0.9
    panel.jump.index = 2
    assert panel.offset.value == 90 and "not recorded" in panel.message.value


def test_steps_cross_into_the_next_recording_and_stop_at_the_ends(case, drawn):
    panel, places = Panel(Explorer(case)), []
    panel.recording.value = 0
    panel.back.click()
    assert (panel.recording.value, panel.offset.value) == (0, 0)
    panel.offset.value = 85
    for button in (panel.on, panel.on, panel.on, panel.back, panel.back):
        button.click()
        places.append((panel.recording.value, panel.offset.value))
    assert places == [(0, 90), (1, 0), (1, 10), (1, 0), (0, 90)]


def test_alarms_follow_the_sliders(case, predictions, drawn):
    panel = Panel(view := Explorer(case, predictions[::-1], RULES))
    assert view.alarms.to_numpy().tolist() == [[22, "false alarm"], [552, "true alarm"]]
    assert (view.number, view.offset) == (1, 47)
    panel.sliders["threshold"].value = 0.8
    panel.sliders["k"].value = 3
    assert view.alarms.to_numpy().tolist() == [[553, "true alarm"]]
    title = drawn[-1].axes[0].get_title("left")
    assert "3 of 3 above 0.8: 1 of 1 lead seizures predicted, false alarms: 0" in title
    panel.sliders["n"].value = 1
    assert (panel.sliders["k"].value, view.alarms["time"].tolist()) == (1, [551])
    assert [time for _, time in panel.jump.options] == ["", 551, 570, 700]


def test_without_a_seizure_alarms_are_shown_and_not_scored(case, predictions):
    view = Explorer(replace(case, seizures=()), predictions, RULES)
    assert view.alarms.to_numpy().tolist() == [[22, "alarm"], [552, "alarm"]] and "no score" in view.caption


def test_a_file_that_has_gone_is_named_and_no_stale_picture_stays(case, displayed):
    panel = Panel(Explorer(case))
    case.recordings[0].path.unlink()
    panel.on.click()
    assert "a.edf" in panel.message.value and displayed == ["Pretty"]


@pytest.mark.parametrize("source", ["own", "simulated"])
def test_simulated_data_is_marked(case, drawn, source):
    Explorer(replace(case, source=source))._ipython_display_()
    assert ("SIMULATED" in drawn[0].get_suptitle()) == (source == "simulated")


def test_the_picture_stands_apart_from_the_controls(case, predictions, displayed, monkeypatch, tmp_path):
    explorer = Explorer(case, predictions, RULES)
    explorer._ipython_display_()
    monkeypatch.setenv("SEIZURELAB_RUN_DIR", str(tmp_path))
    explorer._ipython_display_()
    assert displayed == ["VBox", "Image", "HTML", "Image", "HTML"]


@pytest.mark.parametrize("fault", ["artefact", "offset", "hum", "hole"])
def test_no_fault_flattens_the_eeg_beside_it(fault):
    time = np.arange(30 * 128) / 128
    eeg = 20 * np.sin(2 * np.pi * 7 * time + np.arange(4)[:, None])
    faults = {
        "artefact": (time > 14) * np.random.default_rng(0).normal(0, 3000, eeg.shape),
        "offset": 5000 + 100 * time,
        "hum": 400 * np.sin(2 * np.pi * 50 * time),
        "hole": np.where(time > 14, np.nan, 0),
    }
    cleaned = drawing.cleaned(eeg + faults[fault], 128)
    assert drawing.spacing(cleaned) in (70, 100)
    assert (cleaned - eeg)[:, :1500].std() < 3
    assert np.isnan(cleaned).any() == (fault == "hole")


def test_of_many_channels_those_that_changed_most_are_drawn(drawn, monkeypatch):
    names = [f"G{number}" for number in range(1, 61)]
    signals = np.random.default_rng(0).normal(0, 20, (60, 30 * 128))
    signals[:40] *= 10  # loud throughout
    signals[55:, 10 * 128 :] *= 3
    recording = SimpleNamespace(eeg=names, rate=128, seconds=30, elapsed=0, simulated=False)
    monkeypatch.setattr(review, "Reader", lambda *_, **__: SimpleNamespace(read=lambda *_: signals))
    review.detection(recording, 10, 20, "G41")
    shown = [label.get_text() for label in drawn[0].axes[0].get_yticklabels()]
    assert shown[-5:] == names[55:] and "G41" in shown and "32 of 60" in drawn[0].axes[0].get_xlabel()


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
    panel = Panel(Explorer(case, windows, events.EventRules(1, 3)))
    assert panel.view.alarms["time"].tolist() == [20, 572] and "false alarms: 1" in panel.view.caption
    panel.sliders["least_seconds"].value = 6
    assert panel.view.alarms["time"].tolist() == [572]
    assert "1 of 1 seizures found, false alarms: 0" in drawn[-1].axes[0].get_title("left")
