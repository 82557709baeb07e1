"""The figures that several notebooks share."""

from seizurelab.plots.explore import Explorer
from seizurelab.plots.networks import importance, learning_curves, network
from seizurelab.plots.scores import confusion, folds, ladder, probabilities
from seizurelab.plots.signals import channels, mistakes, traces, worst_windows
from seizurelab.plots.timelines import alarm_timeline, drifting, timeline
from seizurelab.plots.verdicts import reliability, shift_test

__all__ = [
    "Explorer", "alarm_timeline", "channels", "confusion", "drifting", "folds", "importance", "ladder",
    "learning_curves", "mistakes", "network", "probabilities", "reliability", "shift_test", "timeline",
    "traces", "worst_windows",
]  # fmt: skip
