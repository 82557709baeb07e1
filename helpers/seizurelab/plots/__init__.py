"""The figures that several notebooks share."""

from seizurelab.plots.detection import chunks, head, noise, spectra, synthetic
from seizurelab.plots.networks import learning_curves, network
from seizurelab.plots.scores import confusion, folds, ladder, probabilities, three_columns
from seizurelab.plots.signals import channels, mistakes, traces, worst_windows
from seizurelab.plots.timelines import alarm_timeline, shift_test, timeline, trade_off

__all__ = [
    "alarm_timeline", "channels", "chunks", "confusion", "folds", "head", "ladder", "learning_curves",
    "mistakes", "network", "noise", "probabilities", "shift_test", "spectra", "synthetic", "three_columns",
    "timeline", "traces", "trade_off", "worst_windows",
]  # fmt: skip
