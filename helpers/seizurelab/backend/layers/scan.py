"""The LSTM recurrence and its gradient as two compiled loops, for TensorFlow on a CPU.

Arrays are time-major and gates are in Keras's order (input, forget, candidate, output). No loop reads a
buffer that it also writes: XLA would copy the whole buffer at every step.

In bfloat16, only the factors of the matrix products are rounded. Sums, gates and cells stay in float32.
"""

from collections.abc import Callable
from typing import Any

import tensorflow as tf
from tensorflow.compiler.tf2xla.python import xla
from tensorflow.compiler.xla.xla_data_pb2 import DotDimensionNumbers

from seizurelab import backend

__all__: list[str] = []

Tensor = Any
NARROW = 128  # up to this many inputs plus units, all weights stay in cache and are handled inside the loop
LARGE = 256  # from this many units, the layout of the recurrent product decides its speed


def _get(buffer: Tensor, t: Tensor) -> Tensor:
    row = xla.dynamic_slice(buffer, tf.stack([t, 0, 0]), tf.concat([[1], tf.shape(buffer)[1:]], 0))
    # Fused into its consumers, the slice would keep them from being vectorised.
    return tf.ensure_shape(xla.optimization_barrier(row[0])[0], buffer.shape[1:])


def _put(buffer: Tensor, t: Tensor, row: Tensor) -> Tensor:
    return tf.ensure_shape(xla.dynamic_update_slice(buffer, row[None], tf.stack([t, 0, 0])), buffer.shape)


def _flat(sequence: Tensor) -> Tensor:
    return tf.reshape(sequence, [-1, sequence.shape[-1]])


def _times(a: Tensor, b: Tensor) -> Tensor:
    """The float32 product of two matrices, taken in the precision of `b`."""
    if b.dtype == tf.float32:
        return a @ b
    axes = DotDimensionNumbers(lhs_contracting_dimensions=[1], rhs_contracting_dimensions=[0])
    return xla.dot_general(tf.cast(a, b.dtype), b, axes, preferred_element_type=tf.float32, use_v2=True)


def _turned(matrix: Tensor) -> Tensor:
    """The transpose, written out in memory: XLA cannot fold it into a product."""
    values = xla.optimization_barrier(tf.reshape(tf.transpose(matrix), [-1]))[0]
    return tf.reshape(values, [tf.shape(matrix)[1], tf.shape(matrix)[0]])


def _transposed(matrix: Tensor) -> Tensor:
    """XLA multiplies in bfloat16 only what is laid out row by row."""
    return tf.transpose(matrix) if matrix.dtype == tf.float32 else _turned(matrix)


def _large_on_avx2(recurrent: Tensor) -> bool:
    large = recurrent.dtype == tf.float32 and min(recurrent.shape) >= LARGE
    return large and not backend.onednn_on_avx512()


def _multiplier(weights: Tensor) -> Callable[[Tensor], Tensor]:
    """`rows @ weights`, for every step of a loop.

    With AVX2 alone, XLA multiplies a few rows by a large matrix much faster if that matrix is on the left.
    """
    if not _large_on_avx2(weights):
        return lambda rows: _times(rows, weights)
    left = _turned(weights)
    return lambda rows: _turned(xla.optimization_barrier(left @ _turned(rows))[0])


def _loop(steps: Tensor, body: Callable[..., tuple], state: tuple) -> tuple:
    return tf.while_loop(lambda t, *_: t < steps, lambda t, *s: (t + 1, *body(t, *s)), (0, *state))[1:]


@tf.function(jit_compile=True, autograph=False)
def _forward(x: Tensor, kernel: Tensor, recurrent: Tensor, bias: Tensor) -> tuple:
    steps, batch, units = tf.shape(x)[0], tf.shape(x)[1], recurrent.shape[0]
    narrow = x.shape[-1] + units <= NARROW
    both = tf.concat([kernel, recurrent], 0)
    x, bias = tf.cast(x, tf.float32), tf.cast(bias, tf.float32)
    projected = tf.reshape(_times(_flat(x), kernel), [steps, batch, 4 * units])
    # sigmoid(z) = tanh(z / 2) / 2 + 1 / 2, so one tanh serves all four gates
    half = tf.repeat([0.5, 0.5, 1.0, 0.5], units)
    onwards = _multiplier(recurrent)

    def step(t: Tensor, h: Tensor, c: Tensor, gates: Tensor, cells: Tensor, outputs: Tensor) -> tuple:
        z = _times(tf.concat([_get(x, t), h], 1), both) if narrow else _get(projected, t) + onwards(h)
        active = tf.tanh((z + bias) * half) * half + (1 - half)
        i, f, g, o = tf.split(active, 4, 1)
        c = f * c + i * g
        h = o * tf.tanh(c)
        return h, c, _put(gates, t, active), _put(cells, t + 1, c), _put(outputs, t + 1, h)

    zero, states = tf.zeros([batch, units]), tf.zeros([steps + 1, batch, units])
    return _loop(steps, step, (zero, zero, tf.zeros([steps, batch, 4 * units]), states, states))[2:]


@tf.function(jit_compile=True, autograph=False)
def _backward(x: Tensor, kernel: Tensor, recurrent: Tensor, saved: tuple, upstream: Tensor) -> tuple:
    gates, cells, outputs = saved
    steps, batch, inputs, units = tf.shape(x)[0], tf.shape(x)[1], x.shape[-1], recurrent.shape[0]
    zero, low = tf.zeros([batch, units]), kernel.dtype
    x, upstream = tf.cast(x, tf.float32), tf.cast(upstream, tf.float32)

    def through_gates(t: Tensor, dh: Tensor, dc: Tensor) -> tuple:
        i, f, g, o = tf.split(_get(gates, t), 4, 1)
        before, squashed = _get(cells, t), tf.tanh(_get(cells, t + 1))
        dh += _get(upstream, t)
        dc += dh * o * (1 - squashed * squashed)
        dz = [
            dc * g * i * (1 - i),
            dc * before * f * (1 - f),
            dc * i * (1 - g * g),
            dh * squashed * o * (1 - o),
        ]
        return tf.concat(dz, 1), dc * f

    if inputs + units <= NARROW:
        both = _transposed(tf.concat([kernel, recurrent], 0))

        def narrow_step(n: Tensor, dh: Tensor, dc: Tensor, dx: Tensor, dw: Tensor) -> tuple:
            t = steps - 1 - n
            dz, dc = through_gates(t, dh, dc)
            back = _times(dz, both)
            seen = tf.concat([_get(x, t), _get(outputs, t), tf.ones([batch, 1])], 1)
            return (
                back[:, inputs:],
                dc,
                _put(dx, t, back[:, :inputs]),
                dw + _times(_transposed(tf.cast(seen, low)), tf.cast(dz, low)),
            )

        start = (zero, zero, tf.zeros_like(x), tf.zeros([inputs + units + 1, 4 * units]))
        dx, dw = _loop(steps, narrow_step, start)[2:]
        return tuple(tf.cast(each, low) for each in (dx, dw[:inputs], dw[inputs:-1], dw[-1]))

    backwards = _multiplier(_transposed(recurrent))

    def wide_step(n: Tensor, dh: Tensor, dc: Tensor, all_dz: Tensor) -> tuple:
        t = steps - 1 - n
        dz, dc = through_gates(t, dh, dc)
        return backwards(dz), dc, _put(all_dz, t, dz)

    dz = _flat(_loop(steps, wide_step, (zero, zero, tf.zeros_like(gates)))[2])
    if low == tf.float32 and not _large_on_avx2(recurrent):
        return *_products(x, kernel, outputs[:-1], dz), tf.reduce_sum(dz, 0)
    return tf.cast(outputs[:-1], low), tf.cast(dz, low), tf.cast(tf.reduce_sum(dz, 0), low)


def _products(x: Tensor, kernel: Tensor, states: Tensor, dz: Tensor) -> tuple:
    """A wide layer's gradients for its input and both kernels, each as one product over all steps."""
    return (
        tf.reshape(tf.matmul(dz, kernel, transpose_b=True), tf.shape(x)),
        tf.matmul(_flat(x), dz, transpose_a=True),
        tf.matmul(_flat(states), dz, transpose_a=True),
    )


@tf.custom_gradient
def lstm(x: Tensor, kernel: Tensor, recurrent: Tensor, bias: Tensor) -> tuple:
    """Every hidden state of an LSTM that starts from zero: (time, batch, inputs) to (time, batch, units)."""
    saved = tuple(map(tf.stop_gradient, _forward(*map(tf.stop_gradient, (x, kernel, recurrent, bias)))))

    def gradient(upstream: Tensor) -> tuple:
        found = _backward(x, kernel, recurrent, saved, upstream)
        if len(found) == 4:
            return found
        # TensorFlow's own products are faster with AVX2, and XLA takes a transposed bfloat16 one in float32.
        states, dz, bias = found
        return *_products(x, kernel, states, dz), bias

    return tf.cast(saved[2][1:], x.dtype), gradient
