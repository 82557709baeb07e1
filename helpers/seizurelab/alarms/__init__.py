"""Scores per seizure and per hour, tests against chance, and calibration."""

from seizurelab.alarms.calibration import brier, calibrate
from seizurelab.alarms.evidence import judge, shift_test, shifted
from seizurelab.alarms.scoring import AlarmRules, AlarmScore, chance, raise_alarms, score, trade_off

__all__ = [
    "AlarmRules", "AlarmScore", "brier", "calibrate", "chance", "judge", "raise_alarms", "score",
    "shift_test", "shifted", "trade_off",
]  # fmt: skip
