"""Convolutions of low images, arranged for TensorFlow's own kernels on a CPU. Channels come last."""

from typing import Any

import tensorflow as tf

__all__: list[str] = []

Tensor = Any


def pointwise(x: Tensor, kernel: Tensor) -> Tensor:
    """A 1 × 1 convolution as one matrix product over the whole batch."""
    outputs = tf.reshape(x, [-1, x.shape[3]]) @ tf.reshape(kernel, kernel.shape[2:])
    return tf.reshape(outputs, [-1, *x.shape[1:3], kernel.shape[3]])


def low(x: Tensor, kernel: Tensor, strides: tuple[int, int]) -> Tensor:
    """With "same" padding. One kernel as high as the image gives all rows at once, as further filters."""
    height, width = x.shape[1:3]
    rows, top, _ = _same_padding(height, kernel.shape[0], strides[0])
    columns, left, right = _same_padding(width, kernel.shape[1], strides[1])
    padded = tf.pad(kernel, [[height, height], [0, 0], [0, 0], [0, 0]])
    firsts = [height + top - row * strides[0] for row in range(rows)]
    tall = tf.concat([padded[first : first + height] for first in firsts], axis=3)
    padding = [[0, 0], [0, 0], [left, right], [0, 0]]
    outputs = _slide(x, tall, padding) if strides[1] == 1 else tf.nn.conv2d(x, tall, [1, strides[1]], padding)
    return tf.transpose(tf.reshape(outputs, [-1, columns, rows, kernel.shape[3]]), [0, 2, 1, 3])


def _slide(x: Tensor, tall: Tensor, padding: list[list[int]]) -> Tensor:
    """The kernel's gradient copies shifts of the few filters, where TensorFlow's copies the many channels."""
    height, size, channels, filters = tall.shape
    width, (left, right) = x.shape[2], padding[2]

    @tf.custom_gradient
    def convolve(x: Tensor, tall: Tensor) -> tuple:
        def gradient(upstream: Tensor) -> tuple:
            for_x = tf.compat.v1.nn.conv2d_backprop_input(tf.shape(x), tall, upstream, [1, 1, 1, 1], padding)
            padded = tf.pad(upstream, [[0, 0], [0, 0], [right, left], [0, 0]])
            shifts = tf.concat([padded[:, :, at : at + width] for at in reversed(range(size))], axis=3)
            products = tf.reduce_sum(tf.matmul(x, shifts, transpose_a=True), axis=0)
            return for_x, tf.transpose(tf.reshape(products, [height, channels, size, filters]), [0, 2, 1, 3])

        return tf.nn.conv2d(x, tall, 1, padding), gradient

    return convolve(x, tall)


def _same_padding(size: int, kernel: int, stride: int) -> tuple[int, int, int]:
    """Along one axis: the size of the output, and the zeros before and after the input."""
    outputs = -(-size // stride)
    zeros = max((outputs - 1) * stride + kernel - size, 0)
    return outputs, zeros // 2, zeros - zeros // 2
