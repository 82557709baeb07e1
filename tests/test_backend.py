"""What importing the back end sets up when TensorFlow reports a card, and keras.json puts channels first."""

import os
import subprocess
import sys

import pytest

WITH_A_CARD = """
import threading
import numpy as np
import pandas as pd
import tensorflow as tf

tf.config.list_logical_devices = tf.config.get_visible_devices = lambda kind: ["card"]
tf.config.experimental.get_device_details = lambda card: {"device_name": "T4"}

from seizurelab.backend import DEVICE, keras
from seizurelab.training.cache import StoredFold
from seizurelab.training.fitting import FittedNetwork
from seizurelab.training.fold_run import FoldRun
from seizurelab.trials import Fold, Trial

model = keras.Sequential([keras.Input((4,)), keras.layers.Dense(2, activation="softmax")])
model.compile("sgd", "sparse_categorical_crossentropy", jit_compile=True)
rows, fourth, ahead = np.arange(40), threading.Event(), []
run = FoldRun(Fold(Trial(rows, pd.DataFrame({"label": rows % 2}), "ab", [(rows, rows)]), 0), None, epochs=1)
run.y, run.weights, run.held_out, run.entry = rows % 2, None, None, StoredFold()
run.entry.start()
row = next(run.orders())[12]

def read(rows):
    if rows[0] == row:
        fourth.set()
    return np.zeros((len(rows), 4), "float32")

def after_step(batch, logs):
    if batch == 2:
        ahead.append(fourth.wait({patience}))

run.batches, run.callbacks = read, [keras.callbacks.LambdaCallback(on_train_batch_end=after_step)]
FittedNetwork(model, (4,), 2, 4).fit(run)
print(DEVICE, model.jit_compile, *ahead, keras.layers.Conv1D(1, 1).data_format)
"""


@pytest.mark.parametrize(("repeatable", "patience", "fast"), [("", 60, True), ("1", 0.5, False)])
def test_a_gpu_keeps_xla_and_reads_ahead_unless_it_must_repeat_exactly(repeatable, patience, fast, tmp_path):
    (tmp_path / "keras.json").write_text('{"image_data_format": "channels_first"}')
    script = WITH_A_CARD.replace("{patience}", str(patience))
    environment = os.environ | {"SEIZURELAB_REPEATABLE": repeatable, "KERAS_HOME": str(tmp_path)}
    said = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert said.splitlines()[-1] == f"GPU (T4) {fast} {fast} channels_last"
