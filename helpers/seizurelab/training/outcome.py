"""What cross-validation gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from seizurelab.errors import ParameterError
from seizurelab.training.fold_run import FoldRun
from seizurelab.trials import Fold, Trial

__all__: list[str] = []


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one model did in one trial.

    `predictions` has the trial's columns, `fold`, `predicted` and one `p_<class number>` per class, indexed
    by row of the trial. `history` has `loss`, `accuracy` and whatever else Keras logged, per `fold` and
    `epoch`. `validation` has each fold's validation rows, if any; the folds of `trial` are without them.
    `device` is what computed, and `precision` the network's Keras policy.
    """

    trial: Trial
    predictions: pd.DataFrame
    history: pd.DataFrame
    costs: dict[str, float]
    notes: tuple[str, ...]
    _runs: list[FoldRun] = field(repr=False)
    validation: tuple[np.ndarray, ...] = field(default=(), repr=False)
    device: str = "CPU"
    precision: str = ""

    def probabilities(self, x: np.ndarray, fold: int = 0) -> np.ndarray:
        """What that fold's model says of examples like those of `trial.x`, with a column per class."""
        return self._predictor(fold)(x)

    def retest(self, x: np.ndarray) -> pd.DataFrame:
        """The models' predictions when the trial's examples are replaced by `x`, such as a noisy copy."""
        tests = enumerate(test for _, test in self.trial.folds)
        return _predictions(self.trial, [self.probabilities(x[test], fold) for fold, test in tests])

    def encode(self, x: np.ndarray, fold: int = 0) -> np.ndarray:
        """Examples like those of `trial.x`, as that fold's `bare` network takes them."""
        return self._runs[fold].fold.encode(x)

    def network(self, fold: int = 0, bare: bool = False) -> Any:
        """The Keras model as trained for that fold, behind the fold's scale, so that it takes `trial.x`.

        A `bare` one is as `make_model` made it, and takes what `encode` gives. So does one whose recipe
        makes images of signals. `precision="mixed"` leaves no trace in the layers.
        """
        run = self._runs[fold]
        if "weights" not in run.state:
            raise ParameterError("This model is no Keras network. Use `probabilities` to apply it.")
        model = run.factory.build(run.fold.seed, portable=True)
        model.set_weights(run.state["weights"])
        return model if bare or not run.fold.recipe else _behind_scale(model, run.fold)

    def _predictor(self, fold: int) -> Callable[[np.ndarray], np.ndarray]:
        """Holds until the next is made, since networks of one configuration share their traced graph."""
        learner = self._runs[fold].trained()
        return lambda x: learner.predict(self.encode(x, fold))


def _behind_scale(model: Any, fold: Fold) -> Any:
    from seizurelab.backend import keras

    x, scale = fold.trial.x[fold.test[:1]], fold.recipe.scale
    x = np.concatenate([x, -100 * x])  # which shows any clipping
    encoded = fold.encode(x)
    if encoded.squeeze().ndim != x.squeeze().ndim:  # Keras refuses `trial.x`
        return model
    if encoded.size != x.size or not np.allclose(encoded.reshape(x.shape), x / scale):
        raise ParameterError(
            f"{type(fold.recipe).__name__}.encode does more than scale, so no network takes trial.x. "
            "Use outcome.probabilities(x, fold), or give outcome.encode(x, fold) to network(fold, bare=True)."
        )
    front = [
        keras.Input(x.shape[1:]),
        keras.layers.Rescaling(1 / scale),
        keras.layers.Reshape(encoded.shape[1:]),
    ]
    return keras.Sequential([*front, model])


def _predictions(trial: Trial, probabilities: list[np.ndarray]) -> pd.DataFrame:
    tests = [test for _, test in trial.folds]
    p = np.concatenate(probabilities)
    if p.shape[1] != len(trial.classes):
        raise ParameterError(f"The model has {p.shape[1]} outputs for {len(trial.classes)} classes.")
    return trial.examples.iloc[np.concatenate(tests)].assign(
        fold=np.repeat(np.arange(len(tests)), [len(test) for test in tests]),
        predicted=p.argmax(1),
        **{f"p_{i}": column for i, column in enumerate(p.T)},
    )


def gather(runs: list[FoldRun]) -> Outcome:
    """The outcome of a trial's finished folds."""
    trial, factory, results = runs[0].fold.trial, runs[0].factory, [run.state for run in runs]
    rows = [
        {"fold": fold, "epoch": epoch, **logs}
        for fold, result in enumerate(results)
        for epoch, logs in enumerate(result["history"], 1)
    ]
    columns = dict.fromkeys(["fold", "epoch", "loss", "accuracy", *(name for row in rows for name in row)])
    parameters, seconds, step = np.array([result["costs"] for result in results]).T
    costs = {
        "parameters": parameters[0],
        "seconds_per_fold": seconds.mean(),
        "ms_per_step": 1000 * np.median(step),
        "ms_per_window": 1000 * results[0]["latency"],
    }
    notes = [*factory.notes, *(note for result in results for note in result["notes"] if note)]
    return Outcome(
        trial=trial,
        predictions=_predictions(trial, [result["probabilities"] for result in results]),
        history=pd.DataFrame(rows, columns=list(columns)),
        costs=costs,
        notes=tuple(dict.fromkeys(notes)),
        _runs=runs,
        validation=tuple(run.validation for run in runs if run.validation is not None),
        device=factory.device,
        precision=factory.precision,
    )
