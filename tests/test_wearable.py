import pytest

from seizurelab import backend
from seizurelab.backend import keras, tf
from seizurelab.errors import ParameterError
from seizurelab.runs.notebooks import run_cells

LiteNetwork = run_cells("pwm_cnn_chbmit", "litert")["LiteNetwork"]


def test_what_cannot_be_converted_is_explained(monkeypatch):
    network = keras.Sequential([keras.Input((3, 3)), keras.layers.Lambda(lambda x: tf.linalg.inv(x))])
    with pytest.raises(ParameterError, match="LiteRT cannot run this network.*MatrixInverse"):
        LiteNetwork(network)
    monkeypatch.setattr(backend, "ON_TENSORFLOW", False)
    with pytest.raises(ParameterError, match="KERAS_BACKEND=tensorflow"):
        LiteNetwork(network)
