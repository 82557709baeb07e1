"""What a paper notebook records: its settings, its scores beside the published ones, and its output files."""

from seizurelab.study.output import declare, run_folder
from seizurelab.study.record import Study
from seizurelab.study.views import show_alarms

__all__ = ["Study", "declare", "run_folder", "show_alarms"]
