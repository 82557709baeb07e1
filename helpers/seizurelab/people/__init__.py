"""Seizure detection across people: their windows, and scores whose intervals resample people."""

from seizurelab.people.cohorts import CLASSES, cut, join, load
from seizurelab.people.record import Ladder

__all__ = ["CLASSES", "Ladder", "cut", "join", "load"]
