"""The networks, taken from the notebooks' own `model` cells."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from seizurelab import plots, published
from seizurelab.backend import keras
from seizurelab.runs.notebooks import run_cells
from seizurelab.training.factory import NetworkFactory
from seizurelab.training.fold_run import FoldRun
from seizurelab.trials import Fold, Trial


def maker(notebook):
    return run_cells(notebook, "model")["make_model"]


def counts(model):
    return [layer.count_params() for layer in model.layers]


def test_bonn_has_the_parameters_of_table_1():
    model = maker("cnn_lstm_bonn")()
    assert counts(model) == [12, 17408, 256, 1158, 0, 700, 202] and model.count_params() == 19_736
    assert sum(np.prod(weight.shape) for weight in model.trainable_weights) == 19_608


def test_uci_has_the_parameters_of_table_1():
    make = maker("dscnn_lstm_uci")
    assert counts(make(classes=6)) == [131, 0, 16640, 0, 82176, 33024, 4160, 390]
    assert [make(classes=n).count_params() for n in (6, 5, 2)] == [136_521, 136_456, 136_261]


def test_every_uci_rival_is_a_different_network():
    cell = run_cells("dscnn_lstm_uci", "model")
    classical = {"AdaBoost", "KNN", "Random forest", "SVM"}
    assert set(cell["NETWORKS"]) == set(published.load("dscnn_lstm_uci")["model"]) - classical
    models = [cell["make_model"](name) for name in cell["NETWORKS"]]
    assert {model.output_shape for model in models} == {(None, 5)}
    assert len({model.count_params() for model in models}) == 11


def test_densenet_has_every_shape_of_table_1():
    model = maker("densenet_lstm_chbmit")()
    expected = {
        "convolution": (3, 1280, 64), "block_1": (2, 640, 256), "transition_1": (1, 320, 128),
        "block_2": (1, 320, 512), "transition_2": (1, 160, 256), "average": (256,), "quarters": (4, 64),
        "sequence": (128,), "probability": (1,),
    }  # fmt: skip
    assert {name: model.get_layer(name).output.shape[1:] for name in expected} == expected
    assert [model.get_layer(f"transition_{n}").input.shape[1:] for n in (1, 2)] == [
        (2, 640, 128),
        (1, 320, 256),
    ]


def test_a_network_with_a_base_and_states_is_drawn():
    base = keras.Sequential([keras.Input((8, 1)), keras.layers.Dense(3)])
    output, _, _ = keras.layers.LSTM(5, return_state=True)(base(signal := keras.Input((8, 1))))
    plots.network(keras.Model(signal, output))
    assert [text.get_text() for text in plt.gca().texts][::2] == ["8 × 1", "8 × 3", "5"]
    plt.close()


@pytest.mark.parametrize(
    "notebook, shape, parameters",
    [
        ("raw_lstm_chbmit", (1280, 18), 4 * 500 * 519 + 4 * 500 * 1001 + 501 * 64 + 65 * 2),
        ("densenet_lstm_chbmit", (6, 2560, 18), None),
        ("pwm_cnn_chbmit", (16, 16, 1), 40 + 16 + 257 * 128 + 129 * 2),
    ],
)
def test_the_full_size_networks_take_a_training_step(notebook, shape, parameters):
    x = np.random.default_rng(0).standard_normal((2, *shape), "float32")
    factory = NetworkFactory(maker(notebook), x, 2, batch_size=2)
    learner = factory.learner(factory.build(0))
    before = [weight.numpy() for weight in learner.model.trainable_weights]
    assert factory.plain and parameters in (None, learner.model.count_params())
    trial = Trial(x, pd.DataFrame({"label": [0, 1]}), "ab", [(np.arange(2), np.arange(2))])
    run = FoldRun(Fold(trial, 0), factory, epochs=1)
    run.batches, run.y, run.weights, learner.pace = x.__getitem__, trial.y, None, []
    assert 0 < learner.train(run)[0]["loss"] < 5
    for old, new in zip(before, learner.model.trainable_weights, strict=True):
        assert np.isfinite(new.numpy()).all() and (old.ndim == 1 or (old != new.numpy()).any())
