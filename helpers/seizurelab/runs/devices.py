"""Which GPUs TensorFlow can use. A listed card is only a reason to ask."""

import importlib.util
import os
import subprocess
import sys
from contextlib import suppress

__all__: list[str] = []

COUNT = "import tensorflow as tf; print(len(tf.config.list_physical_devices('GPU')))"
ADVICE = "On Linux, install the gpu extra (make demo GPU=1); docs/install.md has more."
PROCESSOR = "the processor"


def find_gpus() -> list[str]:
    """A value of CUDA_VISIBLE_DEVICES for each GPU that TensorFlow sees. Warns of any that it does not."""
    cards = listed()
    if not cards and ("CUDA_VISIBLE_DEVICES" in os.environ or not importlib.util.find_spec("nvidia")):
        return []  # which spares a machine with no sign of CUDA the seconds that TensorFlow takes to start
    count = _seen()
    if count >= len(cards):
        if cards and count > len(cards):
            print(
                f"Warning: TensorFlow sees {count} GPUs, but nvidia-smi lists {len(cards)}.", file=sys.stderr
            )
        return cards if count == len(cards) else [str(number) for number in range(count)]
    usable = [card for card in cards if count and _seen(CUDA_VISIBLE_DEVICES=card)]
    print(f"Warning: {shortfall(len(cards), len(usable))}", file=sys.stderr)
    return usable


def listed() -> list[str]:
    """The NVIDIA cards that this process is offered, usable or not."""
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return [] if visible.startswith("-") else visible.replace(",", " ").split()
    return _ask(["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"], 20, {})


def shortfall(cards: int, usable: int) -> str:
    lister = "CUDA_VISIBLE_DEVICES" if "CUDA_VISIBLE_DEVICES" in os.environ else "nvidia-smi"
    seen = str(usable) if usable else f"none, so training is on {PROCESSOR}"
    noun = "GPUs" if cards > 1 else "GPU"
    return f"{lister} lists {cards} {noun}, but TensorFlow can use {seen}. {ADVICE}"


def _seen(**environment: str) -> int:
    words = _ask([sys.executable, "-P", "-c", COUNT], 180, environment)
    return int(words[-1]) if words and words[-1].isdigit() else 0


def _ask(command: list[str], seconds: float, environment: dict[str, str]) -> list[str]:
    with suppress(OSError, subprocess.SubprocessError):
        env = os.environ | environment
        return subprocess.check_output(
            command, stderr=subprocess.DEVNULL, text=True, timeout=seconds, env=env
        ).split()
    return []


def current() -> str:
    """The device that Keras has in this process, or "" if it is not loaded."""
    keras, tf = sys.modules.get("keras"), sys.modules.get("tensorflow")
    if keras and (backend := keras.backend.backend()) != "tensorflow":
        return f"the device that {backend} chose"
    if tf and (gpus := tf.config.get_visible_devices("GPU")):
        return f"GPU {tf.config.experimental.get_device_details(gpus[0]).get('device_name', '')}".strip()
    return PROCESSOR if tf else ""
