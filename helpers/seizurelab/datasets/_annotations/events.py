"""Which events are seizures, going by their names."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase

from seizurelab._files import listed
from seizurelab._files.tables import composed, spelling
from seizurelab.errors import DataError

__all__: list[str] = []

_SEIZURE = r"seizures?|seiz|ictal|(fn|gn|sp|cp|ab|tn|cn|tc|at|my)?sz"  # the prefixes are TUH's
END = r"end|ends|ended|stop|stops|offset|off|ende|fin"
_PLAIN = (
    f"{_SEIZURE}|{END}|onset|on|start|starts|begin|begins|eeg|electrographic|clinical|subclinical|epileptic|"
    "focal|generali[sz]ed|partial|simple|complex|tonic|clonic|atonic|myoclonic|absence|aware|impaired|"
    "awareness|motor|to|bilateral|left|right|temporal|frontal|n|nr"
)
_DENIED = re.compile(
    r"\b(no|non|not|not a|pre|post|inter|pseudo) ?(seiz|sz|ictal)|\bnon ?epileptic|psychogenic|\bnesz\b|"
    r"seizure (free|warning)"
)
_MENTIONED = re.compile(r"seiz|ictal|\b\w{0,2}sz\b|anfall|aanval|\bcris[ei]")
_HINTED = re.compile(
    r"tonic|clonic|absence|convuls|spasm|epilepticus|\b(g?tcs|gtc|fbtcs?|aura|fias?)\b|"
    r"^(focal|generali[sz]ed|partial|cps|sps)$|^(focal |eeg |clinical |electrographic )?onset$"
)


_BARE_END = re.compile(r"((eeg|electrographic|electrical|clinical) )?(offset|end|ends|ended|stop|stops)")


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
        self.naming: set[str] = set()  # the titles of columns that name a seizure in any of the tables
        self.ends: Counter[str] = Counter()
        self.remarks: list[str] = []  # on how the tables were read

    def judge(self, name: str) -> bool | None:
        if not self.wanted:
            return is_seizure(name)
        return any(_matches(name, pattern) for pattern in self.wanted)

    def concerns(self, name: str) -> bool:
        """Whether this text says anything on seizures, for or against."""
        return bool(self.judge(name) if self.wanted else _MENTIONED.search(words(name)))

    def only_ends(self, name: str) -> bool:
        """For a name such as "offset", which is no seizure itself, and may end the one before it."""
        text = words(name)
        ends = _BARE_END.fullmatch(text) or is_seizure(name) and re.search(rf"\b({END})\b", text)
        if found := bool(ends) and not self.judge(name):
            self.ends[name] += 1
        return found

    def counts(self, name: str) -> bool:
        self.seen[verdict := self.judge(name)][name] += 1
        return bool(verdict)

    def names(self, verdict: bool | None) -> str:
        return listed((f"{name[:60]!r} ({count})" for name, count in self.seen[verdict].most_common()), 30)

    def notes(self, where: object) -> Iterator[str]:
        """What counted and what did not. A name that could be either is an error."""
        if self.seen[None]:
            raise DataError(
                f"{where}: cannot tell whether these events are seizures: {self.names(None)}. Name all that "
                f"are in `seizure_events`. Plainly seizures: {self.names(True) or 'none'}. "
                f"Other events: {self.names(False) or 'none'}."
            )
        if self.seen[True] or self.seen[False]:
            yield (
                f"Counted as seizures: {self.names(True) or 'no event'}. "
                f"Not counted: {self.names(False) or 'no event'}. `seizure_events` chooses otherwise."
            )
        if ends := listed(f"{name!r} ({count})" for name, count in self.ends.most_common()):
            yield f"These end the seizure before them, if it has no end yet: {ends}."
        unused = [p for p in self.wanted if p != "*" and not any(_matches(n, p) for n in self.seen[True])]
        if unused:
            yield f"No event is named {listed(map(repr, unused))}."
        if self.unread:
            columns = (
                f"{title!r} ({listed((c[:30] for c in cells), 4)})" for title, cells in self.unread.items()
            )
            yield f"These columns play no part in which rows count: {listed(columns)}."
        yield from self.remarks


def _matches(name: str, pattern: str) -> bool:
    return fnmatchcase(composed(name).casefold(), re.sub(r"([\[?])", r"[\1]", composed(pattern).casefold()))
