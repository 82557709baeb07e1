"""The figures that several notebooks share."""

from seizurelab.plots.detection import chunks, head, noise, spectra, synthetic
from seizurelab.plots.networks import learning_curves, network
from seizurelab.plots.scores import confusion, folds, ladder, probabilities, three_columns
from seizurelab.plots.signals import channels, mistakes, traces, worst_windows
from seizurelab.plots.timelines import alarm_timeline, timeline, trade_off
from seizurelab.plots.verdicts import reliability, shift_test

__all__ = [
    "alarm_timeline", "channels", "chunks", "confusion", "folds", "head", "ladder", "learning_curves",
    "mistakes", "network", "noise", "probabilities", "reliability", "shift_test", "spectra", "synthetic",
    "three_columns", "timeline", "traces", "trade_off", "worst_windows",
]  # fmt: skip
