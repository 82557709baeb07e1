"""A trained predictor as one file: the network, and all that is needed to apply it to another recording."""

import copy
import inspect
import json
import zipfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from seizurelab import __version__
from seizurelab.alarms import AlarmRules
from seizurelab.errors import DataError, ParameterError, SeizureLabError
from seizurelab.files import atomic
from seizurelab.formats.amplitude import trained_range
from seizurelab.recipe import Recipe
from seizurelab.timeline import Timeline
from seizurelab.training import Outcome
from seizurelab.trials import Fold

__all__ = ["Predictor"]

FORMAT = 2
_BATCH = 32
_MAX_BYTES = 2**31
# A file may name these classes and no others, so that loading one cannot import or run anything else.
_CLASSES = """Functional Sequential InputLayer Activation ReLU LeakyReLU Softmax Add Concatenate Multiply
    AveragePooling1D AveragePooling2D MaxPooling1D MaxPooling2D GlobalAveragePooling1D GlobalAveragePooling2D
    GlobalMaxPooling1D GlobalMaxPooling2D BatchNormalization LayerNormalization Conv1D Conv2D SeparableConv1D
    SeparableConv2D DepthwiseConv1D DepthwiseConv2D Dense Dropout SpatialDropout1D SpatialDropout2D Flatten
    Reshape Permute Rescaling ZeroPadding1D ZeroPadding2D LSTM GRU Bidirectional FastLSTM FastBatchNorm
    DTypePolicy Zeros Ones Constant GlorotUniform GlorotNormal HeUniform HeNormal Orthogonal
    L1 L2 L1L2 MaxNorm __keras_tensor__ __tuple__"""
_MODULES = ["keras", "keras.layers", "keras.initializers", "keras.regularizers", "keras.constraints"]
_MODULES += ["keras.src.models.functional", "seizurelab.layers"]


@dataclass(frozen=True, eq=False)
class Predictor:
    """A Keras network with its fitted recipe and its alarm rules.

    `source` is that of its training data, and `microvolts` the range of that data's amplitude, if known.
    A network that was compiled to give logits gets a last layer that makes them probabilities.
    """

    network: Any
    recipe: Recipe
    rules: AlarmRules
    source: str
    microvolts: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "network", _giving_probabilities(self.network))

    @classmethod
    def from_outcome(
        cls,
        outcome: Outcome,
        rules: AlarmRules,
        source: str,
        fold: int = 0,
        timelines: Sequence[Timeline] = (),
    ) -> "Predictor":
        """One fold's network. Given the `timelines` that it was trained on, it knows their amplitude."""
        recipe = Fold(outcome.trial, fold).recipe
        microvolts = trained_range(timelines, recipe.channels, recipe.rate) if timelines else None
        return cls(outcome.network(fold), recipe, rules, source, microvolts)

    @staticmethod
    def check(network: Any) -> None:
        """Raise ParameterError if this network could not be saved. Call it before training."""
        _architecture(network)

    def probabilities(self, windows: np.ndarray) -> np.ndarray:
        """The probability of preictal for each (samples, channels) window in µV."""
        from seizurelab.training.outputs import probabilities

        x = np.asarray(self.recipe(windows), "float32")
        x = np.concatenate([x, np.zeros((-len(x) % _BATCH, *x.shape[1:]), "float32")])  # one size to compile
        outputs = [self.network.predict_on_batch(batch) for batch in np.split(x, len(x) // _BATCH)]
        return np.concatenate([probabilities(output) for output in outputs])[: len(windows), 1]

    def save(self, path: str | Path) -> None:
        """Write a NumPy archive of the weights and one JSON text. The saved network computes in float32."""
        from seizurelab.layers import keras

        if type(self.recipe) is not Recipe:
            raise ParameterError("Only a plain Recipe can be saved, since a saved model holds no code.")
        card = {
            "format": FORMAT,
            "seizurelab": __version__,
            "keras": keras.__version__,
            "source": self.source,
        }
        card |= {"network": _architecture(self.network), "microvolts": self.microvolts}
        card |= {"recipe": asdict(self.recipe), "rules": asdict(self.rules)}
        weights = {f"weight_{i}": weight for i, weight in enumerate(self.network.get_weights())}
        with atomic(Path(path)) as temporary, temporary.open("wb") as file:
            np.savez(file, card=np.frombuffer(json.dumps(card).encode(), "uint8"), **weights)

    @classmethod
    def load(cls, path: str | Path) -> "Predictor":
        """Read a model file, or the model.npz of a run folder. Nothing in it is unpickled or executed."""
        path = Path(path) / "model.npz" if Path(path).is_dir() else Path(path)
        if not path.is_file():
            raise DataError(
                f"{path} does not exist. A prediction notebook writes one with `-p save_model true`."
            )
        try:
            return cls._load(path)
        except DataError:
            raise
        except (SeizureLabError, OSError, ValueError, LookupError, TypeError, AttributeError, EOFError,
                RuntimeError, zipfile.BadZipFile) as error:  # fmt: skip
            cause = str(error).strip().partition("\n")[0][:200]
            raise DataError(f"{path} is not a seizurelab model, or is damaged: {cause}") from None

    @classmethod
    def _load(cls, path: Path) -> "Predictor":
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise DataError(f"{path} unpacks to more than the limit of {_MAX_BYTES >> 30} GiB.")
        with np.load(path, allow_pickle=False) as stored:
            card = json.loads(stored["card"].tobytes())
            if card["format"] not in (1, FORMAT):
                raise DataError(f"{path} has model format {card['format']}. Upgrade seizurelab to read it.")
            count = sum(name.startswith("weight_") for name in stored)  # NumPy 2.1 also stored `allow_pickle`
            weights = [stored[f"weight_{i}"] for i in range(count)]
        if refused := _foreign(card["network"]):
            raise DataError(f"{path} names {refused}, which a saved model may not hold.")
        from seizurelab.layers import keras  # registers the fast layers

        try:
            network = keras.saving.deserialize_keras_object(_portable(card["network"]), safe_mode=True)
        except (TypeError, ValueError) as error:
            if card.get("keras", keras.__version__) == keras.__version__:
                raise
            raise DataError(
                f"{path} was saved with Keras {card['keras']}, and Keras {keras.__version__} cannot build "
                f"its network: {str(error).strip().splitlines()[-1][:200]}"
            ) from None
        network.set_weights(weights)
        recipe = Recipe(**{"ramp_hz": 6000} | card["recipe"])  # format 1 had that ramp at every rate
        if tuple(network.input_shape[1:]) != recipe.shape:
            raise ValueError(
                f"its network takes {network.input_shape[1:]}, but its recipe gives {recipe.shape}"
            )
        microvolts = card.get("microvolts") and (float(card["microvolts"][0]), float(card["microvolts"][1]))
        return cls(network, recipe, AlarmRules(**card["rules"]), str(card["source"]), microvolts)


def _giving_probabilities(network: Any) -> Any:
    from seizurelab.layers import keras
    from seizurelab.training.outputs import gives_logits

    if not gives_logits(network):
        return network
    if not getattr(network, "inputs", None):
        raise ParameterError("A predictor that gives logits needs a network that starts with a keras.Input.")
    activation = "sigmoid" if network.output_shape[-1] == 1 else "softmax"
    last = keras.layers.Activation(activation, dtype="float32")
    return keras.Sequential([keras.Input(network.input_shape[1:]), network, last])


def _architecture(network: Any) -> dict[str, Any]:
    from seizurelab.layers import keras

    try:
        architecture = _portable(json.loads(network.to_json()))
        if not (
            refused := _foreign(architecture)
        ):  # some versions of Keras write any function as its bare name
            keras.saving.deserialize_keras_object(copy.deepcopy(architecture), safe_mode=True)
    except (AttributeError, NotImplementedError, TypeError, ValueError):
        refused = f"the lambda, function or class of your own in this {type(network).__name__}"
    if refused:
        raise ParameterError(
            f"A saved model holds no code, so it cannot hold {refused}. Use Keras's standard layers "
            "(Rescaling can replace a Lambda that scales), or set save_model to false."
        )
    return architecture


def _portable(config: Any) -> Any:
    """In float32, without how it was trained, and without the idle options that only a newer Keras knows."""
    from seizurelab.layers import keras

    if isinstance(config, list):
        return [_portable(item) for item in config]
    if not isinstance(config, dict):
        return config
    config = {key: _portable(value) for key, value in config.items() if key != "compile_config"}
    name = str(config.get("class_name")).replace("FastBatchNorm", "BatchNormalization").removeprefix("Fast")
    if name == "DTypePolicy":
        config["config"] = {"name": "float32"}
    elif config.get("dtype") in ("float16", "bfloat16", "mixed_float16", "mixed_bfloat16"):
        config["dtype"] = "float32"
    elif kind := getattr(keras.layers, name, None) or getattr(keras.initializers, name, None):
        makers = [vars(base)["__init__"] for base in inspect.getmro(kind) if "__init__" in vars(base)]
        known = {option for maker in makers for option in inspect.signature(maker).parameters}
        idle = {key for key, value in config["config"].items() if value is None or value is False}
        idle |= {"renorm_momentum"} if "renorm" in idle else set()
        config["config"] = {key: value for key, value in config["config"].items() if key not in idle - known}
    return config


def _foreign(config: Any) -> str:
    """The first class or module in a Keras configuration that is not on the lists, or ""."""
    if isinstance(config, dict):
        name, module = config.get("class_name"), config.get("module")
        if ("class_name" in config and name not in _CLASSES.split()) or module not in (None, *_MODULES):
            return repr(f"{module}.{name}")
        if config.get("registered_name") not in (None, name, f"seizurelab>{name}"):
            return repr(config["registered_name"])
        config = list(config.values())
    return next(filter(None, map(_foreign, config)), "") if isinstance(config, list) else ""
