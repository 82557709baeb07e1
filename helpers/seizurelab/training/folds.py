"""All folds of all trials, side by side."""

import copy
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

import joblib
import psutil
from sklearn.base import BaseEstimator
from threadpoolctl import threadpool_limits

from seizurelab import _progress
from seizurelab.errors import ParameterError
from seizurelab.training.classifier import Classifier
from seizurelab.training.fold_run import FoldRun
from seizurelab.training.outcome import Outcome, gather
from seizurelab.training.validation import cut
from seizurelab.trials import Fold, Trial

__all__: list[str] = []

_MEMORY_PER_THREAD = 6 * 2**30  # an allowance for the largest network and its windows


def cross_validate(
    make_model: Callable[[], Any],
    trials: Mapping[str, Trial],
    *,
    epochs: int = 1,
    batch_size: int = 32,
    class_weights: bool = False,
    seed: int = 0,
    label: str = "Training",
    precision: str = "float32",
    callbacks: Sequence[Any] | Callable[[str, int], Sequence[Any]] | None = None,
    validation: float = 0,
) -> dict[str, Outcome]:
    """Train a fresh `make_model()` on every fold of every trial, and predict the fold's test examples.

    A Keras model is trained as `model.fit` would train it, or refused before training with the reason.
    `precision="mixed"` computes in 16 bits where the machine gains by it. Each fold gets its own copy of
    `callbacks`, or what `callbacks(trial_name, fold_number)` returns. `validation` is the share of each
    training side that is held out, by the trial's own rule, for `val_loss` and the like. A scikit-learn
    classifier has no use for these three, nor for `epochs` and `batch_size`.

    Folds are cached under a hash of their data, split, model and settings, and saved every five minutes on
    the way. They run side by side, one per core; `SEIZURELAB_THREADS` overrides that. The numbers do not
    depend on it.
    """
    if epochs < 1 or batch_size < 1 or not 0 <= seed < 2**31:
        raise ParameterError(
            f"epochs and batch_size start at 1, seed at 0; got {epochs}, {batch_size}, {seed}."
        )
    if precision not in ("float32", "mixed"):
        raise ParameterError(f"precision is {precision!r}; choose float32 or mixed.")
    if not isinstance(validation or 0, int | float) or not 0 <= (validation or 0) <= 0.5:
        raise ParameterError(f"validation is a share of the training side, up to 0.5, not {validation!r}.")
    classifier = Classifier(make_model, model) if isinstance(model := make_model(), BaseEstimator) else None
    del model
    if classifier:
        epochs, callbacks, validation = 0, None, 0
    runs: dict[str, list[FoldRun]] = {}
    factories: dict[tuple, Any] = {}
    for name, trial in trials.items():
        trial, sides = cut(trial, validation, seed) if validation else (trial, [None] * len(trial.folds))
        folds = [Fold(trial, number, seed) for number in range(len(trial.folds))]
        own = [_callbacks(callbacks, name, fold.number) for fold in folds]
        factory: Any = classifier
        if not classifier:
            from seizurelab.training.factory import NetworkFactory

            x, every = folds[0].encode(trial.x[folds[0].train[:2]]), [c for each in own for c in each]
            key = (x.shape, len(trial.classes), name if callable(callbacks) else "")
            options = (len(trial.classes), batch_size, precision, every, bool(validation))
            factory = factories[key] = factories.get(key) or NetworkFactory(make_model, x, *options)
        runs[name] = [
            FoldRun(fold, factory, epochs, class_weights, called, side)
            for fold, called, side in zip(folds, own, sides, strict=True)
        ]
    _run([run for each in runs.values() for run in each], label, alone=callable(callbacks))
    return {name: gather(each) for name, each in runs.items()}


def _callbacks(callbacks: Any, trial: str, fold: int) -> list:
    made = callbacks(trial, fold) if callable(callbacks) else callbacks or []
    made = list(made) if isinstance(made, list | tuple) else [made]
    try:
        return made if callable(callbacks) else copy.deepcopy(made)
    except TypeError as error:
        raise ParameterError(
            f"Each fold needs its own copy of the callbacks, but: {error}. Pass a function that makes them, "
            "callbacks=lambda trial, fold: [...]."
        ) from None


def _run(runs: list[FoldRun], label: str, alone: bool) -> None:
    """Keras seeds through global state, so this thread builds each model and the pool trains it."""
    room = max(psutil.virtual_memory().available // _MEMORY_PER_THREAD, 1)
    threads = int(os.environ.get("SEIZURELAB_THREADS") or min(joblib.cpu_count(), room))
    width = threads if all(run.factory.side_by_side for run in runs) and not alone else 1
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(threads) as pool:
        for run, result in zip(runs, pool.map(lambda run: run.entry.result(), runs), strict=True):
            run.state = result
        waiting = [run for run in runs if not run.state]
        total = sum(run.work(run.epochs, len(run.fold.test)) for run in waiting) or 1
        running: set[Future] = set()
        with _progress.bar(label, total) as bar:
            try:
                while waiting or running:
                    while waiting and len(running) < width:
                        run = waiting.pop(0)
                        running.add(pool.submit(run.run, run.factory.build(run.fold.seed)))
                    finished, running = wait(running, 1, FIRST_COMPLETED)
                    for future in finished:
                        future.result()
                    bar.update(min(sum(run.done for run in runs), total) - bar.n)
                bar.n = total
            except BaseException:
                for run in runs:
                    run.cancelled = True
                raise
