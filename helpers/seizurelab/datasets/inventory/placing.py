"""Which of a patient's files can share one clock, and where each lies on it.

They are placed by the user's table of starts, by their own dates, or back to back.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, time
from itertools import product

from seizurelab._files import grouped, listed
from seizurelab._files.tables import is_blank
from seizurelab.datasets import montage
from seizurelab.datasets._annotations.names import distinct
from seizurelab.datasets._annotations.sidecars import starting
from seizurelab.datasets._clocks import clock, dates
from seizurelab.datasets._signals.recordings import Stretch, namesake, stem
from seizurelab.datasets.inventory.people import Item
from seizurelab.errors import DataError, ParameterError

__all__: list[str] = []

KINDS = ("eeg", "ieeg")
_SCALP_ONLY = {"FP1", "FP2", "FZ", "CZ", "PZ"}  # a grid's contacts may be called C3 or T7
_ADVICE = "If the dates are made up, give `start_times`: a table of `file` and `start`, or of `file` alone."


def choose(files: list[Item], choice: str, person: str) -> list[Item]:
    """The scalp ("eeg") or intracranial ("ieeg") files. Both kinds of one recording need a `choice`."""
    kinds = grouped([file.stretches[0] for file in files], _kind)
    if choice and choice not in kinds:
        raise ParameterError(f"patient asks for {choice}, and {files[0].person} has only {listed(kinds)}.")
    if not choice and len(kinds) > 1 and any(_at_once(*pair) for pair in product(*kinds.values())):
        choices = " or ".join(f"{person}/{kind}".lstrip("/") for kind in KINDS)
        held = listed(f"{kind} ({listed((s.path.name for s in own), 2)})" for kind, own in kinds.items())
        raise DataError(
            f"{files[0].person} has scalp and other, such as intracranial, files of the same time: "
            f"{held}. Set `patient` to {choices}, or leave one kind out in the table of "
            "`seizurelab inspect people`."
        )
    return [file for file in files if choice in ("", _kind(file.stretches[0]))]


def _kind(file: Stretch) -> str:
    if (suffix := stem(file.path.name).lower().rpartition("_")[2]) in KINDS:
        return suffix
    return "eeg" if _SCALP_ONLY & {montage.electrodes(label)[0] for label in file.channels} else "ieeg"


def _at_once(a: Stretch, b: Stretch) -> bool:
    if namesake(a.path) == namesake(b.path):
        return True
    starts = clock.moment(a), clock.moment(b)
    overlap = min(starts[0] + a.seconds, starts[1] + b.seconds) - max(starts)
    return overlap > clock.MAX_OVERLAP and not set(a.eeg) & set(b.eeg)


def place(items: Sequence[Item]) -> tuple[list[Stretch], str]:
    """The stretches on one clock, and the doubt that leaves their gaps unknown, or ""."""
    names = distinct(file.path for file in items)
    named = {names[file.path]: file for file in items}
    starts = sorted((file.start, name) for name, file in named.items() if file.start)
    given, table = {name: start[1:] for start, name in starts}, starts[0][0][0] if starts else None
    files = {}
    for name, file in named.items():
        parts = starting(file.stretches, *file.start) if file.start else file.stretches
        files[name] = [replace(s, name=name + s.name[len(stem(s.path.name)) :]) for s in parts]
    timed = {name: cell for name, (_, cell) in given.items() if not is_blank(cell)}
    stretches = [stretch for file in files.values() for stretch in file]
    summer = dates.summer_time(stretches)
    order, remedy = "their names", summer or "`start_times` can give the true starts, or the order."
    if len(timed) < len(files):
        cause = dates.disbelief(stretches)
    elif len(files) > 1 and all(
        ":" not in timed[n] and f"{files[n][0].began:%X}" == "00:00:00" for n in files
    ):
        cause = f"only dates are given, and the headers say midnight, {dates.MIDNIGHT}"
    else:
        cause = dates.mixed_zones(stretches)
    if table and given and (cause or not timed):
        if absent := [name for name in files if name not in (timed or given)]:
            raise DataError(f"{table} gives no {'start' if timed else 'place'} for {listed(absent)}.")
        if not timed:
            stretches, order = [stretch for name in given for stretch in files[name]], table.name
            cause = f"{table.name} gives no `start`" if len(files) > 1 else ""
    if dates.MIDNIGHT in cause and (by_day := _by_day(stretches)):
        stretches, order = by_day, "their days and names"
    if not cause:
        stretches, order = clock.by_dates(stretches, summer or _ADVICE), "their dates"
        if not (broken := [stretch.path.name for stretch in stretches if stretch.after_break]):
            return stretches, ""
        cause = f"recording was paused within {listed(broken, 3)}"
        remedy = "Save each stretch as a file with its own start."
    return clock.in_order(stretches), (
        f"The gaps between the recordings are unknown: {cause}. They are put back to back in the order of "
        f"{order} ({listed((stretch.name for stretch in stretches), 4)}). The prospective protocol, alarm "
        f"scores and rivals that use the clock lose their meaning, and are skipped. {remedy}"
    )


def _by_day(stretches: list[Stretch]) -> list[Stretch]:
    """By the day on which each file began. Empty if that runs against the files' numbers."""
    days = {s.path: datetime.combine(s.began, time()) for s in stretches if s.began and not s.stored}
    if any(dates.against_names([replace(s, began=days[s.path], zone=None) for s in stretches])):
        return []
    return sorted(stretches, key=lambda stretch: days[stretch.path])
