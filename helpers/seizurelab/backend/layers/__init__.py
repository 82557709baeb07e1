"""Drop-in Keras layers that train faster on a CPU."""

from typing import Any

from seizurelab import backend
from seizurelab.backend import keras

__all__ = ["FastBatchNorm", "FastConv2D", "FastLSTM"]


def _on_tensorflow_cpu(layer: Any) -> bool:
    known = layer.dtype_policy.name in ("float32", "mixed_bfloat16")
    return backend.ON_TENSORFLOW and not backend.ON_GPU and known


@keras.saving.register_keras_serializable("seizurelab")
class FastLSTM(keras.layers.LSTM):
    """`keras.layers.LSTM` with the same arguments, weights, outputs and gradients.

    The stock code runs on a GPU, on another back end, and for options that the compiled loop lacks:
    masks, states, dropout, other activations and precisions other than float32 and mixed_bfloat16.
    """

    def call(
        self, sequences: Any, initial_state: Any = None, mask: Any = None, training: bool = False
    ) -> Any:
        if initial_state is not None or mask is not None or not self._is_plain():
            return super().call(sequences, initial_state=initial_state, mask=mask, training=training)
        from seizurelab.backend.layers import scan

        ops = keras.ops
        x = ops.transpose(sequences, (1, 0, 2))
        weights = [ops.convert_to_tensor(weight.value) for weight in self.cell.weights]
        states = scan.lstm(ops.flip(x, 0) if self.go_backwards else x, *weights)
        return ops.transpose(states, (1, 0, 2)) if self.return_sequences else states[-1]

    def _is_plain(self) -> bool:
        return (
            _on_tensorflow_cpu(self)
            and not (self.return_state or self.stateful or self.dropout or self.recurrent_dropout)
            and self.use_bias
            and self.activation is keras.activations.tanh
            and self.recurrent_activation is keras.activations.sigmoid
        )


@keras.saving.register_keras_serializable("seizurelab")
class FastBatchNorm(keras.layers.BatchNormalization):
    """`keras.layers.BatchNormalization` whose training step is one fused kernel, not a dozen passes."""

    def call(self, inputs: Any, training: bool | None = None, mask: Any = None) -> Any:
        plain = self.axis == -1 and self.center and self.scale and mask is None and not self.synchronized
        plain = plain and self.epsilon > 1.001e-5 and not getattr(self, "renorm", False)
        if not (training and self.trainable and plain and _on_tensorflow_cpu(self)):
            return super().call(inputs, training=training, mask=mask)
        tf = backend.tf
        rows = inputs = tf.cast(inputs, self.compute_dtype)
        # With no reshape in between, TensorFlow fuses a ReLU that follows into the bfloat16 kernel.
        if len(inputs.shape) != 4 or self.compute_dtype == "float32":
            rows = tf.reshape(inputs, [1, 1, -1, inputs.shape[-1]])
        outputs, mean, variance = tf.compat.v1.nn.fused_batch_norm(
            rows, self.gamma.value, self.beta.value, epsilon=self.epsilon
        )
        count = tf.cast(tf.size(rows) // inputs.shape[-1], "float32")
        variance *= (count - 1) / count  # the kernel divides by n - 1, Keras by n
        for moving, value in [(self.moving_mean, mean), (self.moving_variance, variance)]:
            moving.assign(moving * self.momentum + value * (1 - self.momentum))
        if rows is inputs:
            return outputs
        return tf.ensure_shape(tf.reshape(outputs, tf.shape(inputs)), inputs.shape)


@keras.saving.register_keras_serializable("seizurelab")
class FastConv2D(keras.layers.Conv2D):
    """`keras.layers.Conv2D`, faster for 1 × 1 kernels and for images that are lower than the kernel.

    The stock code runs where oneDNN has AVX-512, on a GPU, on another back end and in mixed precision.
    """

    def convolution_op(self, inputs: Any, kernel: Any) -> Any:
        if self._is_plain() and None not in inputs.shape[1:]:
            from seizurelab.backend.layers import convolution

            if self.kernel_size == self.strides == (1, 1):
                return convolution.pointwise(inputs, keras.ops.convert_to_tensor(kernel))
            if inputs.shape[1] < self.kernel_size[0]:
                return convolution.low(inputs, keras.ops.convert_to_tensor(kernel), self.strides)
        return super().convolution_op(inputs, kernel)

    def _is_plain(self) -> bool:
        return (
            _on_tensorflow_cpu(self)
            and not backend.onednn_on_avx512()
            and (self.compute_dtype, self.padding, self.data_format) == ("float32", "same", "channels_last")
            and (self.groups, self.dilation_rate) == (1, (1, 1))
        )
