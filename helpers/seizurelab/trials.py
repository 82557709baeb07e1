"""A trial is one protocol made concrete: examples, their folds, and what is fitted on each training side."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from seizurelab.errors import ParameterError, Skipped

__all__ = ["Trial"]

IN_MEMORY_BYTES = 2**29  # larger sets of windows are read from their files batch by batch
_SCALING_EXAMPLES = 256


@dataclass(frozen=True, eq=False)
class Trial:
    """One protocol's examples and folds. It is not an EEG trial, which is a window or an epoch here.

    `x[rows]` gives examples, and `examples` describes each: `id`, `group`, `label` (a class number).

    `folds` are (train, test) row numbers. `oversample(x, y, seed) -> (x, y, note)` and `recipe.fit` only
    ever see a fold's training side. `notes` tell the reader how the trial was made. `shuffled` says that the
    folds were drawn example by example, so that a validation side is too. `labelling` is that of windows.
    """

    x: Any
    examples: pd.DataFrame
    classes: Sequence[str]
    folds: Sequence[tuple[np.ndarray, np.ndarray]]
    oversample: Callable[[np.ndarray, np.ndarray, int], tuple[np.ndarray, np.ndarray, str]] | None = None
    recipe: Any = None
    notes: tuple[str, ...] = ()
    shuffled: bool = False
    labelling: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "examples", self.examples.reset_index(drop=True))
        object.__setattr__(self, "folds", list(self.folds))
        if len(self.x) != len(self.examples):
            raise ParameterError(f"x has {len(self.x)} rows, but examples has {len(self.examples)}.")
        for number, (train, test) in enumerate(self.folds):
            absent = set(range(len(self.classes))) - set(np.unique(self.y[train]).tolist())
            if absent or not len(test):
                lack = f"no {self.classes[min(absent)]} example to train on" if absent else "nothing to test"
                raise Skipped(f"There is too little data for this split: fold {number} has {lack}.")

    @property
    def y(self) -> np.ndarray:
        """Each example's class number."""
        return self.examples["label"].to_numpy()

    @cached_property
    def digest(self) -> str:
        return _digest(self.x if isinstance(self.x, np.ndarray) else np.array(self.x.digest), self.y)


class Fold:
    """One fold of a trial. Its `seed` differs from fold to fold."""

    def __init__(self, trial: Trial, number: int, base_seed: int = 0) -> None:
        self.trial, self.number, self.base_seed = trial, number, base_seed
        self.train, self.test = trial.folds[number]

    @property
    def seed(self) -> int:
        return int(np.random.SeedSequence([self.base_seed, self.number]).generate_state(1)[0] >> 1)

    @cached_property
    def recipe(self) -> Any:
        """The trial's recipe, fitted on examples spread evenly over the training side."""
        if self.trial.recipe is None:
            return None
        rows = np.unique(self.train)
        return self.trial.recipe.fit(self.trial.x[rows[:: -(-len(rows) // _SCALING_EXAMPLES)]])

    def encode(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self.recipe.encode(x) if self.recipe else x, "float32")

    def training_set(self) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray, str]:
        """A function from positions in the training set to model input, the labels, and a note."""
        x, y = self.trial.x, self.trial.y[self.train]
        if self.trial.oversample:
            grown, y, note = self.trial.oversample(x[self.train], y, self.seed)
            return self.encode(grown).__getitem__, y, note
        return self.reader(self.train), y, ""

    def training_examples(self, batches: Callable[[np.ndarray], np.ndarray], count: int) -> pd.DataFrame:
        """The trial's row for each example of `training_set`. A made-up one takes that of the most alike."""
        rows = self.train
        if self.trial.oversample:
            from sklearn.metrics import pairwise_distances_argmin  # slow, and `predict` does not need it

            grown, real = batches(np.arange(count)), self.encode(self.trial.x[rows])
            flat = grown.reshape(count, -1), real.reshape(len(rows), -1)
            rows = rows[pairwise_distances_argmin(*flat, metric="cosine")]
        return self.trial.examples.iloc[rows]

    def reader(self, rows: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A function from positions in `rows` to model input, for rows that are needed in every epoch."""
        x, (distinct, position) = self.trial.x, np.unique(rows, return_inverse=True)
        if hasattr(x, "keep"):
            x.keep(distinct)
        if len(distinct) * x[distinct[:1]].nbytes > IN_MEMORY_BYTES:
            return lambda batch: self.encode(x[rows[batch]])
        held = self.encode(x[distinct])
        return lambda batch: held[position[batch]]

    def digest(self, validation: np.ndarray | None = None) -> str:
        """Covers what the oversampler and the recipe produce, so that editing either retrains."""
        parts = [self.train, self.test, self.encode(self.trial.x[self.train[:8]])]
        parts += [] if validation is None else [validation]
        if self.trial.oversample:
            batches, y, _ = self.training_set()
            parts += [batches(np.arange(len(y))), y]
        return f"{self.trial.digest} {self.number} {_digest(*parts)}"


def _digest(*arrays: np.ndarray) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(f"{array.shape} {array.dtype}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
