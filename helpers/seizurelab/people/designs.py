"""A detector as data, and the two simple ones that any other should beat."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression

from seizurelab import features
from seizurelab.baseline import make_baseline
from seizurelab.features.cleaning import decimated
from seizurelab.recipe import Recipe
from seizurelab.training import Outcome, cross_validate
from seizurelab.trials import Trial
from seizurelab.windows import Windows

__all__: list[str] = []


@dataclass(frozen=True)
class Design:
    """A detector, declared in one place.

    `recipe` makes its input. `make_model(shape)` gives a compiled Keras model or a scikit-learn classifier
    for one input of that shape. `augment(x, y, seed)` gives a larger `x` and `y` and a note, and only ever
    sees a training side. `note` stands in the report.
    """

    recipe: Recipe
    make_model: Callable[[tuple[int, ...]], Any]
    augment: Callable | None = None
    batch_size: int = 32
    note: str = ""

    def train(self, windows: Windows, trials: Mapping[str, Trial], **options: Any) -> dict[str, Outcome]:
        """`cross_validate` with its `options`, the classes weighted equally. The trials' `x` is not used."""
        x, recipe = windows.read(self.recipe), self.recipe
        ready = {step: replace(t, x=x, recipe=recipe, oversample=self.augment) for step, t in trials.items()}
        options = {"batch_size": self.batch_size, "class_weights": True} | options
        return cross_validate(partial(self.make_model, recipe.shape), ready, **options)


class _LineLength(Recipe):
    def reduce(self, windows: np.ndarray) -> np.ndarray:
        return np.log1p(features.line_length(decimated(windows, self.decimate)).mean(axis=1, keepdims=True))


def simple_designs(recipe: Recipe) -> dict[str, Design]:
    """The baseline, on the whole spectrum, and line length, on the band of this raw `recipe`."""
    return {
        "Baseline": Design(replace(recipe, transform="spectral", decimate=1), lambda shape: make_baseline()),
        "Line length": Design(_LineLength(**vars(recipe)), lambda shape: LogisticRegression()),
    }
