"""One Keras network on one fold: training, then batch normalisation's statistics, then predictions."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from seizurelab import backend
from seizurelab.backend import keras
from seizurelab.errors import ParameterError, SeizureLabError
from seizurelab.training import cache, outputs, own_code
from seizurelab.training.fold_run import WEIGHTED, FoldRun, ahead, pieces

__all__: list[str] = []

KINDS = (
    *(keras.Operation, keras.Optimizer, keras.Loss, keras.Metric, keras.Regularizer, keras.Initializer),
    *(
        keras.constraints.Constraint,
        keras.optimizers.schedules.LearningRateSchedule,
        keras.callbacks.Callback,
    ),
)
_BLOCK_VALUES = 2**17  # one call into the back end takes as many batches as fit in this many input values
_STATISTICS_EXAMPLES = 1024


def assign(variables: Iterable[Any], values: Iterable[Any]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.assign(value)


@contextmanager
def refusing(started: Sequence[object] = ()) -> Iterator[None]:
    """Until `started` holds a step, an error means that Keras cannot run this model on these examples."""
    try:
        yield
    except (SeizureLabError, CancelledError, MemoryError):
        raise
    except Exception as error:
        if started:
            raise
        raise ParameterError(f"Keras cannot train this model. {type(error).__name__}: {error}") from error


class Network:
    """`shape` is an example's, and `width` the number of outputs. `shared` variables outlive the fold.

    A subclass's `train` returns the logs of each epoch, and appends the seconds of each step to `pace`.
    """

    train: Callable[[FoldRun], list[dict[str, float]]]

    def __init__(self, model: Any, shape: tuple, width: int, batch_size: int, shared: Sequence = ()) -> None:
        self.model, self.shape, self.width, self.batch_size = model, shape, width, batch_size
        self.logits, self.shared = outputs.gives_logits(model), shared
        self.one_hot = width > 1 and outputs.takes_one_hot(model, width)
        batches = int(np.clip(_BLOCK_VALUES // (batch_size * np.prod(shape)), 1, 128))
        self.block = batch_size * (batches if model.jit_compile or batches > 32 else 1)

    @cached_property
    def infer(self) -> Any:
        self.model.steps_per_execution = 1  # or JAX would take the examples of a batch for steps
        self.model.make_predict_function(force=True)
        return self.model.predict_on_batch

    def fit(self, run: FoldRun) -> cache.State:
        before = [variable.numpy() for variable in self.shared]
        self.pace: list[float] = []
        try:
            with refusing(self.pace):
                history = self.train(run)
            self.measure_statistics(run)
            weights = {id(w) for layer in self.parts(keras.Layer) for w in layer.weights}
            for variable, value in zip(self.shared, before, strict=True):
                if id(variable) in weights and not np.array_equal(variable.numpy(), value):
                    raise ParameterError(
                        f"{variable.path} is built outside make_model and changed in training, so folds "
                        "would inherit from each other. Build or load it inside make_model."
                    )
        finally:
            assign(self.shared, before)
        costs = [self.model.count_params(), run.entry.seconds, np.median(self.pace)]
        notes = [WEIGHTED if run.uneven else "", self._collapse(run, history)]
        return {"history": history, "weights": self.model.get_weights(), "costs": costs, "notes": notes}

    def _collapse(self, run: FoldRun, history: list[dict[str, float]]) -> str:
        """An LSTM can lose what it learnt within a few steps, and the split would be blamed for that."""
        if not history or "accuracy" not in history[-1] or run.callbacks:  # one may restore earlier weights
            return ""
        rows, reached = next(run.orders())[:256], history[-1]["accuracy"]
        final = np.mean(self.predict(run.batches(rows)).argmax(axis=1) == run.y[rows])
        if final > reached - 0.12:
            return ""
        return (
            f"Fold {run.fold.number} got {reached:.0%} of its training data right in the last epoch, but its "
            f"final weights get {final:.0%}. Its training ended badly, whatever the split."
        )

    @cached_property
    def _parts(self) -> list:
        return own_code.parts(self.model, KINDS)

    def parts(self, kind: type = object) -> list:
        return [part for part in self._parts if isinstance(part, kind)]

    def traced(self, training: bool) -> Any:
        """The model as a function of a batch of any size."""
        model = self.model

        def call(x: Any) -> Any:
            return model(x, training=training)

        if not backend.ON_TENSORFLOW or model.run_eagerly:
            return call
        signature = [backend.tf.TensorSpec((None, *self.shape))]
        return backend.tf.function(call, input_signature=signature, autograph=False)

    @cached_property
    def _observe(self) -> Any:
        return self.traced(training=True)

    def measure_statistics(self, run: FoldRun) -> None:
        """Replace each batch normalisation's moving averages, which lag after a short training.

        The new values are the mean and variance over training examples, under the final weights.
        """
        own = set(map(id, self.model.weights)) - set(map(id, self.shared))
        norms = self.parts(keras.layers.BatchNormalization)
        norms = [norm for norm in norms if norm.trainable and norm.built and id(norm.moving_mean) in own]
        if not norms:
            return
        rows, size = next(run.orders(run.epochs))[:_STATISTICS_EXAMPLES], max(self.batch_size, 32)
        others = [(weight, weight.numpy()) for weight in self.model.weights]  # a layer may learn as it runs
        momenta, seen = [norm.momentum for norm in norms], []
        for norm in norms:
            norm.momentum = 0.0
        for _, x in ahead(run.batches, pieces(rows[: max(len(rows) // size, 1) * size], size)):
            self._observe(x)
            seen.append([(norm.moving_mean.numpy(), norm.moving_variance.numpy()) for norm in norms])
        assign(*zip(*others, strict=True))
        for norm, momentum, values in zip(norms, momenta, zip(*seen, strict=True), strict=True):
            means, variances = np.array(values).transpose(1, 0, 2)
            norm.moving_mean.assign(means.mean(0))
            norm.moving_variance.assign(variances.mean(0) + means.var(0))
            norm.momentum = momentum

    def predict(self, x: np.ndarray) -> np.ndarray:
        """Class probabilities. A short batch is padded, since each new size would be compiled anew."""
        parts = []
        for batch in pieces(x, self.block):
            padding = np.zeros((self.block - len(batch), *x.shape[1:]), "float32")
            padded = np.concatenate([batch, padding]) if len(padding) else batch
            parts.append(self.predict_one(padded)[: len(batch)])
        return np.concatenate(parts)

    def predict_one(self, x: np.ndarray) -> np.ndarray:
        return outputs.probabilities(self.infer(x), self.logits)
