"""Finished folds in `folds/` of the cache, and the progress of unfinished ones in `checkpoints/`."""

import hashlib
import json
import os
import time
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from seizurelab._files import atomic, cache_dir

__all__: list[str] = []

State = dict[str, Any]  # what JSON holds, with arrays anywhere in it
CHECKPOINT_SECONDS = 300
_ARRAY = "stored as array"


class StoredFold:
    """One fold's place in the cache. `key` is all that decides its result."""

    def __init__(self, *key: object) -> None:
        name = f"{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.npz"
        self._result, self._checkpoint = cache_dir() / "folds" / name, cache_dir() / "checkpoints" / name

    def result(self) -> State:
        """The finished fold. Empty if it is absent or damaged."""
        with suppress(OSError):
            os.utime(self._result)  # pruning goes by the last use
        return _read(self._result)

    def start(self) -> State:
        """Start the clock, and return the last checkpoint, if there is a sound one."""
        state = _read(self._checkpoint)
        self._saved = time.perf_counter()
        self._started = self._saved - state.pop("seconds", 0)
        return state

    @property
    def seconds(self) -> float:
        """The time spent on this fold, that before the checkpoint included."""
        return time.perf_counter() - self._started

    @property
    def due(self) -> bool:
        return time.perf_counter() - self._saved >= CHECKPOINT_SECONDS

    def save(self, state: State) -> None:
        _write(self._checkpoint, state | {"seconds": self.seconds})
        self._saved = time.perf_counter()

    def finish(self, result: State) -> None:
        _write(self._result, result)
        self._checkpoint.unlink(missing_ok=True)


def _write(path: Path, state: State) -> None:
    arrays: list[np.ndarray] = []

    def aside(array: np.ndarray) -> dict[str, str]:
        """NumPy's files know no bfloat16, which float32 holds exactly."""
        arrays.append(array.astype("float32") if array.dtype.kind == "V" else array)
        return {_ARRAY: f"arr_{len(arrays) - 1}"}

    text = json.dumps(state, default=aside)
    with atomic(path) as temporary:
        np.savez(temporary, *arrays, state=text)


def _read(path: Path) -> State:
    def restore(each: State) -> Any:
        return stored[each[_ARRAY]] if _ARRAY in each else each

    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            return json.loads(str(stored["state"]), object_hook=restore)
    except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile):
        return {}
