"""Finished folds in `folds/` of the cache, and the progress of unfinished ones in `checkpoints/`."""

import hashlib
import os
import time
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from seizurelab._files import atomic, cache_dir

__all__: list[str] = []

Arrays = dict[str, Any]
CHECKPOINT_SECONDS = 300
_RESULT = {"probabilities", "history", "columns", "costs", "note"}


class Entry:
    """One fold's place in the cache. `key` is all that decides its result."""

    def __init__(self, *key: object) -> None:
        name = f"{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.npz"
        self._result, self._checkpoint = cache_dir() / "folds" / name, cache_dir() / "checkpoints" / name

    def result(self) -> Arrays | None:
        """The finished fold, or None if it is absent or damaged."""
        with suppress(OSError):
            os.utime(self._result)  # pruning goes by the last use
        return _read(self._result, _RESULT)

    def start(self) -> Arrays:
        """Start the clock, and return the last checkpoint, if there is a sound one."""
        state = _read(self._checkpoint, {"seconds"}) or {}
        self._saved = time.perf_counter()
        self._started = self._saved - float(state.pop("seconds", 0))
        return state

    @property
    def seconds(self) -> float:
        """The time spent on this fold, that before the checkpoint included."""
        return time.perf_counter() - self._started

    @property
    def due(self) -> bool:
        return time.perf_counter() - self._saved >= CHECKPOINT_SECONDS

    def save(self, state: Arrays) -> None:
        _write(self._checkpoint, state | {"seconds": self.seconds})
        self._saved = time.perf_counter()

    def finish(self, result: Arrays) -> None:
        _write(self._result, result)
        self._checkpoint.unlink(missing_ok=True)


def numbered(name: str, arrays: list[np.ndarray]) -> Arrays:
    """NumPy's files know no bfloat16, which float32 holds exactly."""
    return {f"{name}_{i}": a.astype("float32") if a.dtype.kind == "V" else a for i, a in enumerate(arrays)}


def listed(name: str, arrays: Arrays) -> list[np.ndarray]:
    """The reverse of `numbered`."""
    return [arrays[f"{name}_{i}"] for i in range(sum(key.startswith(f"{name}_") for key in arrays))]


def _write(path: Path, arrays: Arrays) -> None:
    with atomic(path) as temporary:
        np.savez(temporary, **arrays)


def _read(path: Path, needed: set[str]) -> Arrays | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            return dict(stored) if needed <= set(stored) else None
    except (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile):
        return None
