"""How much the papers' open choices matter, measured on training data only.

python benchmarks/open_choices.py bonn CLUSTER [ACTIVATION INPUT_SCALE]
                                                  batch normalisation's statistics: moving, or measured afresh
python benchmarks/open_choices.py uci DROPOUT     five classes: the last epoch against the best one
python benchmarks/open_choices.py rivals          five classes: other readings of "SVM" and "AdaBoost"

Each takes the training side of the paper protocol's first fold at seed 0, and splits it again.
"""

import os
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import sklearn
from sklearn.ensemble import AdaBoostClassifier
from sklearn.svm import SVC
from threadpoolctl import threadpool_limits

from seizurelab import balance, protocols
from seizurelab.datasets import bonn, uci
from seizurelab.runs.notebooks import run_cells
from seizurelab.splits import Shuffled
from seizurelab.training import Outcome, cross_validate, metrics
from seizurelab.trials import Trial


def inside(trial: Trial, splitter: Shuffled) -> Trial:
    rows = trial.folds[0][0]
    return replace(trial, folds=[(rows[a], rows[b]) for a, b in splitter.split(rows, trial.y[rows])])


def uci_trial() -> Trial:
    data, splitter = uci.load(), Shuffled(10, 0, 1)
    y, classes = uci.task(data, "five_class")
    scaled = replace(data, signals=data.signals / 255)
    return inside(protocols.paper_segments(scaled, y, classes, splitter), splitter)


def watched(make_model: Callable, trial: Trial, epochs: int) -> tuple[np.ndarray, Outcome]:
    """The accuracy over all folds after each epoch, with the moving averages, and the outcome."""
    from seizurelab.backend import keras

    right = np.zeros(epochs)

    class Watch(keras.callbacks.Callback):
        def __init__(self, name: str, fold: int) -> None:
            super().__init__()
            self.test = trial.folds[fold][1]

        def on_epoch_end(self, epoch: int, logs: object = None) -> None:
            guess = self.model.predict(trial.x[self.test], verbose=0).argmax(1)
            right[epoch] += np.sum(guess == trial.y[self.test])

    with tempfile.TemporaryDirectory() as cache:  # a fold from the cache would call no callback
        os.environ["SEIZURELAB_CACHE"] = cache
        outcome = cross_validate(make_model, {"inner": trial}, epochs=epochs, callbacks=Watch)["inner"]
    return right / len(outcome.predictions), outcome


def statistics(cluster: str, activation: str = "relu", input_scale: str = "1") -> None:
    data, y, classes = bonn.cluster(bonn.load(), cluster)
    data = replace(data, signals=data.signals / np.float32(input_scale))
    make_model = run_cells("cnn_lstm_bonn", "model")["make_model"]
    trial = inside(protocols.paper_segments(data, y, classes, Shuffled(5), balance.adasyn), Shuffled(5))
    moving, outcome = watched(partial(make_model, len(classes), activation=activation), trial, 20)
    afresh = metrics.scores(outcome.predictions)["accuracy"]
    print(f"{cluster}, {len(outcome.predictions)} examples: moving {moving[-1]:.1%}, afresh {afresh:.1%}")


def epochs(dropout: str) -> None:
    make_model = partial(run_cells("dscnn_lstm_uci", "model")["make_model"], dropout=float(dropout))
    scores, outcome = watched(make_model, uci_trial(), 100)
    late, rows = scores[50:], len(outcome.predictions)
    print(f"{rows} rows: last {scores[-1]:.1%}, best {scores.max():.1%} at {scores.argmax() + 1}")
    print(f"epochs 51 to 100: mean {late.mean():.1%}, from {late.min():.1%} to {late.max():.1%}")
    print(f"training accuracy in the last epoch: {outcome.history['accuracy'].iloc[-1]:.1%}")


def rivals() -> None:
    trial = uci_trial()
    x, y, ((train, test),) = trial.x[..., 0], trial.y, trial.folds
    print("scikit-learn", sklearn.__version__)
    for model in [AdaBoostClassifier(random_state=0), SVC(), SVC(kernel="linear")]:
        print(f"{model}: {model.fit(x[train], y[train]).score(x[test], y[test]):.1%}", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] not in (["bonn"], ["uci"], ["rivals"]):
        sys.exit(__doc__)
    with threadpool_limits(1):
        {"bonn": statistics, "uci": epochs, "rivals": rivals}[sys.argv[1]](*sys.argv[2:])  # type: ignore[operator]
