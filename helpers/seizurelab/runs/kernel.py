"""The kernel of a run: `python -m seizurelab.runs.kernel` is ipykernel without the machine's settings."""

import json
import os
import sys
from contextlib import suppress
from pathlib import Path

from ipykernel.kernelapp import IPKernelApp

from seizurelab._files import KERNEL
from seizurelab.runs import devices, key

__all__: list[str] = []

MODULES: dict[str, key.File] = {}  # the user's own, each as it was when first imported


class PlainKernel(IPKernelApp):
    def load_config_file(self, *_: object, **__: object) -> None:
        """Read none. Colab's names a kernel class and extensions that work only behind its own page."""

    def init_code(self) -> None:
        super().init_code()
        sys.path.append(os.path.dirname(os.environ["SEIZURELAB_NOTEBOOK"]))
        self.kernel.shell.events.register("post_run_cell", _note)


def _note(_result: object) -> None:
    """After each cell, write down the device and the user's own modules."""
    with suppress(OSError, AttributeError, RuntimeError):  # this must not fail a cell
        MODULES.update(key.own_modules() | MODULES)
        seen = {"device": devices.current(), "modules": MODULES}
        Path(os.environ["SEIZURELAB_RUN_DIR"], KERNEL).write_text(json.dumps(seen), "utf-8")


if __name__ == "__main__":
    PlainKernel.launch_instance(capture_fd_output=False)
