"""Whether the start times of a patient's files can be true."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

from seizurelab._files import grouped, listed
from seizurelab._files.folders import natural
from seizurelab.datasets._clocks.clock import MAX_OVERLAP, moment
from seizurelab.datasets._signals.recordings import Stretch

__all__: list[str] = []

HANDOVER = 60  # seconds; files that follow each other this closely prove their clock
YEAR = 366 * 86400
MIDNIGHT = "which stands for a time that is withheld"


def disbelief(stretches: Sequence[Stretch]) -> str:
    """Why the dates cannot place these files, or ""."""
    files = _files(stretches)
    if len(files) == 1 or files[0].simulated:
        return ""
    if undated := [file.path.name for file in files if not file.dated]:
        return f"the date of {listed(undated, 3)} is anonymised or unreadable"
    if len(_sittings(files)) == 1:
        return ""
    checks = (_dummy, _midnight, _two_sources, _mixed_clocks, _converted, _shifted)
    return next(filter(None, (check(files) for check in checks)), "")


def against_names(stretches: Sequence[Stretch]) -> Iterator[tuple[Stretch, Stretch]]:
    """Pairs of files, the earlier first, whose numbers give the other order."""
    for series in _series(_files(stretches)):
        yield from ((a, b) for a, b in pairwise(series) if natural(a.path) > natural(b.path))


def summer_time(stretches: Sequence[Stretch]) -> str:
    """Where an hour is missing or comes twice on a night on which some country moves its clocks, or ""."""
    for earlier, later in pairwise(_files([s for s in stretches if s.dated and s.zone is None])):
        gap = _gap(earlier, later)
        if earlier.began and (abs(gap - 3600) < HANDOVER or -3600 - HANDOVER < gap < -MAX_OVERLAP):
            hours = (earlier.began + timedelta(hours=h) for h in range(int(earlier.seconds // 3600) + 2))
            if any(at.weekday() == 6 and at.hour < 4 and at.month in (3, 4, 9, 10, 11) for at in hours):
                return (
                    f"The clock may have moved for summer time between {_both(earlier, later)}. If so, give "
                    "every start with its offset in `start_times`, like 2021-03-28T03:20:00+02:00."
                )
    return ""


def _files(stretches: Sequence[Stretch]) -> list[Stretch]:
    """Each file as one stretch, gaps and all, by their dates."""
    seconds = {stretch.path: stretch.elapsed + stretch.seconds for stretch in stretches}
    return sorted((replace(s, seconds=seconds[s.path]) for s in stretches if not s.stored), key=moment)


def _gap(earlier: Stretch, later: Stretch) -> float:
    return moment(later) - moment(earlier) - earlier.seconds


def _sittings(files: Sequence[Stretch]) -> list[Sequence[Stretch]]:
    """The runs of files that follow on from each other."""
    breaks = [at for at, pair in enumerate(pairwise(files), 1) if not -MAX_OVERLAP <= _gap(*pair) < HANDOVER]
    return [files[start:stop] for start, stop in pairwise([0, *breaks, len(files)])]


def _series(files: Sequence[Stretch]) -> list[list[Stretch]]:
    """Files whose paths differ in numbers alone, where these count and are no dates, times or long ids."""
    alike = grouped(files, lambda file: re.sub(r"\d+", "0", str(file.path).lower()))
    counted = []
    for series in alike.values():
        columns = zip(*(re.findall(r"\d+", str(file.path)) for file in series), strict=True)
        longest = max((int(n) for column in columns if len(set(column)) > 1 for n in column), default=0)
        if longest < 10_000 and not all(map(_named_by_clock, series)):
            counted.append(series)
    return counted


def _named_by_clock(file: Stretch) -> bool:
    digits = "".join(number.zfill(2) for number in re.findall(r"\d+", "/".join(file.path.parts[-2:])))
    if not file.began or file.path.name.startswith("sub-"):  # BIDS's runs always count
        return False
    return any(f"{file.began:{form}}" in digits for form in ("%d%m", "%m%d", "%H%M"))


def _dummy(files: Sequence[Stretch]) -> str:
    days = [f"{file.began:%m-%d %X}" for file in files]
    if all(day.startswith("01-01") for day in days) or "01-01 00:00:00" in days:
        return "1 January looks like a dummy date"
    if files[0].began == files[-1].began and len({file.digest() for file in files}) == len(files):
        return f"all start at {files[0].began}, which looks like a dummy date"
    return ""


def _midnight(files: Sequence[Stretch]) -> str:
    """Midnight is believed of a file that adjoins another, and of a header among others on a timetable."""
    times = [f"{file.began:%X}" for file in files]
    timetable = all(time.endswith(":00") for time in times) and set(times) != {"00:00:00"}
    alone = [file for file, *others in _sittings(files) if not others and f"{file.began:%X}" == "00:00:00"]
    names = [file.path.name for file in alone if not timetable or file.told_by and not _confirmed(file)]
    return f"the start of {listed(names, 3)} is midnight, {MIDNIGHT}" if names else ""


def _confirmed(file: Stretch) -> bool:
    """Whether the header gives the same start as the table does."""
    header = replace(file, began=file.header_start, zone=None)
    return file.header_dated and abs(moment(header) - moment(file)) <= HANDOVER


def _two_sources(files: Sequence[Stretch]) -> str:
    """A table may shift all dates alike, or mend dummy ones. It may not give other gaps than true headers."""
    told = [file for file in files if file.told_by and file.header_dated]
    headers = [replace(file, began=file.header_start, zone=None, told_by="") for file in told]
    in_order = sorted(headers, key=moment)
    if len(told) < 2 or _dummy(in_order) or _midnight(in_order) or _converted(in_order):
        return ""
    for table in (told, [replace(file, zone=None) for file in told]):  # the second allows for summer time
        shifts = [moment(file) - moment(header) for file, header in zip(table, headers, strict=True)]
        if max(shifts) - min(shifts) <= HANDOVER:
            return ""
    odd = max(told, key=lambda file: abs(shifts[told.index(file)] - shifts[0]))
    return (
        f"{odd.told_by} and the headers disagree on them: {odd.path.name} starts at {odd.began} or at "
        f"{odd.header_start}, and {told[0].path.name} at {told[0].began} or at {told[0].header_start}"
    )


def mixed_zones(files: Sequence[Stretch]) -> str:
    zoned = [file.path.name for file in files if file.zone is not None]
    if 0 < len(zoned) < len(files):
        return f"the start of {listed(zoned, 3)} has a time zone, and the others are in local time"
    return ""


def _mixed_clocks(files: Sequence[Stretch]) -> str:
    told = [file for file in files if file.told_by]
    if all(_confirmed(file) for file in files if file.told_by or file.zone is not None):
        return ""
    if 0 < len(told) < len(files):
        names = listed((file.path.name for file in files if not file.told_by), 3)
        return f"{told[0].told_by} has no start for {names}, and the headers may keep another clock"
    return mixed_zones(files)


def _converted(files: Sequence[Stretch]) -> str:
    """A converter that lacks the start writes its own time, so its files begin moments apart."""
    for earlier, later in pairwise(files):
        apart = moment(later) - moment(earlier)
        made_up = later.told_by or 0 < apart < max(HANDOVER, earlier.seconds / 10)
        if _gap(earlier, later) < -MAX_OVERLAP and made_up and earlier.digest() != later.digest():
            return (
                f"by their dates {earlier.path.name} and {later.path.name} overlap, as if these were the "
                "times of a conversion"
            )
    return ""


def _both(earlier: Stretch, later: Stretch) -> str:
    return f"{earlier.path.name} ({earlier.began}) and {later.path.name} ({later.began})"


def _shifted(files: Sequence[Stretch]) -> str:
    """Anonymising may move each file or session by an amount of its own."""
    sitting = {file.path: number for number, run in enumerate(_sittings(files)) for file in run}
    sessions = [
        (int(n[1]), file) for file in files if (n := re.search(r"_ses-\D*(\d{1,4})_", file.path.name))
    ]
    for (first, earlier), (second, later) in pairwise(sessions):
        same_word = len({re.sub(r"\d+", "", file.path.parents[1].name) for file in (earlier, later)}) == 1
        if first > second and same_word and sitting[earlier.path] != sitting[later.path]:
            return f"their dates put the sessions out of order, such as {_both(earlier, later)}"
    for series in _series(files):
        for earlier, later in pairwise(series):
            if sitting[earlier.path] == sitting[later.path]:
                continue
            pair = _both(earlier, later)
            if natural(earlier.path) > natural(later.path):
                return f"their dates put numbered files out of order, such as {pair}"
            runs = all("_run-" in file.path.name for file in (earlier, later))
            if runs and earlier.path.parent == later.path.parent and _gap(earlier, later) > YEAR:
                return f"their dates put runs of one session over a year apart, such as {pair}"
    return ""
