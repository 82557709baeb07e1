"""What `make_model` makes, looked over before any training: can it be cross-validated, and how?"""

import hashlib
import json
import re
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np

from seizurelab import backend
from seizurelab._files import source_digest
from seizurelab.backend import keras
from seizurelab.errors import ParameterError
from seizurelab.training import outputs, own_code
from seizurelab.training.fitting import FittedNetwork
from seizurelab.training.fold_run import FoldRun
from seizurelab.training.loop import TracedNetwork
from seizurelab.training.network import KINDS, Network, refusing

__all__: list[str] = []

# These touch nothing outside their own fold.
_CONTAINED = ("EarlyStopping", "ReduceLROnPlateau", "TerminateOnNaN", "SwapEMAWeights", "History")


class NetworkFactory:
    """Builds a fresh network for each fold. `x` is a few encoded examples.

    `callbacks` are those of all folds, and `validated` says whether there is a validation side.
    """

    def __init__(
        self,
        make_model: Callable[[], Any],
        x: np.ndarray,
        classes: int,
        batch_size: int = 32,
        precision: str = "float32",
        callbacks: Sequence[Any] = (),
        validated: bool = False,
    ) -> None:
        self.make_model, self.x, self.batch_size, self.device = make_model, x, batch_size, backend.DEVICE
        self._own_policy = self._policy = keras.config.dtype_policy()
        self.notes: tuple[str, ...] = ()
        if precision == "mixed" and self._policy.name == "float32":
            name, lack = backend.mixed_policy()
            self._policy = keras.DTypePolicy(name)
            if lack:
                self.notes = (f"Trained in float32: {lack}",)
        other, model = self.build(0), self.build(0)
        parts = own_code.parts(model, KINDS)
        others = {id(part) for part in own_code.parts(other, KINDS)}
        shared = [part for part in parts if id(part) in others and isinstance(part, KINDS)]
        layers = [part for part in parts if isinstance(part, keras.Layer)]
        self.shared = [v for part in shared if isinstance(part, keras.Layer) for v in part.variables]
        _check_fresh(model, shared, self.shared)
        _check_callbacks(callbacks, validated)
        self.width = _check_shapes(model, layers, x, classes)
        if not (outputs.gives_logits(model) or outputs.ends_in_probabilities(model)):
            outputs.probabilities(model(np.concatenate([x, -10 * x, 10 * x])))
        policies = {layer.dtype_policy.name for layer in layers}
        self.precision = ", ".join(sorted(policies - {"float32"})) or "float32"

        # Own code may draw on global random numbers or keep state, and shared parts do.
        alone = any(map(own_code.is_own, parts + own_code.parts(callbacks, KINDS)))
        alone |= any(isinstance(part, keras.Layer | keras.Metric) for part in shared)
        alone |= any(type(callback).__name__ not in _CONTAINED for callback in callbacks)
        self.side_by_side = backend.ON_TENSORFLOW and not backend.ON_GPU and not alone
        self.plain = self.side_by_side and not (callbacks or validated) and _is_plain(model, parts)
        self._traced = threading.local()

        first = hashlib.sha256(b"".join(weight.tobytes() for weight in model.get_weights())).hexdigest()
        # make_model and what it reads cover what no configuration holds, such as exclusions from decay.
        code = own_code.digest(parts + own_code.parts(make_model, ()))
        versions = [
            keras.__version__,
            backend.tf.__version__ if backend.ON_TENSORFLOW else keras.backend.backend(),
        ]
        library = source_digest("backend/layers/*.py")
        device = (self.device, backend.ON_GPU and backend.REPEATABLE)
        self._description = repr([_configuration(model), first, code, versions, library, device])

    def describe(self, run: FoldRun) -> str:
        """A text that changes whenever the way that a fold learns does."""
        called = own_code.digest(own_code.parts(run.callbacks, KINDS))
        return f"{self._description} {self.precision} {self.plain} {self.batch_size} {called}"

    def build(self, seed: int, portable: bool = False) -> Any:
        """A seeded model. A `portable` one is without `precision`, as `make_model` alone would make it.

        Keras numbers layers and metrics per thread, so a new thread gives every fold the same names. They
        may clash with those of a base that was built outside, and then this thread builds the model.
        """
        policy = self._own_policy if portable else self._policy
        with suppress(ValueError), ThreadPoolExecutor(1) as thread:
            return thread.submit(self._build, seed, policy).result()
        return self._build(seed, policy)

    def _build(self, seed: int, policy: Any) -> Any:
        before = keras.config.dtype_policy()
        keras.config.set_dtype_policy(policy)
        keras.utils.set_random_seed(seed)
        try:
            model = self.make_model()
            if not isinstance(model, keras.Model) or not model.compiled or model.optimizer is None:
                raise ParameterError(
                    "make_model must return a compiled Keras model or a scikit-learn classifier, not "
                    f"{'an uncompiled' if isinstance(model, keras.Model) else 'a'} {type(model).__name__}."
                )
            if not _inputs(model):
                with refusing():
                    if isinstance(model, keras.Sequential):  # a call would fix its batch size
                        model.build((None, *self.x.shape[1:]))
                    model(self.x)
        finally:
            keras.config.set_dtype_policy(before)
        if policy is not self._own_policy and isinstance(last := outputs.last_layer(model), keras.Layer):
            last.dtype_policy = "float32"  # half precision would round probabilities to three digits
        return model

    def learner(self, model: Any) -> Network:
        """Plain models of one configuration share a traced loop in each thread."""
        options = (self.x.shape[1:], self.width, self.batch_size)
        if not self.plain:
            return FittedNetwork(model, *options, self.shared)
        if getattr(self._traced, "configuration", None) == (configuration := _configuration(model)):
            self._traced.network.start_from(model)
        else:
            self._traced.network, self._traced.configuration = TracedNetwork(model, *options), configuration
        return self._traced.network


def _inputs(model: Any) -> list:
    """Empty for a subclassed model, or a Sequential without an Input."""
    return list(getattr(model, "inputs", None) or [])


def _configuration(model: Any) -> str:
    """As much as can be serialised. `model.fit` asks for none of it, and `own_code` covers the rest."""
    found = []
    for describe in model.to_json, model.get_compile_config:
        with suppress(NotImplementedError, TypeError, ValueError):
            found.append(describe())
    text = json.dumps(found, default=lambda value: type(value).__name__, sort_keys=True)
    return hashlib.sha256(re.sub(r'shared_object_id\\?": \d+', "", text).encode()).hexdigest()


def _is_plain(model: Any, parts: list) -> bool:
    """Whether a step of `model.fit` is no more than the gradient of the loss, given to the optimiser."""
    homes = {type(part).__module__.partition(".")[0] for part in parts if isinstance(part, KINDS)}
    optimizer = model.optimizer
    return (
        type(model).__name__ in ("Sequential", "Functional")
        and homes <= {"keras", "seizurelab"}
        and not {"fit", "train_step", "predict_step", "compute_loss"} & set(vars(model))
        and not (model.run_eagerly or model.steps_per_execution > 1 or len(model.metrics) > 1)
        and not (optimizer.use_ema or optimizer.loss_scale_factor or hasattr(optimizer, "inner_optimizer"))
        and len(model.outputs[0].shape) == 2
        and not keras.tree.is_nested(getattr(model, "output", None))
    )


def _check_fresh(model: Any, shared: list, variables: list) -> None:
    if not model.trainable_weights:
        raise ParameterError("The model has no trainable weight, so there is nothing to learn.")
    outside = set(map(id, variables))
    if leaking := [weight.path for weight in model.trainable_weights if id(weight) in outside]:
        raise ParameterError(
            f"{leaking[0]} is built outside make_model, so each fold would inherit what earlier folds learnt "
            "from its test examples. Build or load it inside make_model, or freeze it: trainable = False."
        )
    if any(isinstance(part, keras.Optimizer) for part in shared):
        raise ParameterError(
            "The optimiser is made outside make_model, so folds would share its state. Make it inside."
        )


def _check_callbacks(callbacks: Sequence[Any], validated: bool) -> None:
    for callback in callbacks:
        name = type(callback).__name__
        if not isinstance(callback, keras.callbacks.Callback):
            raise ParameterError(f"callbacks holds a {name}, which is no Keras callback.")
        if isinstance(callback, keras.callbacks.BackupAndRestore):
            raise ParameterError(
                f"{name} could hand one fold's weights to another. cross_validate saves progress by itself."
            )
        used = getattr(callback, "save_best_only", True)
        if used and str(getattr(callback, "monitor", "")).startswith("val_") and not validated:
            raise ParameterError(
                f"{name} watches {callback.monitor}, but there is no validation side. Pass validation=0.2."
            )


def _check_shapes(model: Any, layers: list, x: np.ndarray, classes: int) -> int:
    """Returns the number of outputs."""
    inputs = _inputs(model)
    if len(inputs) > 1:
        raise ParameterError(
            f"The model has {len(inputs)} inputs, but an example is one array of shape {x.shape[1:]}. "
            "Give it one Input, and slice that for its branches."
        )
    if any(getattr(layer, "stateful", False) for layer in layers) or (inputs and inputs[0].shape[0]):
        raise ParameterError(
            "The model is stateful or has a fixed batch size, but examples are shuffled and the last batch "
            "is short. Leave out stateful=True and the Input's batch size."
        )
    if inputs:
        wanted, given = (shape[1:-1] if shape[-1] == 1 else shape[1:] for shape in (inputs[0].shape, x.shape))
        if len(wanted) != len(given) or any(a not in (None, b) for a, b in zip(wanted, given, strict=True)):
            raise ParameterError(f"The model takes {inputs[0].shape[1:]}, but examples are {x.shape[1:]}.")
    shapes = [tuple(output.shape[1:]) for output in keras.tree.flatten(model.outputs if inputs else model(x))]
    allowed = [(2,), (1,), ()] if classes == 2 else [(classes,)]
    if len(shapes) != 1 or shapes[0] not in allowed:
        raise ParameterError(
            f"The model has outputs of shape {' and '.join(map(str, shapes))}, but there are {classes} "
            "classes. It needs one output with a value per class, or with one value for two classes."
        )
    return int(np.prod(shapes[0]))
