"""Which events are seizures, and how their marks add up to spans."""

import re
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from seizurelab.errors import DataError
from seizurelab.formats import listed
from seizurelab.formats.tables import composed, spelling
from seizurelab.timeline import Recording, Seizure

__all__: list[str] = []

MAX_SEIZURE_HOURS = 12
ASSUMED_SECONDS = 300  # the length of a seizure whose end is unknown
POINT_SECONDS = 0.1  # a mark with no length is often stored as one sample

_SEIZURE = r"seizures?|seiz|ictal|(fn|gn|sp|cp|ab|tn|cn|tc|at|my)?sz"  # the prefixes are TUH's
_END = r"end|ends|ended|stop|stops|offset|off|ende|fin"
_PLAIN = (
    f"{_SEIZURE}|{_END}|onset|on|start|starts|begin|begins|eeg|electrographic|clinical|subclinical|epileptic|"
    "focal|generali[sz]ed|partial|simple|complex|tonic|clonic|atonic|myoclonic|absence|aware|impaired|"
    "awareness|motor|to|bilateral|left|right|temporal|frontal|n|nr"
)
_DENIED = re.compile(
    r"\b(no|non|not|not a|pre|post|inter|pseudo) ?(seiz|sz|ictal)|\bnon ?epileptic|psychogenic|\bnesz\b|"
    r"seizure (free|warning)"
)
_MENTIONED = re.compile(r"seiz|ictal|\b\w{0,2}sz\b|anfall|aanval|\bcris[ei]")
_HINTED = re.compile(
    r"tonic|clonic|absence|convuls|spasm|epilepticus|\b(gtcs?|aura|fia)\b|"
    r"^(focal|generali[sz]ed|partial)$|^(focal |eeg |clinical |electrographic )?onset$"
)


def words(name: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+", spelling(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def is_seizure(name: str) -> bool | None:
    """True for a plain name such as "Seizure onset" or SzCORE's sz_foc_a, and None where it takes a guess."""
    text = words(name)
    if _DENIED.search(text):
        return False
    plain = re.search(rf"\b({_SEIZURE})\b", text) and re.fullmatch(rf"(\b({_PLAIN})\b ?)+", text)
    if "?" not in spelling(name) and (plain or re.fullmatch(r"sz[_-](foc|gen|uo|um)[\w-]*", name.lower())):
        return True
    return None if _MENTIONED.search(text) or _HINTED.search(text) else False


class Events:
    """Judges the event names of one patient, and keeps count. `wanted` names the seizures; * is any text."""

    def __init__(self, wanted: str | Sequence[str] = ()) -> None:
        self.wanted = [name.strip() for name in ([wanted] if isinstance(wanted, str) else wanted) if name]
        self.seen: dict[bool | None, Counter[str]] = defaultdict(Counter)
        self.unread: dict[str, list[str]] = defaultdict(list)  # the cells of columns that were passed over

    def judge(self, name: str) -> bool | None:
        if not self.wanted:
            return is_seizure(name)
        return any(_matches(name, pattern) for pattern in self.wanted)

    def concerns(self, name: str) -> bool:
        """Whether this text says anything on seizures, for or against."""
        return bool(self.judge(name) if self.wanted else _MENTIONED.search(words(name)))

    def counts(self, name: str) -> bool:
        self.seen[verdict := self.judge(name)][name] += 1
        return bool(verdict)

    def names(self, verdict: bool | None) -> str:
        return listed((f"{name[:60]!r} ({count})" for name, count in self.seen[verdict].most_common()), 30)

    def notes(self, where: object) -> list[str]:
        """What counted and what did not. A name that could be either is an error."""
        if self.seen[None]:
            raise DataError(
                f"{where}: cannot tell whether these events are seizures: {self.names(None)}. Name all that "
                f"are in `seizure_events`. Plainly seizures: {self.names(True) or 'none'}. "
                f"Other events: {self.names(False) or 'none'}."
            )
        notes = []
        if self.seen[True] or self.seen[False]:
            notes.append(
                f"Counted as seizures: {self.names(True) or 'no event'}. "
                f"Not counted: {self.names(False) or 'no event'}. `seizure_events` chooses otherwise."
            )
        if unused := [
            p for p in self.wanted if p != "*" and not any(_matches(n, p) for n in self.seen[True])
        ]:
            notes.append(f"No event is named {listed(map(repr, unused))}.")
        if self.unread:
            columns = (
                f"{title!r} ({listed((c[:30] for c in cells), 4)})" for title, cells in self.unread.items()
            )
            notes.append(f"These columns play no part in which rows count: {listed(columns)}.")
        return notes


def _matches(name: str, pattern: str) -> bool:
    return fnmatchcase(composed(name).casefold(), re.sub(r"([\[?])", r"[\1]", composed(pattern).casefold()))


@dataclass(frozen=True)
class Mark:
    """A seizure event on the patient's clock. `end` is None for a point in time."""

    onset: float
    end: float | None
    name: str
    where: str  # the file and the place in it
    channel: str = ""


def join(marks: Iterable[Mark], recordings: Sequence[Recording]) -> tuple[list[Seizure], list[str]]:
    """Pair onsets with ends, and make one seizure of marks that repeat it. Also returns notes."""
    spans: list[Mark] = []
    repeats, paired = [], False
    for mark in sorted(marks, key=lambda mark: (mark.onset, -(mark.end or mark.onset))):
        last = spans[-1] if spans else None
        waiting = last and not paired and (last.end is None or last.end - last.onset <= 1)
        if re.search(rf"\b({_END})\b", words(mark.name)) and (waiting or (mark.end or 0) <= mark.onset + 1):
            reach = 3600 * MAX_SEIZURE_HOURS if waiting else ASSUMED_SECONDS
            if last is None or not (last.onset < mark.onset <= (last.end or last.onset) + reach):
                raise DataError(f"{mark.where}: {mark.name!r} ends a seizure whose onset is not marked.")
            spans[-1], paired = replace(last, end=max(mark.onset, last.end or mark.onset)), True
        elif last and _repeats(mark, last):
            spans[-1] = replace(last, end=max(last.end, mark.end) if last.end and mark.end else last.end)
            repeats.append(mark.where)
        else:
            spans.append(mark)
            paired = False

    seizures, remarks = (
        [],
        defaultdict(list, {"the same seizure as another mark, so it counts once": repeats}),
    )
    for span, following in zip(spans, [*(span.onset for span in spans[1:]), float("inf")], strict=False):
        holder = holding(recordings, span.onset)
        end = min(span.onset + ASSUMED_SECONDS, following) if span.end is None else span.end
        seizures.append(Seizure(span.onset, end, holder.name if holder else ""))
        if not holder:
            remarks["the onset is in no recording. Interictal time still keeps its distance from it"].append(
                span.where
            )
        if span.end is None:
            remarks[f"the end is unknown, and is put up to {ASSUMED_SECONDS} s after the onset"].append(
                span.where
            )
        elif holder and end > holder.stop:
            remarks["the seizure ends after its recording does"].append(span.where)
    return seizures, [f"{listed(places, 4)}: {remark}." for remark, places in remarks.items() if places]


def _repeats(mark: Mark, last: Mark) -> bool:
    """The same mark again, a point within a span, or the span as another channel saw it."""
    if last.end is None or (mark.onset, mark.end) == (last.onset, last.end):
        return mark.onset == last.onset
    return mark.onset <= last.end if mark.channel else mark.end is None and mark.onset < last.end


def holding(recordings: Sequence[Recording], moment: float) -> Recording | None:
    index = bisect_right(recordings, moment, key=lambda recording: recording.start) - 1
    return recordings[index] if index >= 0 and moment < recordings[index].stop else None
