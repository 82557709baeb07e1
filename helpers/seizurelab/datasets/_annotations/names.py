"""The one rule by which a typed name finds a person, and the one by which it finds a file."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import product
from pathlib import Path

from seizurelab._files import grouped, readable
from seizurelab._files.tables import spelling
from seizurelab.datasets._signals.recordings import stem

__all__: list[str] = []

SOMEONE = r"pat(?:ient)?|person|participant|sub(?:j|ject)?|pt|p_id"  # words that stand before an id


def loose(name: object) -> str:
    """The same for 01, 1, 1.0, P01, patient_1 and sub-01. It finds a person, and never merges two."""
    text = re.sub(rf"^(sub-)?(({SOMEONE}|p)[ _-]?(?=\d+$))?", "", spelling(str(name)).removesuffix(".0"))
    return " ".join(word.lstrip("0") or "0" for word in re.findall(r"\d+|[^\W\d_]+", text)) or text


class People:
    """Finds a name by its whole text, or else by a `loose` spelling. A number also finds a word and that."""

    def __init__(self, names: Iterable[str]) -> None:
        self._whole = {spelling(name): name for name in names}
        self._loose = grouped(self._whole.values(), loose)
        self._numbered = grouped(self._whole.values(), lambda name: re.sub(r"^\D+ (?=\d+$)", "", loose(name)))

    def fitting(self, name: object) -> list[str]:
        text = spelling(str(name))
        if whole := self._whole.get(text) or self._whole.get(f"sub-{text}"):
            return [whole]
        is_number = loose(name).isdigit() and not re.match(r"(sub-)?p[ _-]?\d", text)  # P01 is never C01
        return (self._numbered if is_number else self._loose).get(loose(name), [])

    def find(self, name: object) -> str | None:
        """None unless one alone fits."""
        return found[0] if len(found := self.fitting(name)) == 1 else None


class Files:
    """Finds a file in any letter case, with or without its suffix, and by as much of its path as is given."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._by_ending: dict[tuple[str, ...], list[Path]] = defaultdict(list)
        for path in dict.fromkeys(paths):
            for ending in _endings(str(path)):
                self._by_ending[ending].append(path)

    def find(self, name: str) -> list[Path]:
        """Several if the name does not tell them apart."""
        return next(filter(None, map(self._by_ending.get, _endings(name))), [])


def bare(path: str) -> str:
    """A typed path's last part, in lower case and without the suffix of a recording."""
    return stem(re.split(r"[\\/]", path)[-1]).lower()


def distinct(paths: Iterable[Path]) -> dict[Path, str]:
    """Each file's name, with as many folders, and then its suffix and case, as tell it from the others."""
    named, left = dict[Path, str](), list(paths)
    depths = range(1, max((len(path.parts) for path in left), default=0) + 1)
    for exact, depth in product([False, True], depths):
        tried = {p: "/".join([*p.parts[-depth:-1], p.name if exact else stem(p.name)]) for p in left}
        compared = {path: name if exact else name.lower() for path, name in tried.items()}
        counts = Counter(compared.values())
        named |= {path: readable(tried[path]) for path in left if counts[compared[path]] == 1}
        left = [path for path in left if path not in named]
    return named


def _endings(path: str) -> list[tuple[str, ...]]:
    """The longest first."""
    *folders, name = re.split(r"[\\/]", spelling(path))
    names = dict.fromkeys([name, stem(name)])
    parts = [[re.sub(r"^0+(?=\d+$)", "", part) for part in (*folders, each)] for each in names]
    return [tuple(each[first:]) for first in range(len(folders) + 1) for each in parts]
