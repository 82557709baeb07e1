"""What a paper notebook records: its settings, its scores beside the published ones, and its output files."""

from seizurelab.study.alarm_view import show_alarms
from seizurelab.study.output import declare, run_folder
from seizurelab.study.record import Study

__all__ = ["Study", "declare", "run_folder", "show_alarms"]
