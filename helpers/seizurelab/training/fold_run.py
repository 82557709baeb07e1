"""One fold from start to finish: train, predict, and time one window."""

import itertools
import timeit
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.utils.class_weight import compute_sample_weight
from threadpoolctl import threadpool_limits

from seizurelab._files import source_digest
from seizurelab.errors import SeizureLabError
from seizurelab.training import cache
from seizurelab.trials import IN_MEMORY_BYTES, Fold

__all__: list[str] = []

Batches = Callable[[np.ndarray], np.ndarray]  # positions in, model input out
WEIGHTED = "Classes were balanced by sample weights."


@dataclass(eq=False)
class FoldRun:
    """`factory` is a `NetworkFactory` or a `Classifier`, and `validation` are rows of the fold's trial.

    `state` is the last checkpoint while the fold is under way, and then its result. The factory's learner
    is fitted on the run, which for that time holds the training set as `batches`, `y` and `weights`, and
    the validation side's batches as `held_out`.
    """

    fold: Fold
    factory: Any
    epochs: int
    class_weights: bool = False
    callbacks: Sequence[Any] = ()
    validation: np.ndarray | None = None
    state: cache.State = field(default_factory=dict)
    done, cancelled, _classifier = 0.0, False, None

    @cached_property
    def entry(self) -> cache.StoredFold:
        settings = (self.epochs, self.class_weights, self.fold.base_seed, self.fold.digest(self.validation))
        library = source_digest("training/*.py", "trials.py")
        return cache.StoredFold(self.factory.describe(self), settings, library)

    def work(self, epochs: float, tested: int) -> float:
        """In examples that are trained on. To predict one takes a third as long."""
        return epochs * len(self.fold.train) + tested / 3

    def report(self, epochs: float, tested: int = 0) -> None:
        """Note how much work is `done`, or stop here."""
        if self.cancelled:
            raise CancelledError
        self.done = self.work(epochs, tested)

    @property
    def uneven(self) -> bool:
        return self.weights is not None and (self.weights != 1).any()

    def orders(self, first: int = 0) -> Iterator[np.ndarray]:
        """The order of the training set in each epoch from `first` on."""
        rng = np.random.default_rng(self.fold.seed)
        return itertools.islice((rng.permutation(len(self.y)) for _ in itertools.count()), first, None)

    def run(self, model: Any) -> None:
        with threadpool_limits(1, "openmp"):
            learner, self.state = self.factory.learner(model), self.entry.start()
            if "probabilities" in self.state:
                learner.model.set_weights(self.state["weights"])
            else:
                self.state = self._train(learner)
            self.state["probabilities"] = self._predict(learner)
            if self.fold.number == 0:
                self.state["latency"] = self._latency(learner)
        self.entry.finish(self.state)

    def trained(self) -> Any:
        """The learner as `run` left it. Nothing is unpickled, so a cached classifier is fitted again."""
        learner = self._classifier or self.factory.learner(self.factory.build(self.fold.seed))
        if "weights" in self.state:
            learner.model.set_weights(self.state["weights"])
        elif not self._classifier:
            self.entry.start()
            with threadpool_limits(1):
                self._train(learner)
        return learner

    def _train(self, learner: Any) -> cache.State:
        """The `history`, `costs` and `notes`, and a network's `weights`."""
        self.batches, self.y, note = self.fold.training_set()
        self.weights: np.ndarray | None = None
        if self.class_weights:
            self.weights = compute_sample_weight("balanced", self.y).astype("float32")
        self.held_out = None if self.validation is None else self.fold.reader(self.validation)
        state = learner.fit(self)
        del self.batches, self.y, self.weights, self.held_out  # the outcome keeps every run
        self._classifier = None if "weights" in state else learner
        return state | {"notes": [note, *state["notes"]]}

    def _predict(self, learner: Any) -> np.ndarray:
        fold, x, state, block = self.fold, self.fold.trial.x, self.state, learner.block
        parts = [state["probabilities"]] if "probabilities" in state else []
        done = sum(map(len, parts))
        size = max(IN_MEMORY_BYTES // 16 // max(x[fold.test[:1]].nbytes, 1) // block, 1) * block
        for rows, inputs in ahead(lambda rows: fold.encode(x[rows]), pieces(fold.test[done:], size)):
            parts.append(learner.predict(inputs))
            if not np.isfinite(parts[-1]).all():
                raise SeizureLabError("Training diverged: the model predicts NaN. Try a lower learning rate.")
            done += len(rows)
            if "weights" in state and self.entry.due:
                self.entry.save(state | {"probabilities": np.concatenate(parts)})
            self.report(self.epochs, done)
        return np.concatenate(parts)

    def _latency(self, learner: Any) -> float:
        """Seconds from one window of microvolts to its probabilities."""
        fold, recipe = self.fold, self.fold.trial.recipe
        one = fold.trial.x[fold.test[:1]]
        seconds = np.median(timeit.repeat(lambda: learner.predict_one(fold.encode(one)), number=1))
        return float(seconds) + (recipe.reduce_seconds() if recipe else 0)


def pieces(rows: np.ndarray, size: int) -> list[np.ndarray]:
    return [rows[first : first + size] for first in range(0, len(rows), size)]


def ahead(prepare: Batches, batches: Iterable[np.ndarray]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each of `batches` with its input. A second thread prepares the next while this one is in use."""
    with ThreadPoolExecutor(1) as pool:
        started: Iterator[Any] = itertools.chain(((r, pool.submit(prepare, r)) for r in batches), [None])
        for (rows, future), _ in itertools.pairwise(started):
            yield rows, future.result()
