"""Scores per seizure and per hour, tests against chance, and calibration."""

from seizurelab.alarms.calibration import brier, calibrate
from seizurelab.alarms.evidence import judge
from seizurelab.alarms.scoring import AlarmRules, AlarmScore, chance, raise_alarms, score, trade_off
from seizurelab.alarms.shifts import shift_test, shifted

__all__ = [
    "AlarmRules", "AlarmScore", "brier", "calibrate", "chance", "judge", "raise_alarms", "score",
    "shift_test", "shifted", "trade_off",
]  # fmt: skip
