"""A network as a small LiteRT (TensorFlow Lite) file, for judging what a wearable could run."""

import contextlib
import io
import tempfile
import warnings
from typing import Any

import numpy as np

from seizurelab import backend
from seizurelab.errors import ParameterError

__all__ = ["LiteNetwork"]


class LiteNetwork:
    """A Keras network converted with int8 weights. `content` is the .tflite file."""

    def __init__(self, network: Any) -> None:
        if not backend.ON_TENSORFLOW:
            raise ParameterError("The export to LiteRT needs KERAS_BACKEND=tensorflow.")
        if not getattr(network, "inputs", None):
            raise ParameterError("The export to LiteRT needs a network that starts with a keras.Input.")
        with backend.quiet():
            try:
                return self._convert(network)
            except Exception as error:  # the converter has no error class of its own
                cause = " ".join(str(error).split())[:300]
        raise ParameterError(f"LiteRT cannot run this network. {cause}")

    def _convert(self, network: Any) -> None:
        tf = backend.tf
        with (
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
            tempfile.TemporaryDirectory() as folder,
        ):
            network.export(folder, input_signature=[tf.TensorSpec((1, *network.input_shape[1:]))])
            converter = tf.lite.TFLiteConverter.from_saved_model(folder)
            converter.optimizations = [tf.lite.Optimize.DEFAULT]
            self.content: bytes = converter.convert()
            try:
                from ai_edge_litert.interpreter import Interpreter
            except ImportError:
                Interpreter = tf.lite.Interpreter
            self._interpreter = Interpreter(model_content=self.content, num_threads=1)
            self._interpreter.allocate_tensors()
        self._input = self._interpreter.get_input_details()[0]["index"]
        self._output = self._interpreter.get_output_details()[0]["index"]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The outputs for a batch, computed one example at a time as a device would."""
        outputs = []
        for example in np.asarray(x, "float32"):
            self._interpreter.set_tensor(self._input, example[None])
            self._interpreter.invoke()
            outputs.append(self._interpreter.get_tensor(self._output)[0])
        return np.array(outputs)
