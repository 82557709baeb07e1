"""The AUC lost points at what was planted, and at nothing where nothing was learnt."""

from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from seizurelab import balance, protocols, windows
from seizurelab.baseline import make_linear
from seizurelab.datasets import montage, patients
from seizurelab.plots import importance
from seizurelab.recipe import Recipe
from seizurelab.splits import Shuffled
from seizurelab.training import cross_validate
from seizurelab.training.importance import BANDS, auc_lost
from seizurelab.trials import Trial


def choose(table):
    return balance.undersample(table["label"].to_numpy(), 0, 300)


def test_it_finds_the_rhythm_of_a_simulated_patient_and_nothing_under_shuffled_labels():
    cut = windows.cut(patients.load("chb01", "simulated"), windows.Labelling(2, 6, 15, 0, 0.5))
    trial = protocols.strict_windows(cut, Recipe("spectral", 2, montage.COMMON[:4]), choose)
    labels = np.random.default_rng(0).permutation(trial.y)
    trials = {"real": trial, "shuffled": replace(trial, examples=trial.examples.assign(label=labels))}
    real, shuffled = (auc_lost(each, cut) for each in cross_validate(make_linear, trials).values())
    bands = real.query("kind == 'band'").set_index("part")["auc_lost"]
    assert list(bands.index) == list(BANDS) and bands["theta"] > 0.2 > 0.1 > bands.drop("theta").max()
    assert list(real.query("kind == 'channel'")["part"]) == list(montage.COMMON[:4])
    assert shuffled["auc_lost"].abs().max() < 0.07


def planted(size, feature):
    """Noise, times `size` in the second class, and a classifier of one feature of it."""
    y = np.arange(400) % 2
    x = np.random.default_rng(0).normal(size=(400, 64)) * np.where(y[:, None], size, 1)
    examples = pd.DataFrame({"id": range(400), "group": range(400), "label": y})
    trial = Trial(x[..., None], examples, "ab", list(Shuffled(2).split(x, y)))
    make = partial(make_pipeline, FunctionTransformer(feature), LogisticRegression())
    return cross_validate(make, {"t": trial})["t"]


@pytest.mark.parametrize(
    "size, feature, part",
    [
        (2, partial(np.std, axis=1, keepdims=True), "made equal"),
        (np.repeat([1, 1, 3, 1], 16), lambda x: x[:, 32:48].std(1, keepdims=True), "quarter 3"),
    ],
)
def test_it_finds_amplitude_and_a_part_of_the_window(size, feature, part):
    lost = auc_lost(planted(size, feature), SimpleNamespace(rate=128))
    assert list(lost.query("auc_lost > 0.1")["part"]) == [part] and lost.attrs["auc"] > 0.95
    importance(lost, "strict")
    assert [bar.get_height() for axis in plt.gcf().axes for bar in axis.patches] == list(lost["auc_lost"])
    plt.close()


def test_a_classifier_from_the_cache_is_retested_as_it_was_trained():
    fresh, cached = (planted(1.2, np.abs) for _ in range(2))
    for outcome in fresh, cached:
        pd.testing.assert_frame_equal(outcome.retest(outcome.trial.x), fresh.predictions)


def test_folds_that_test_one_class_have_no_auc_to_lose(capsys):
    trial = planted(2, np.abs).trial
    trial = replace(trial, folds=[(np.arange(200), np.arange(200, 400, 2))])
    lost = auc_lost(cross_validate(LogisticRegression, {"t": trial})["t"], SimpleNamespace(rate=128))
    importance(lost, "strict")
    assert list(lost) == ["kind", "part", "auc_lost"] and "No fold" in capsys.readouterr().out
