"""Whose files a folder holds, and which of them are meant."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

from seizurelab.datasets import montage
from seizurelab.datasets.formats import listed
from seizurelab.datasets.formats.clock import MAX_OVERLAP, moment
from seizurelab.datasets.formats.recordings import Stretch, stem
from seizurelab.errors import DataError, ParameterError

__all__: list[str] = []

KINDS = ("eeg", "ieeg")
TOGETHER = "together"
_NAMED = re.compile(
    r"(?<![a-z0-9])(sub-[a-z0-9]+|"
    r"(pat(ient)?|person|participant|sub(j|ject)?|pt|chb|pn|p_id)[ _-]?\d+|p\d+(?=/))",
    re.I,
)
_SCALP_ONLY = {"FP1", "FP2", "FZ", "CZ", "PZ"}  # a grid's contacts may be called C3 or T7

Groups = dict[str, list[Stretch]]


@dataclass(frozen=True)
class Chosen:
    """The files that are meant. `person` and `kind` are "" where there was nothing to choose."""

    files: list[Stretch]
    others: list[Path]
    person: str
    kind: str
    subject: str

    def is_named(self, cell: str) -> bool:
        """Whether a table's cell names this person. patient2, P02 and 2 are the same."""
        ours, theirs = (
            re.sub(r"^\D*0*(?=\d+$)", "", name.lower().removeprefix("sub-"))
            for name in (self.person or self.subject, cell)
        )
        return bool(ours) and ours == theirs

    def excludes(self, cell: str) -> bool:
        """Whether a table's cell names a file that was not chosen, or one of another BIDS subject."""
        name = stem(re.split(r"[\\/]", cell)[-1]).lower()
        if self.subject and name.startswith("sub-") and not name.startswith(f"sub-{self.subject.lower()}_"):
            return True
        ending = "/" + stem(cell.replace("\\", "/")).lower().lstrip("./")
        namesakes = [path for path in self.others if stem(path.name).lower() == name]
        if not namesakes or name not in (stem(file.path.name).lower() for file in self.files):
            return bool(namesakes)
        if any(stem(file.path.as_posix()).lower().endswith(ending) for file in self.files) == (
            theirs := any(stem(path.as_posix()).lower().endswith(ending) for path in namesakes)
        ):
            raise ValueError(f"several people have a file {cell!r}. Write it with its folder")
        return theirs


def choose(folder: Path, files: Sequence[Stretch], choice: str, subject: str) -> Chosen:
    """`choice` is a person, "eeg" or "ieeg", or both as in P002/ieeg. A BIDS `subject` is one person."""
    person, _, kind = choice.rpartition("/")
    person, kind = (person, kind.lower()) if kind.lower() in KINDS else (choice, "")
    own, person = (list(files), "") if subject else _one_person(folder, files, person)
    own = _one_kind(folder, own, kind, person or subject)
    others = sorted({file.path for file in files} - {file.path for file in own})
    return Chosen(own, others, person, kind, subject)


def by_header(files: Sequence[Stretch]) -> Groups:
    """By patient code, or failing that by sex and birth date. Empty unless these tell people apart."""
    if len({file.who.code for file in files} - {""}) > 1:
        groups = _grouped(files, lambda file: file.who.code)
    elif _differ(files, "sex") or _born_apart(files):
        groups = _grouped(files, lambda file: f"#{file.who.sex} {file.who.born}")
    else:
        return {}
    return {stem(group[0].path.name) if key[:1] in "#" else key: group for key, group in groups.items()}


def described(groups: Groups) -> str:
    return listed(
        (f"{name} ({listed((f.path.name for f in files), 2)})" for name, files in groups.items()), 20
    )


def _one_person(folder: Path, files: Sequence[Stretch], choice: str) -> tuple[list[Stretch], str]:
    """The files of the person that `choice` names, and that name. For one person, all and ""."""

    def in_path(file: Stretch) -> str:
        found = _NAMED.search(file.path.relative_to(folder).as_posix())
        return found[1].lower() if found else ""

    groups, certain, sign = by_header(files), _differ(files, "sex") or _differ(files, "born"), "headers"
    if len(set(map(in_path, files)) - {""}) > 1:
        groups = {_spelt(key, group[0]): group for key, group in _grouped(files, in_path).items()}
        certain, sign = True, "names"
    if not groups or choice.lower() == TOGETHER or not (choice or certain):
        return list(files), ""
    for name, group in groups.items():
        if choice.lower() in (name.lower(), name.lower().removeprefix("sub-")):
            return group, name
    advice = f"Set `patient` to one of them, or to {TOGETHER} if all are one person's."
    if choice:
        raise ParameterError(f"patient is {choice!r}; {folder} holds {described(groups)}. {advice}")
    raise DataError(
        f"By their {sign}, the files of {folder} are of several people: {described(groups)}. {advice}"
    )


def _one_kind(folder: Path, files: Sequence[Stretch], choice: str, person: str) -> list[Stretch]:
    """The scalp ("eeg") or intracranial ("ieeg") files. Both kinds of one recording need a `choice`."""
    kinds = _grouped(files, _kind)
    if choice and choice not in kinds:
        raise ParameterError(f"patient asks for {choice}, and {folder} holds only {listed(kinds)}.")
    if choice:
        return kinds[choice]
    if len(kinds) > 1 and any(_kind(a) != _kind(b) and _at_once(a, b) for a, b in combinations(files, 2)):
        choices = " or ".join(f"{person}/{kind}".lstrip("/") for kind in KINDS)
        raise DataError(
            f"{folder} holds scalp and other, such as intracranial, files of the same time: "
            f"{described(kinds)}. Set `patient` to {choices}."
        )
    return list(files)


def _kind(file: Stretch) -> str:
    if (suffix := stem(file.path.name).lower().rpartition("_")[2]) in KINDS:
        return suffix
    return "eeg" if _SCALP_ONLY & {montage.electrodes(label)[0] for label in file.channels} else "ieeg"


def _at_once(a: Stretch, b: Stretch) -> bool:
    if len({re.sub("_i?eeg$", "", stem(file.path.name)) for file in (a, b)}) == 1:
        return True
    overlap = min(moment(a) + a.seconds, moment(b) + b.seconds) - max(moment(a), moment(b))
    return overlap > MAX_OVERLAP and not set(a.eeg) & set(b.eeg)


def _spelt(name: str, file: Stretch) -> str:
    """As the path spells it. Files whose paths name nobody go by the first of them."""
    found = re.findall(re.escape(name), str(file.path), re.I)
    return found[-1] if name else stem(file.path.name)


def _born_apart(files: Sequence[Stretch]) -> bool:
    """Under one code, an anonymiser may have moved the birth date by some days in each file."""
    years = [int(file.who.born[-4:]) for file in files if file.who.born]
    coded = any(file.who.code for file in files)
    return _differ(files, "born") and (not coded or max(years) - min(years) > 1)


def _differ(files: Sequence[Stretch], part: str) -> bool:
    return len({getattr(file.who, part) for file in files} - {""}) > 1


def _grouped(files: Sequence[Stretch], key: Callable[[Stretch], str]) -> Groups:
    groups: Groups = defaultdict(list)
    for file in files:
        groups[key(file)].append(file)
    return dict(groups)
