"""A detector that needs no training: each channel's line length against its own recent past."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from seizurelab.events import EventRules
from seizurelab.recipe import Recipe

__all__: list[str] = []

NAME = "line-length"
CAVEAT = (
    "The threshold of line length was set on no data, since we have no continuous EEG. Its scores rank the "
    "detections, and are no probabilities."
)
_BACKGROUND, _LEAST = 300, 5  # earlier windows, of 2 s each, whose median is a channel's background
_BUSIEST = 3  # channels
_MIDDLE = 3  # a line this many times as long as its background scores 0.5


@dataclass(frozen=True)
class LineLength:
    recipe: Recipe = Recipe("raw", 2, decimate=4)  # under 32 Hz, which leaves out most muscle
    rules: EventRules = EventRules(2, 10)
    source: str = ""
    microvolts: None = None

    def lengths(self, windows: np.ndarray) -> np.ndarray:
        """Per window and channel, in µV per sample."""
        return np.abs(np.diff(self.recipe.prepare(windows), axis=1)).mean(axis=1)


def against_background(lengths: np.ndarray) -> np.ndarray:
    """Each length over the median of those before it. NaN is passed over, and a ratio without either is 0."""
    frame = pd.DataFrame(lengths)
    return (frame / frame.rolling(_BACKGROUND, _LEAST).median().shift()).fillna(0).to_numpy()


def scores(ratios: np.ndarray) -> np.ndarray:
    busiest = np.sort(ratios, axis=1)[:, -_BUSIEST:].mean(axis=1)
    return busiest / (busiest + _MIDDLE)
