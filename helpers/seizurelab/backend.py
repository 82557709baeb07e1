"""Keras, imported quietly and with one thread per computation.

A second thread barely speeds these networks up and changes the order of sums. With one, a seed gives
the same numbers on any number of cores, and the other cores train other folds.
"""

import ctypes
import os
import platform
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

__all__ = ["keras"]


@contextmanager
def quiet() -> Iterator[None]:
    """Hide what C++ libraries write to standard error, unless the block fails."""
    original = os.dup(2)
    with tempfile.TemporaryFile() as log:
        os.dup2(log.fileno(), 2)
        try:
            yield
        except Exception:
            log.seek(0)
            os.write(original, log.read())
            raise
        finally:
            os.dup2(original, 2)
            os.close(original)


def _keep_freed_memory() -> None:
    """Stop glibc returning each step's large buffers to the system, which must then zero them again."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_max, arena_max = -1, -4, -8
        for option, value in [(trim_threshold, 2**31 - 1), (mmap_max, 0), (arena_max, 1)]:
            ctypes.CDLL(None).mallopt(option, value)


os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("TF_NUM_INTRAOP_THREADS", "1")
os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")
_keep_freed_memory()

with quiet():
    import keras

    ON_TENSORFLOW = keras.backend.backend() == "tensorflow"
    ON_GPU = False
    if ON_TENSORFLOW:
        import tensorflow as tf

        tf.get_logger().setLevel("ERROR")
        ON_GPU = bool(tf.config.list_logical_devices("GPU"))
        if ON_GPU:
            tf.config.experimental.enable_op_determinism()
        else:  # XLA announces itself on first use, whatever the log level
            tf.function(tf.square, jit_compile=True)(tf.ones(1))
