import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from imblearn.over_sampling import SMOTE
from imblearn.pipeline import make_pipeline
from sklearn.linear_model import LogisticRegression, SGDClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from tqdm import tqdm

from seizurelab import backend, plots
from seizurelab.backend import keras
from seizurelab.errors import DataError, ParameterError, Skipped
from seizurelab.recipe import Recipe
from seizurelab.training import cache, metrics, validation
from seizurelab.training.classifier import Classifier
from seizurelab.training.factory import NetworkFactory
from seizurelab.training.fold_run import FoldRun
from seizurelab.training.network import Network
from seizurelab.trials import Fold, Trial
from tests.training_support import make_trial, network, run


@pytest.fixture
def trial():
    return make_trial()


@pytest.fixture
def fits(monkeypatch, tmp_path):
    """The numbers of the folds that get trained, with an empty cache."""
    seen, real = [], FoldRun.run
    monkeypatch.setenv("SEIZURELAB_CACHE", str(tmp_path))
    monkeypatch.setenv("SEIZURELAB_THREADS", "1")
    monkeypatch.setattr(FoldRun, "run", lambda it, *rest: seen.append(it.fold.number) or real(it, *rest))
    return seen


def key(make, callbacks=(), **options):
    fold = FoldRun(Fold(make_trial(), 0), None, 1, callbacks=callbacks)
    if isinstance(model := make(), SVC):
        return Classifier(make, model).describe(fold)
    x = np.ones((2, 6, 1), "float32")
    return NetworkFactory(make, x, 2, callbacks=callbacks, **options).describe(fold)


def test_the_same_seed_gives_the_same_numbers_on_any_number_of_threads(trial, fits, monkeypatch, tmp_path):
    model = partial(network, lstm=True)
    first = run(trial, model)
    assert metrics.scores(first.predictions)["accuracy"] > 0.9
    monkeypatch.setenv("SEIZURELAB_CACHE", str(tmp_path / "other"))
    monkeypatch.setenv("SEIZURELAB_THREADS", "2")
    pd.testing.assert_frame_equal(run(trial, model).predictions, first.predictions, check_exact=True)
    assert len(fits) == 6


def test_a_rerun_trains_only_what_is_missing_or_damaged(trial, fits, tmp_path):
    first = run(trial)
    files = sorted((tmp_path / "folds").iterdir())
    files[0].unlink()
    files[1].write_bytes(files[1].read_bytes()[:-40])
    again = run(trial)
    assert len(fits) == 5
    pd.testing.assert_frame_equal(again.predictions, first.predictions, check_exact=True)
    pd.testing.assert_frame_equal(again.retest(trial.x), first.predictions)


class Clipped(Recipe):
    def encode(self, reduced):
        return super().encode(reduced).clip(-9, 9)


def test_a_folds_network_gives_the_runs_probabilities_or_says_how_to(trial, fits):
    for kind in Recipe, Clipped:
        scaled = replace(trial, x=40 * trial.x, folds=trial.folds[:2], recipe=kind("raw", 1, ["C3"], 6))
        outcome = run(scaled, epochs=1)
        rows = outcome.predictions.query("fold == 1")
        x, same = scaled.x[rows.index], partial(np.testing.assert_allclose, desired=rows["p_1"], atol=1e-5)
        same(outcome.probabilities(x, 1)[:, 1])
        same(outcome.network(1, bare=True)(outcome.encode(x, 1))[:, 0])
        if kind is Recipe:
            same(outcome.network(1).predict(x, verbose=0)[:, 0])
    with pytest.raises(ParameterError, match="Clipped.encode does more than scale"):
        outcome.network(1)


def test_any_change_retrains(trial, fits):
    one = replace(trial, folds=trial.folds[:1])
    results = [
        run(one),
        run(one, partial(network, rate=0.01)),
        run(one, seed=1),
        run(one, epochs=2),
        run(replace(one, x=one.x * one.x)),
        run(replace(trial, folds=trial.folds[1:2])),
    ]
    assert len(fits) == len({tuple(outcome.predictions["p_1"]) for outcome in results}) == 6


def with_own_layer(factor=1):
    class Own(keras.layers.Layer):
        def call(self, x):
            return factor * helper(x)

    model = keras.Sequential([keras.Input((6, 1)), Own(), *network().layers])
    model.compile("adam", "binary_crossentropy")
    return model


def helper(x):
    return x


def test_editing_own_code_or_what_it_reads_changes_the_key(monkeypatch):
    before = key(with_own_layer)
    assert key(with_own_layer) == before != key(partial(with_own_layer, 2))
    stopping = partial(keras.callbacks.EarlyStopping, "loss")
    assert key(network, [stopping()]) == key(network, [stopping()]) != key(network, [stopping(patience=1)])
    monkeypatch.setitem(globals(), "helper", lambda x: -x)
    assert key(with_own_layer) != before


SPARED = 0


def partly_decayed():
    model = network()
    model.optimizer.exclude_from_weight_decay(model.trainable_weights[:SPARED])
    return model


def test_a_value_that_make_model_reads_changes_the_key_though_no_configuration_holds_it(monkeypatch):
    before = key(partly_decayed)
    monkeypatch.setitem(globals(), "SPARED", 1)
    assert key(partly_decayed) != before


class Unconfigured(keras.Model):
    """Keras cannot write its configuration, which would name the layers' precision."""

    def __init__(self, spare):
        super().__init__()
        self.flat, self.head = keras.layers.Flatten(), keras.layers.Dense(1, activation="sigmoid")
        self.compile("adam", "binary_crossentropy")

    def call(self, x):
        return self.head(self.flat(x))


def test_precision_changes_the_key_of_a_model_without_a_configuration(monkeypatch):
    monkeypatch.setattr(backend, "mixed_policy", lambda: ("mixed_bfloat16", ""))
    make = partial(Unconfigured, object())
    assert key(make) == key(make) != key(make, precision="mixed")


def test_another_process_has_the_same_keys():
    code = f"import {__name__} as t; print(t.key(t.network), t.key(t.with_own_layer), end='')"
    code = f"import sys; sys.path.insert(0, {str(Path(__file__).parents[2])!r}); {code}"
    other = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert other.stdout == f"{key(network)} {key(with_own_layer)}"


def test_batch_norm_ends_with_the_training_statistics(trial, fits):
    train, test = trial.folds[0]
    x = trial.x * 5 + 100
    x[test] += 1000
    norm = run(replace(trial, x=x, folds=[(train, test)]), epochs=1).network().layers[1]
    np.testing.assert_allclose(norm.moving_mean.numpy(), x[train].mean(axis=0)[:, 0], rtol=1e-4)
    np.testing.assert_allclose(norm.moving_variance.numpy(), x[train].var(axis=0)[:, 0], rtol=1e-2)


def test_a_collapse_at_the_end_of_training_is_reported(trial, fits, monkeypatch):
    one = replace(trial, folds=trial.folds[:1])
    assert run(one).notes == ()

    def forget(self, task):
        self.model.layers[-1].kernel.assign(-self.model.layers[-1].kernel)

    monkeypatch.setattr(Network, "measure_statistics", forget)
    assert "ended badly" in run(one, seed=1).notes[0]


def test_editing_a_schedule_or_an_estimator_changes_the_key(monkeypatch):
    for make, owner, method in [(lambda: network(rate=Schedule()), Schedule, "__call__"), (Own, Own, "fit")]:
        before = key(make)
        assert key(make) == before
        monkeypatch.setattr(owner, method, lambda self, step: 0.5)
        assert key(make) != before


class Schedule(keras.optimizers.schedules.LearningRateSchedule):
    def __call__(self, step):
        return 0.1

    def get_config(self):
        return {}


class Own(SVC):
    def fit(self, x, y):
        return super().fit(x, y)


def test_an_estimator_made_outside_does_not_carry_one_fold_into_the_next(trial, fits):
    outside = SGDClassifier(warm_start=True, loss="log_loss")
    fresh = run(trial, partial(SGDClassifier, warm_start=True, loss="log_loss"), seed=1).predictions
    for path in (cache.cache_dir() / "folds").iterdir():
        path.unlink()
    pd.testing.assert_frame_equal(run(trial, lambda: outside, seed=1).predictions, fresh)


class Killed(BaseException):
    pass


def averaged():
    model = network()
    model.compile(keras.optimizers.Adam(0.3, use_ema=True, ema_momentum=0.5), "binary_crossentropy")
    return model


def watchful():
    return {
        "validation": 0.25,
        "callbacks": [
            keras.callbacks.EarlyStopping(patience=3, min_delta=0.2, restore_best_weights=True),
            keras.callbacks.ReduceLROnPlateau(patience=1, factor=0.5, min_delta=0.2),
        ],
    }


@pytest.mark.parametrize(
    "model, options, kills",
    [(network, dict, [3, 5]), (averaged, watchful, [4, 3])],
    ids=["own loop", "fit"],
)
def test_a_killed_fold_goes_on_to_the_unbroken_result(model, options, kills, fits, monkeypatch, tmp_path):
    """It is killed within epochs, and then while it predicts."""
    monkeypatch.setattr("seizurelab.training.network._BLOCK_VALUES", 1)
    monkeypatch.setattr("seizurelab.training.fold_run.IN_MEMORY_BYTES", 1)
    train = partial(run, make_trial(1), model, epochs=8, **options())
    reports, real, left = [], FoldRun.report, [np.inf]
    monkeypatch.setattr(FoldRun, "report", lambda *a: reports.append(a[1:]) or real(*a))
    unbroken, expected = train(), reports.copy()
    reports.clear()

    def save_and_die(entry, state, save=cache.StoredFold.save):
        save(entry, state)
        left[0] -= 1
        if left[0] == 0 or "probabilities" in state and len(state["probabilities"]) == 16:
            raise Killed

    monkeypatch.setenv("SEIZURELAB_CACHE", str(tmp_path / "other"))
    monkeypatch.setattr(cache, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(cache.StoredFold, "save", save_and_die)
    for left[0] in *kills, np.inf:
        with pytest.raises(Killed):
            train()
    resumed = train()
    assert reports == [report for report in expected if report != (8, 16)]  # no step is taken twice
    pd.testing.assert_frame_equal(resumed.predictions, unbroken.predictions, check_exact=True)
    pd.testing.assert_frame_equal(resumed.history, unbroken.history, check_exact=True)
    assert not list((tmp_path / "other" / "checkpoints").iterdir())
    if model is averaged:
        assert len(unbroken.history) < 8 and unbroken.history["learning_rate"].nunique() > 1


def test_an_interrupt_stops_the_folds_that_are_under_way(fits, monkeypatch, tmp_path):
    monkeypatch.setattr("seizurelab.training.folds.wait", Mock(side_effect=KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        run(make_trial(), epochs=2000)
    assert fits == [0] and not (tmp_path / "folds").exists()


def test_a_callback_that_cannot_be_saved_is_named(fits, monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "CHECKPOINT_SECONDS", 0)
    with pytest.warns(UserWarning, match="not saved, since CSVLogger.csv_file"):
        run(make_trial(2), callbacks=lambda name, n: [keras.callbacks.CSVLogger(tmp_path / f"{name}{n}.csv")])
    assert [len(pd.read_csv(tmp_path / f"t{number}.csv")) for number in range(2)] == [4, 4]


def test_a_file_that_fails_under_fit_gives_its_own_error(fits, monkeypatch):
    def reader(fold, rows):
        def read(batch):
            if len(seen := reads.setdefault("n", [])) > 4:
                raise DataError("chb01_03.edf is cut short.")
            seen.append(1)
            return fold.trial.x[rows[batch]]

        return read

    reads = {}
    monkeypatch.setattr(Fold, "reader", reader)
    with pytest.raises(DataError, match="cut short"):
        run(make_trial(1), averaged)


def test_validation_is_neither_trained_on_nor_tested_and_is_drawn(fits, monkeypatch):
    trained, trial = [], make_trial(1)
    trial = replace(trial, oversample=lambda x, y, seed: (trained.append(x) or x, y, ""))
    outcome = run(trial, epochs=2, validation=0.25)
    (held,), (train, test), groups = outcome.validation, outcome.trial.folds[0], trial.examples["group"]
    assert sorted([*held, *train]) == list(trial.folds[0][0]) and not set(groups[held]) & set(groups[train])
    assert all(np.array_equal(x, trial.x[train]) for x in trained) and list(test) == list(trial.folds[0][1])
    assert outcome.history[["val_loss", "val_accuracy"]].notna().all(axis=None)

    import matplotlib.pyplot as plt

    plots.learning_curves({"strict": outcome})
    drawn = [list(line.get_ydata()) for line in plt.gcf().axes[0].lines]
    plt.close()
    assert list(outcome.history["val_loss"]) in drawn and list(outcome.history["loss"]) in drawn


def windows(seizures, cases="a"):
    """A window a minute for 20 hours; those of the 15 minutes before each of `seizures` are preictal."""
    start = np.arange(1200) * 60.0
    seizure = np.select([(start // 900 == 4 * hour - 1) for hour in seizures], seizures, -1)
    group = np.where(seizure < 0, start // 1800, -seizure)
    one = pd.DataFrame({"start": start, "stop": start + 60, "label": (seizure >= 0) * 1, "group": group})
    return pd.concat([one.assign(case=case) for case in cases], ignore_index=True)


@pytest.mark.parametrize("seizures, one_moment", [([3, 8, 13, 18], True), ([1, 2, 18], False)])
def test_the_validation_side_of_windows_is_the_latest_time(seizures, one_moment):
    table = windows(seizures)
    train = np.repeat(np.arange(16 * 60), 2)
    trial, (held,) = validation.cut(Trial(table, table, "ab", [(train, np.arange(970, 1200))]), 0.2, 0)
    kept, held = table.iloc[trial.folds[0][0]], table.iloc[held]
    assert (kept["stop"].max() <= held["start"].min()) == one_moment
    assert (kept.groupby("label")["start"].max() < held.groupby("label")["start"].min()).all()
    assert np.abs(kept["start"].to_numpy()[:, None] - held["start"].to_numpy()).min() == 660  # as to the test
    assert 0.15 < len(held) / len(train) < 0.3 and not set(kept["group"]) & set(held["group"])


def test_the_validation_side_follows_the_other_rules_or_says_that_it_cannot():
    table = windows([3, 8], "abcd")
    pooled = Trial(table, table, "ab", [(np.arange(3600), np.arange(3600, 4800))])
    assert table.iloc[validation.cut(pooled, 0.3, 0)[1][0]]["case"].value_counts().tolist() == [1200]
    held = table.iloc[validation.cut(replace(pooled, shuffled=True), 0.2, 0)[1][0]]
    assert held["label"].value_counts().tolist() == [702, 18] and held["case"].nunique() == 3
    with pytest.raises(Skipped, match="no b example for training"):
        validation.cut(replace(pooled, folds=[(np.arange(400), np.arange(420, 1200))]), 0.2, 0)


def test_mixed_precision_learns_and_leaves_a_float32_network(fits, monkeypatch):
    monkeypatch.setattr(backend, "_processor_flags", set)
    outcome = run(make_trial(1), precision="mixed")
    assert outcome.precision == "float32" and "Trained in float32: no bfloat16" in outcome.notes[0]
    monkeypatch.undo()
    if backend.mixed_policy()[1]:
        pytest.skip("needs a processor with bfloat16")
    outcome = run(make_trial(1), precision="mixed")
    assert (outcome.precision, outcome.device, outcome.notes) == ("mixed_bfloat16", "CPU", ())
    assert metrics.scores(outcome.predictions)["accuracy"] > 0.9
    assert outcome.predictions["p_1"].nunique() > 28  # of 32, which three digits would not tell apart
    portable = outcome.network()
    assert {layer.compute_dtype for layer in portable.layers} == {"float32"}
    x = outcome.trial.x[outcome.predictions.index]
    np.testing.assert_allclose(portable(x)[:, 0], outcome.predictions["p_1"], atol=0.03)


def test_the_runner_is_told_how_far_the_folds_are(fits, monkeypatch, tmp_path):
    told, real = [], tqdm.update

    def update(bar, amount):
        real(bar, amount)
        bar.refresh()
        told.append((tmp_path / "progress.txt").read_text().partition("%")[0])

    monkeypatch.setenv("SEIZURELAB_RUN_DIR", str(tmp_path))
    monkeypatch.setattr(tqdm, "update", update)
    run(make_trial(2), LogisticRegression, label="Linear")
    assert "Linear:  50" in told and told[-1] == "Linear: 100"
    assert FoldRun(Fold(make_trial(), 0), None, 4).work(2.5, 30) == 2.5 * 64 + 10


@pytest.mark.parametrize(
    "steps", [[LogisticRegression(C=0.01)], [SMOTE(), LogisticRegression(C=0.01)], [KNeighborsClassifier(25)]]
)
def test_pipelines_take_class_weights(trial, fits, steps):
    (train, test), *_ = trial.folds
    few = replace(trial, folds=[(np.r_[train[trial.y[train] == 0], train[trial.y[train] == 1][:7]], test)])
    outcome = run(few, lambda: make_pipeline(StandardScaler(), *steps), class_weights=True)
    assert metrics.scores(outcome.predictions)["sensitivity"] > 0.9
