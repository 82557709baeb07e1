"""Keras, imported quietly and with one thread per computation.

A second thread barely speeds these networks up and changes the order of sums. With one, a seed gives
the same numbers on any number of cores, and the other cores train other folds. A GPU repeats its numbers
exactly only with SEIZURELAB_REPEATABLE=1, which costs it XLA and the reading ahead of batches.
"""

import ctypes
import os
import platform
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

__all__ = ["DEVICE", "ON_TENSORFLOW", "keras", "mixed_policy", "quiet", "tf"]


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
REPEATABLE = os.environ.get("SEIZURELAB_REPEATABLE", "").lower() not in ("", "0", "no", "false")

with quiet():
    import keras

    ON_TENSORFLOW = keras.backend.backend() == "tensorflow"
    GPUS: list[dict] = []  # what TensorFlow says of each card that it can use
    if ON_TENSORFLOW:
        import tensorflow as tf

        tf.get_logger().setLevel("ERROR")
        if tf.config.list_logical_devices("GPU"):
            GPUS = list(map(tf.config.experimental.get_device_details, tf.config.get_visible_devices("GPU")))
            if REPEATABLE:
                tf.config.experimental.enable_op_determinism()
        else:  # XLA announces itself on first use, whatever the log level
            tf.function(tf.square, jit_compile=True)(tf.ones(1))
        DEVICE = f"GPU ({GPUS[0].get('device_name', 'unnamed')})" if GPUS else "CPU"
    else:
        DEVICE = str(keras.ops.zeros(1).device)
        DEVICE = "CPU" if "cpu" in DEVICE.lower() else f"GPU ({DEVICE})"
    ON_GPU = bool(GPUS)

if keras.config.image_data_format() != "channels_last":
    warnings.warn(
        "Examples have their channels last, so image_data_format in keras.json is ignored.", stacklevel=1
    )
    keras.config.set_image_data_format("channels_last")


def mixed_policy() -> tuple[str, str]:
    """The 16-bit Keras policy that this machine gains by, or float32 and what it lacks."""
    if DEVICE != "CPU":
        capability = tuple(GPUS[0].get("compute_capability", (7, 0))) if GPUS else (7, 0)
        if capability < (7, 0):
            return "float32", "mixed precision needs a GPU of compute capability 7.0 or more."
        return "mixed_bfloat16" if capability >= (8, 0) else "mixed_float16", ""
    if not ON_TENSORFLOW or os.environ.get("TF_ENABLE_ONEDNN_OPTS") == "0":
        return "float32", "on a processor, mixed precision needs TensorFlow with oneDNN."
    if not {"avx512_bf16", "amx_bf16"} & _processor_flags():
        return "float32", "no bfloat16 instructions (avx512_bf16 or amx_bf16) were found on this processor."
    return "mixed_bfloat16", ""


def onednn_on_avx512() -> bool:
    """TensorFlow turns oneDNN on for processors with AVX-512. Its stock kernels then run near the peak."""
    return "avx512_vnni" in _processor_flags() and os.environ.get("TF_ENABLE_ONEDNN_OPTS") != "0"


def _processor_flags() -> set[str]:
    """Only Linux lists them. ONEDNN_MAX_CPU_ISA=AVX2 imitates a processor without the wider ones."""
    path = Path("/proc/cpuinfo")
    flags = set(path.read_text().split()) if path.exists() else set()
    if os.environ.get("ONEDNN_MAX_CPU_ISA", "").upper().startswith("AVX2"):
        return {flag for flag in flags if not flag.startswith(("avx512", "amx"))}
    return flags
