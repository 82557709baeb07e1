"""Training on one set of clips and testing on another."""

from dataclasses import replace

import numpy as np
import pytest

from seizurelab.datasets import bonn
from seizurelab.datasets.segments import Segments
from seizurelab.errors import DataError, ParameterError
from seizurelab.protocols import transfer

CLASSES = ["D", "E"]


def sine(rate, seconds, hz=7):
    return 50 * np.sin(2 * np.pi * hz * np.arange(round(rate * seconds)) / rate)


def clips(folder, names=("awake", "preictal", "ictal")):
    for number, name in enumerate(names, 1):
        (folder / name).mkdir()
        np.save(folder / name / "a", sine(200, 2, 5 + number))
    return folder


def home():
    signals = np.arange(1000, dtype="float32").reshape(2, 500)
    return Segments(signals, np.array(CLASSES), np.array(["d", "e"]), None, None, 100), np.arange(2)


def test_the_other_set_is_resampled_and_only_tested_and_pieces_keep_their_clip(tmp_path):
    other = transfer.load(clips(tmp_path), 200, CLASSES)
    trial = transfer.trial(*home(), CLASSES, other)
    ((train, test),) = trial.folds
    assert trial.x[train, 0, 0].tolist() == [0, 200, 500, 700] and trial.y[train].tolist() == [0, 0, 1, 1]
    assert trial.examples["group"].tolist() == [0, 0, 1, 1, 2, 3, 4] and trial.examples["id"].is_unique
    assert trial.y[test].tolist() == [0, 0, 1]
    np.testing.assert_allclose(trial.x[test[-1], 10:-10, 0], sine(100, 2, 8)[10:-10], atol=0.2)

    seconds = transfer.trial(*home(), CLASSES, other, samples=100)
    assert seconds.y[seconds.folds[0][1]].tolist() == [0, 0, 0, 0, 1, 1]
    with pytest.raises(DataError, match="last 2 s, and the model needs 3 s"):
        transfer.trial(*home(), CLASSES, other, samples=300)


def test_training_does_not_depend_on_the_values_of_the_other_set(tmp_path):
    other = transfer.load(clips(tmp_path), 200, CLASSES)
    first, second = (
        transfer.trial(*home(), CLASSES, replace(other, signals=gain * other.signals)) for gain in (1, 9)
    )
    assert np.array_equal(first.x[first.folds[0][0]], second.x[second.folds[0][0]])


@pytest.mark.parametrize("classes", [["AB", "CDE"], ["E", "D"], ["B", "D", "E"], ["AB", "CD"]])
def test_only_a_task_of_seizure_or_not_can_be_tested_elsewhere(tmp_path, classes):
    with pytest.raises(ParameterError, match="other EEG against seizures"):
        transfer.load(clips(tmp_path), 200, classes)


@pytest.mark.parametrize(
    ("names", "message"),
    [(("cats", "dogs"), "needs clips of seizures"), (("calm", "seizure", "possible seizure"), "cannot tell")],
)
def test_no_class_is_guessed_to_be_the_seizures(tmp_path, names, message):
    with pytest.raises(DataError, match=message):
        transfer.load(clips(tmp_path, names), 200, CLASSES)


def test_delhis_clips_become_whole_pieces_at_bonns_rate(real):
    real("bonn")
    data, y, classes = bonn.cluster(bonn.load(), "ABCD-E")
    other = transfer.load(real("delhi") / "delhi.zip", 200, classes)
    trial = transfer.trial(data, y, classes, other)
    ((train, test),) = trial.folds
    assert trial.x.shape == (2146, 889, 1)
    assert np.bincount(trial.y[train]).tolist() == [1600, 400] and np.bincount(trial.y[test]).tolist() == [
        98,
        48,
    ]
