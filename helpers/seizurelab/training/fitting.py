"""`model.fit`, made to take a checkpoint before any batch and to go on from there."""

import math
import time
import warnings
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from seizurelab.backend import keras
from seizurelab.training import cache, own_code
from seizurelab.training.fold_run import Batches, FoldRun
from seizurelab.training.network import KINDS, Network, assign

__all__: list[str] = []


class FittedNetwork(Network):
    """Any network, on any back end."""

    def train(self, run: FoldRun) -> list[dict[str, float]]:
        """Keras's epochs all have one length, so the rest of an interrupted one takes a `fit` of its own."""
        self._show_accuracy()
        if any(map(own_code.is_own, self.parts() + own_code.parts(run.callbacks, KINDS))):
            keras.utils.set_random_seed(run.fold.seed)  # such folds run one at a time
        size, state, y = self.batch_size, run.state, run.fold.trial.y
        data = _Data(run.batches, size, self._targets(run.y), run.weights)
        held_out = _Data(run.held_out, size, self._targets(y[run.validation])) if run.held_out else None
        fit = partial(self.model.fit, data, shuffle=False, verbose=0)
        try:
            if state:  # one step makes the optimisers' and metrics' variables, which are then overwritten
                data.rows = data.rows[:size]
                fit()
            while True:
                director = _Director(self, run, data, state)
                options = {"initial_epoch": director.epoch, "epochs": run.epochs, "callbacks": director}
                try:
                    fit(validation_data=held_out, **options)
                    return director.logs
                except _Whole as reached:
                    (state,) = reached.args
        except Exception as error:  # TensorFlow wraps what a data set raises in an error of its own
            raise data.error or getattr(held_out, "error", None) or error from error.__cause__

    def _targets(self, y: np.ndarray) -> np.ndarray:
        return np.eye(self.width, dtype="float32")[y] if self.one_hot else y.astype("int32")

    def _show_accuracy(self) -> None:
        """Compile again with accuracy, where the model has no metrics and leaves its steps to Keras."""
        model, metrics = self.model, keras.metrics
        methods = ("compile", "train_step", "test_step", "compute_metrics")
        stock = all(getattr(getattr(model, m), "__func__", None) is getattr(keras.Model, m) for m in methods)
        if not stock or len(model.metrics) > 1 or model.loss is None:
            return
        with suppress(NotImplementedError, TypeError):  # a part without get_config
            loss_weights = model.get_compile_config()["loss_weights"]
            if self.one_hot:
                accuracy = metrics.CategoricalAccuracy("accuracy")
            elif self.width > 1:
                accuracy = metrics.SparseCategoricalAccuracy("accuracy")
            else:
                accuracy = metrics.BinaryAccuracy("accuracy", threshold=1e-30 if self.logits else 0.5)
            kept = {key: getattr(model, key) for key in ("run_eagerly", "steps_per_execution", "jit_compile")}
            model.compile(
                model.optimizer, model.loss, loss_weights, [accuracy], auto_scale_loss=False, **kept
            )


class _Data(keras.utils.PyDataset):
    """Batches in the order of `rows`. Keras prepares them ahead of the step."""

    def __init__(self, batches: Batches, size: int, *columns: np.ndarray | None) -> None:
        super().__init__()
        self.batches, self.size, self.columns = batches, size, [c for c in columns if c is not None]
        self.rows: np.ndarray = np.arange(len(self.columns[0]))
        self.error: Exception | None = None

    def __len__(self) -> int:
        return math.ceil(len(self.rows) / self.size)

    def __getitem__(self, index: int) -> tuple:
        rows = self.rows[index * self.size : (index + 1) * self.size]
        try:
            return self.batches(rows), *(column[rows] for column in self.columns)
        except Exception as error:
            self.error = error
            raise


class _Whole(Exception):
    """The interrupted epoch is complete. Carries the state from which whole epochs go on."""


class _Director(keras.callbacks.CallbackList):
    """The user's callbacks, and after each of their turns ours: order, history, progress and checkpoints."""

    def __init__(self, network: Network, run: FoldRun, data: _Data, state: cache.State) -> None:
        options = {"verbose": 0, "epochs": run.epochs, "steps": math.ceil(len(run.y) / data.size)}
        callbacks = [*run.callbacks, keras.callbacks.LambdaCallback(on_epoch_end=self._log)]
        super().__init__(callbacks, add_history=True, model=network.model, **options)
        self.network, self.run, self.data, self.state = network, run, data, state
        (self.epoch, self.skipped), self.logs = state.get("position", (0, 0)), state.get("logs", [])
        self.orders, self.first, self.saves = run.orders(self.epoch), self.epoch, True
        data.rows = np.arange(len(run.y))[self.skipped * data.size :]

    def on_epoch_begin(self, epoch: int, logs: Any = None) -> None:
        self.epoch, self.data.rows = epoch, next(self.orders)[self.skipped * self.data.size :]
        super().on_epoch_begin(epoch, logs)

    def on_train_batch_begin(self, batch: int, logs: Any = None) -> None:
        self.batch = batch + (self.skipped if self.epoch == self.first else 0)
        super().on_train_batch_begin(self.batch, logs)
        if self.state:
            self._restore(self.state)
            self.state = {}
        elif self.skipped and self.epoch > self.first:
            raise _Whole(self._snapshot(strict=False))
        elif self.network.pace and self.saves and self.run.entry.due:
            try:
                self.run.entry.save(self._snapshot())
            except TypeError as error:
                warnings.warn(f"Progress within a fold is not saved, since {error}.", stacklevel=1)
                self.saves = False
        self.start = time.perf_counter()

    def on_train_batch_end(self, batch: int, logs: Any = None) -> None:
        last = min(batch + self.skipped, self.params["steps"] - 1)
        super().on_train_batch_end(batch + self.skipped, logs)
        self.network.pace.append((time.perf_counter() - self.start) / max(last - self.batch + 1, 1))
        self.run.report(self.epoch + (last + 1) / self.params["steps"])

    def _log(self, epoch: int, logs: dict) -> None:
        """The last callback, so that it sees what the others have added."""
        numbers = {name: v for name, v in logs.items() if np.ndim(v) == 0 and not isinstance(v, str | None)}
        self.logs.append({name: float(value) for name, value in numbers.items()})

    def _variables(self) -> list:
        learning = [v for optimizer in self.network.parts(keras.Optimizer) for v in optimizer.variables]
        return [*self.model.variables, *self.model.metrics_variables, *learning]

    def _snapshot(self, strict: bool = True) -> cache.State:
        held: list[dict] = [{} for _ in self.callbacks]
        for callback, attributes in zip(self.callbacks, held, strict=True):
            for name, value in vars(callback).items():
                try:
                    if not callable(value) or _is_operation(value):  # functions and the model are made anew
                        attributes[name] = _pack(value)
                except TypeError as error:
                    if strict:
                        raise TypeError(f"{type(callback).__name__}.{name} holds {error}") from None
        variables = [variable.numpy() for variable in self._variables()]
        return {"position": (self.epoch, self.batch), "logs": self.logs, "held": held, "variables": variables}

    def _restore(self, state: cache.State) -> None:
        assign(self._variables(), state["variables"])
        for callback, attributes in zip(self.callbacks, state["held"], strict=True):
            vars(callback).update({name: _unpack(value) for name, value in attributes.items()})


def _is_operation(value: Any) -> bool:
    """Such as `keras.ops.less`, which EarlyStopping picks at the end of its first epoch."""
    return getattr(keras.ops, getattr(value, "__name__", ""), None) is value


def _pack(value: Any) -> Any:
    """A callback's attribute as JSON and arrays. A checkpoint is never unpickled."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype != object or keras.ops.is_tensor(value):
        return np.asarray(keras.ops.convert_to_numpy(value))
    if value is None or isinstance(value, str | int | float):
        return value
    if type(value) in (list, tuple, dict):
        items = value.items() if isinstance(value, dict) else value
        return [type(value).__name__, [_pack(item) for item in items]]
    if _is_operation(value):
        return ["operation", value.__name__]
    raise TypeError(f"a {type(value).__name__}")


def _unpack(packed: Any) -> Any:
    match packed:
        case np.ndarray():
            return packed[()]
        case ["operation", name]:
            return getattr(keras.ops, name)
        case [kind, items]:
            return {"list": list, "tuple": tuple, "dict": dict}[kind](_unpack(item) for item in items)
    return packed
