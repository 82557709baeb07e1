"""A scikit-learn classifier behind the interfaces of `NetworkFactory` and `Network`."""

import copy
import re
import uuid
from collections.abc import Callable
from contextlib import suppress
from pickle import PicklingError
from typing import Any

import joblib
import numpy as np
import sklearn
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from seizurelab._files import source_digest
from seizurelab.training import cache, own_code
from seizurelab.training.fold_run import WEIGHTED, FoldRun

__all__: list[str] = []

# As scikit-learn, XGBoost, LightGBM, CatBoost and imbalanced-learn name it.
_BALANCING = re.compile("class_weight|scale_pos_weight|is_unbalance|sampling_strategy")
_SHIFTED = "Classes were balanced by shifting the probabilities, as measured on the training side."
_REPEATED = "Classes were balanced by repeated examples."


class Classifier:
    _odds: np.ndarray | None = None
    device, precision, notes, side_by_side, block = "CPU", "", (), True, 1

    def __init__(self, make_model: Callable[[], Any], model: Any) -> None:
        self.make_model, self.model = make_model, model

    def describe(self, run: FoldRun) -> str:
        """A search draws its inner folds by the examples' groups and times, so there they count too."""
        examples = run.fold.trial.examples if _splitters(self.model.get_params()) else None
        own = own_code.digest(own_code.parts(self.model, (sklearn.base.BaseEstimator,)))
        library = source_digest("baseline.py", "features/spectral.py", "splits.py")
        with suppress(PicklingError):
            return f"{joblib.hash((self.model, examples))} {sklearn.__version__} {library} {own}"
        return uuid.uuid4().hex  # it holds a lambda or the like, so it is trained anew each time

    def build(self, seed: int) -> Any:
        """A copy, so that no fold inherits from another through a step made outside `make_model`."""
        model = copy.deepcopy(self.make_model())
        unseeded = [k for k, v in model.get_params().items() if k.endswith("random_state") and v is None]
        paired = [k for k in model.get_params() if k.endswith("decision_function_shape")]  # one per class
        return model.set_params(**dict.fromkeys(unseeded, seed), **dict.fromkeys(paired, "ovr"))

    def learner(self, model: Any) -> "Classifier":
        return Classifier(self.make_model, model)

    def fit(self, run: FoldRun) -> cache.State:
        rows, how = np.arange(len(run.y)), _balance(self.model) if run.uneven else ""
        if how == _REPEATED:
            classes = [rows[run.y == label] for label in np.unique(run.y)]
            rows = np.concatenate([np.resize(each, max(map(len, classes))) for each in classes])
        self._draw_inner_folds(run, rows)
        x, weights = run.batches(rows).reshape(len(rows), -1), {"sample_weight": run.weights}
        self.model.fit(x, run.y[rows], **weights if how == WEIGHTED else {})
        self._odds = _even_odds(self.predict(x), run.weights) if how == _SHIFTED else None
        run.report(0)
        chosen = getattr(self.model, "best_params_", None)
        notes = [how, f"Fold {run.fold.number} chose {chosen} on its training side." if chosen else ""]
        return {"history": [], "costs": [np.nan, run.entry.seconds, np.nan], "notes": notes}

    def _draw_inner_folds(self, run: FoldRun, rows: np.ndarray) -> None:
        """A search sees only numbers, so its splitter is given the examples' groups and times here."""
        settings = self.model.get_params()
        names = [name for name in _splitters(settings) if hasattr(settings[name], "split")]
        for name in sorted(names, key=len)[:1]:  # any other may lie within this one's folds
            examples = run.fold.training_examples(run.batches, len(run.y)).iloc[rows]
            kind = type(settings[name])
            ignored = kind.__module__.startswith("sklearn") and "Group" not in kind.__name__
            folds = settings[name].split(examples, run.y[rows], None if ignored else examples.get("group"))
            self.model.set_params(**{name: list(folds)})

    def predict(self, x: np.ndarray) -> np.ndarray:
        """Without probabilities, the model's answer decides the class, and its decision function ranks."""
        model, x = self.model, x.reshape(len(x), -1)
        if hasattr(model, "predict_proba"):
            p = model.predict_proba(x)
        else:
            p = (model.predict(x)[:, None] == model.classes_).astype(float)
            if hasattr(model, "decision_function"):
                scores = np.asarray(model.decision_function(x), float).reshape(len(x), -1)
                ranks = np.arctan2(1, -scores) / np.pi  # a sigmoid would round large scores to ties
                p = (p + _shares(ranks if ranks.shape[1] > 1 else np.hstack([1 - ranks, ranks]))) / 2
        return p if self._odds is None else _shares(p * self._odds)

    predict_one = predict


def _balance(model: Any) -> str:
    """Choose one way to balance the classes, and return it as a note. Repeats would leak into inner folds."""
    chain, settings = _chain(model), model.get_params()
    if own := [name for part in chain for name in _balancing(part.get_params(deep=False))]:
        return f"Classes were balanced by the model's own {own[0]} alone."
    if has_fit_parameter(model, "sample_weight") and not _balancing(settings):
        return WEIGHTED
    if "class_weight" in chain[-1].get_params():  # so after any resampling, and within inner folds
        chain[-1].set_params(class_weight="balanced")
        return 'Classes were balanced by setting class_weight="balanced".'
    if hasattr(model, "predict_proba"):
        return _SHIFTED
    if _balancing(settings) or _splitters(settings):
        return (
            "Balancing the classes was left to the model, which takes no weights and gives no probabilities."
        )
    return _REPEATED


def _chain(model: Any) -> list[Any]:
    """The model, and within pipelines, searches and the like, down to the estimator that decides."""
    inner = model[-1] if isinstance(model, Pipeline) else getattr(model, "estimator", None)
    decides = not hasattr(inner, "get_params") or has_fit_parameter(model, "sample_weight")
    return [model] if decides else [model, *_chain(inner)]


def _balancing(settings: dict[str, Any]) -> list[str]:
    """The settings by which a model balances classes itself, or searches for a way to."""
    used = [name for name, value in settings.items() if str(value) not in ("None", "False", "1", "1.0")]
    grids = [str(settings[name]) for name in used if name.endswith(("param_grid", "param_distributions"))]
    return _BALANCING.findall(" ".join(used + grids))


def _splitters(settings: dict[str, Any]) -> list[str]:
    return [name for name in settings if name.split("__")[-1] == "cv"]


def _even_odds(p: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    """A factor per class, with which even classes get even probabilities. A balanced model's are alike."""
    odds = np.ones(p.shape[1])
    for _ in range(100):
        odds /= np.average(_shares(p * odds), axis=0, weights=weights).clip(1e-3) * len(odds)
    return odds


def _shares(values: np.ndarray) -> np.ndarray:
    return values / values.sum(axis=1, keepdims=True)
