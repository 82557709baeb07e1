"""A progress bar that stays one line in a saved notebook and reports to the batch runner."""

import os
from contextlib import suppress
from pathlib import Path

from tqdm import tqdm

__all__: list[str] = []


class _Line:
    """A stream whose every write replaces the last, where printing would append."""

    encoding = "utf-8"

    def __init__(self) -> None:
        from IPython import display, get_ipython  # which a command starts without

        self.text = display.Pretty
        self.output = display.display(self.text(""), display_id=True) if get_ipython() else None

    def write(self, text: str) -> None:
        if not (text := text.strip()):
            return
        if self.output:
            self.output.update(self.text(text))
        if folder := os.environ.get("SEIZURELAB_RUN_DIR"):
            with suppress(OSError):
                Path(folder, "progress.txt").write_text(text.split("|")[0], encoding="utf-8")

    def flush(self) -> None:
        """Nothing is buffered."""


def bar(label: str, total: float) -> tqdm:
    """A tqdm bar of this kind."""
    layout = "{desc}: {percentage:3.0f}%, {remaining} left|{bar:24}| {elapsed} gone"
    return tqdm(total=total, desc=label, file=_Line(), bar_format=layout, mininterval=2, smoothing=0)


def duration(seconds: float) -> str:
    for unit, size, limit in ("s", 1, 90), ("min", 60, 90), ("h", 3600, 48):
        if seconds < size * limit:
            return f"{seconds / size:.{int(unit == 'h')}f} {unit}"
    return f"{seconds / 86400:.1f} days"
