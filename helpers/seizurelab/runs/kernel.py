"""The kernel of a run: `python -m seizurelab.runs.kernel` is ipykernel without the machine's settings."""

import json
import os
from contextlib import suppress
from pathlib import Path

from ipykernel.kernelapp import IPKernelApp
from IPython import get_ipython

from seizurelab._files import KERNEL
from seizurelab.runs import devices, key

__all__: list[str] = []


class PlainKernel(IPKernelApp):
    def load_config_file(self, *_: object, **__: object) -> None:
        """Read none. Colab's names a kernel class and extensions that work only behind its own page."""


def watch() -> None:
    """After each cell, note the device and the user's own modules, each as it was when first imported."""
    modules: dict[str, key.File] = {}

    def note(_result: object) -> None:
        with suppress(OSError, AttributeError, RuntimeError):  # this must not fail a cell
            modules.update(key.own_modules() | modules)
            seen = {"device": devices.current(), "modules": modules}
            Path(os.environ["SEIZURELAB_RUN_DIR"], KERNEL).write_text(json.dumps(seen), "utf-8")

    get_ipython().events.register("post_run_cell", note)


if __name__ == "__main__":
    PlainKernel.launch_instance()
