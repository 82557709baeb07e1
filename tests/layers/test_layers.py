import subprocess
import sys
from functools import partial
from unittest.mock import Mock

import numpy as np
import pytest

from seizurelab import backend
from seizurelab.backend import keras, tf
from seizurelab.backend.layers import FastBatchNorm, FastConv2D, FastLSTM


def outputs_and_gradients(layer, x):
    with tf.GradientTape() as tape:
        tape.watch(x)
        y = layer(x, training=True)
        loss = tf.reduce_sum(y * np.random.default_rng(1).standard_normal(y.shape).astype("float32"))
    return [y, *tape.gradient(loss, [x, *layer.trainable_weights]), *layer.get_weights()]


def assert_same(fast, stock, shape):
    rng = np.random.default_rng(0)
    x = tf.constant(rng.standard_normal(shape), "float32")
    for layer in (fast, stock):
        layer.build(shape)
    weights = [w + rng.uniform(0, 0.1, w.shape) for w in stock.get_weights()]
    for layer in (fast, stock):
        layer.set_weights(weights)
    for ours, theirs in zip(outputs_and_gradients(fast, x), outputs_and_gradients(stock, x), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=3e-5 * np.abs(theirs).max())


@pytest.mark.parametrize("inputs", [3, 140], ids=["narrow", "wide"])
@pytest.mark.parametrize(
    "options", [{}, {"return_sequences": True}, {"return_sequences": True, "go_backwards": True}]
)
def test_lstm_matches_keras_in_outputs_and_gradients(inputs, options, monkeypatch):
    from seizurelab.backend.layers import scan

    calls, real = [], scan.lstm
    monkeypatch.setattr(scan, "lstm", lambda *arguments: calls.append(1) or real(*arguments))
    assert_same(FastLSTM(8, **options), keras.layers.LSTM(8, **options), (5, 17, inputs))
    assert calls


@pytest.mark.parametrize("inputs", [3, 140], ids=["narrow", "wide"])
def test_lstm_matches_keras_in_a_graph_of_unknown_batch_size(inputs):
    x, results = np.random.default_rng(0).standard_normal((5, 17, inputs), "float32"), []
    for kind in (FastLSTM, keras.layers.LSTM):
        keras.utils.set_random_seed(0)
        layer = kind(8)
        layer.build(x.shape)

        def gradients(x, layer=layer):
            return tf.gradients(tf.reduce_sum(layer(x) ** 2), [x, *(w.value for w in layer.weights)])

        results.append(tf.function(gradients, input_signature=[tf.TensorSpec([None, 17, inputs])])(x))
    for ours, theirs in zip(*results, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=3e-5 * np.abs(theirs).max())


def test_a_large_lstm_matches_keras_with_avx2_alone(monkeypatch):
    from seizurelab.backend.layers import scan

    monkeypatch.setenv("ONEDNN_MAX_CPU_ISA", "AVX2")
    monkeypatch.setattr(scan, "_turned", Mock(wraps=scan._turned))
    fast, stock = (kind(scan.LARGE, return_sequences=True) for kind in (FastLSTM, keras.layers.LSTM))
    assert_same(fast, stock, (5, 3, 4))
    assert scan._turned.called


def test_bidirectional_lstm_matches_keras():
    assert_same(*(keras.layers.Bidirectional(kind(8)) for kind in (FastLSTM, keras.layers.LSTM)), (5, 17, 3))


@pytest.mark.parametrize(
    "gpu, options", [(True, {}), (False, {"activation": "relu"}), (False, {"use_bias": False})]
)
def test_the_stock_code_takes_over(gpu, options, monkeypatch):
    monkeypatch.setattr(backend, "ON_GPU", gpu)
    monkeypatch.setattr("seizurelab.backend.layers.scan.lstm", None)
    assert_same(FastLSTM(4, **options), keras.layers.LSTM(4, **options), (2, 5, 3))


@pytest.mark.parametrize("shape", [(6, 4), (5, 17, 4), (3, 2, 9, 4)])
def test_batch_norm_matches_keras_in_outputs_gradients_and_statistics(shape):
    assert_same(FastBatchNorm(momentum=0.5), keras.layers.BatchNormalization(momentum=0.5), shape)


@pytest.mark.parametrize(
    ("height", "size", "strides", "way"),
    [
        (6, 7, 2, "low"),
        (2, 3, 1, "low"),
        (1, 3, 1, "low"),
        (3, (4, 2), (2, 3), "low"),
        (3, 4, (2, 1), "low"),
        (2, 1, 1, "pointwise"),
        (3, 3, 1, "stock"),
    ],
)
def test_convolution_matches_keras_in_outputs_and_gradients(height, size, strides, way, monkeypatch):
    from seizurelab.backend.layers import convolution

    monkeypatch.setenv("ONEDNN_MAX_CPU_ISA", "AVX2")
    for name in "low", "pointwise":
        monkeypatch.setattr(convolution, name, Mock(wraps=getattr(convolution, name)))
    layers = (kind(5, size, strides, "same", activation="tanh") for kind in (FastConv2D, keras.layers.Conv2D))
    assert_same(*layers, (2, height, 11, 3))
    assert (convolution.low.called, convolution.pointwise.called) == (way == "low", way == "pointwise")


def test_a_saved_model_loads_quietly_in_a_new_process(tmp_path):
    model = keras.Sequential([keras.Input((9, 2)), FastLSTM(4, return_sequences=True), FastBatchNorm()])
    x = np.random.default_rng(0).standard_normal((3, 9, 2)).astype("float32")
    model.save(tmp_path / "m.keras")
    again = keras.saving.load_model(tmp_path / "m.keras")
    assert [type(layer) for layer in again.layers] == [FastLSTM, FastBatchNorm]
    np.testing.assert_array_equal(again(x), model(x))

    np.save(tmp_path / "x.npy", x)
    code = "from seizurelab.backend.layers import keras; import numpy as np\n"
    code += "np.save('y.npy', keras.saving.load_model('m.keras')(np.load('x.npy')))"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    np.testing.assert_allclose(np.load(tmp_path / "y.npy"), model(x), atol=1e-6)


needs_bfloat16 = pytest.mark.skipif(backend.mixed_policy()[0] != "mixed_bfloat16", reason="needs bfloat16")


@needs_bfloat16
@pytest.mark.parametrize(
    "kinds, shape",
    [
        ((partial(FastLSTM, 8), partial(keras.layers.LSTM, 8)), (5, 17, 3)),
        ((partial(FastLSTM, 8), partial(keras.layers.LSTM, 8)), (5, 17, 140)),
        ((FastBatchNorm, keras.layers.BatchNormalization), (8, 2, 90, 4)),
    ],
    ids=["narrow", "wide", "batch norm and ReLU"],
)
def test_bfloat16_stays_near_float32_in_a_graph(kinds, shape):
    x = tf.cast(tf.cast(np.random.default_rng(0).standard_normal(shape), "bfloat16"), "float32")
    results = []
    for kind, dtype in zip(kinds, ["mixed_bfloat16", "float32"], strict=True):
        keras.utils.set_random_seed(0)
        layer = kind(dtype=dtype)
        layer.build(shape)

        def step(x, layer=layer):
            y = tf.cast(tf.nn.relu(layer(x, training=True)), "float32")
            return y, *tf.gradients(tf.reduce_sum(y**3), [x, *(w.value for w in layer.trainable_weights)])

        found = tf.function(step, input_signature=[tf.TensorSpec([None, *shape[1:]])])(x)
        results.append([*found, *layer.get_weights()])
    for ours, theirs in zip(*results, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=0.02 * np.abs(theirs).max())
