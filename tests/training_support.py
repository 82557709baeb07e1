"""A tiny trial and network for the tests of training."""

import numpy as np
import pandas as pd

from seizurelab.backend import keras
from seizurelab.backend.layers import FastBatchNorm, FastLSTM
from seizurelab.splits import Shuffled
from seizurelab.training import cross_validate
from seizurelab.trials import Trial


def network(units=4, rate=0.05, lstm=False):
    front = FastLSTM(units) if lstm else keras.layers.Flatten()
    layers = [front, FastBatchNorm(), keras.layers.Dropout(0.1), keras.layers.Dense(1, activation="sigmoid")]
    model = keras.Sequential([keras.Input((6, 1)), *layers])
    model.compile(keras.optimizers.Adam(rate), "binary_crossentropy")
    return model


def make_trial(keep=3):
    y = np.arange(96) % 2
    x = (np.random.default_rng(0).normal(size=(96, 6, 1)) + 2 * y[:, None, None]).astype("float32")
    examples = pd.DataFrame({"id": range(96), "group": np.arange(96) // 4, "label": y})
    return Trial(x, examples, ["a", "b"], list(Shuffled(3).split(x, y))[:keep])


def run(trial, model=network, **options):
    return cross_validate(model, {"t": trial}, **{"epochs": 4, "batch_size": 16} | options)["t"]
