"""The verdict for a model that was trained elsewhere: folds out, a table of probabilities in."""

from seizurelab.judging.checks import Checked, check
from seizurelab.judging.folders import forward_folds, timelines
from seizurelab.judging.outputs import detections
from seizurelab.judging.table import read

__all__ = ["Checked", "check", "detections", "forward_folds", "read", "timelines"]
