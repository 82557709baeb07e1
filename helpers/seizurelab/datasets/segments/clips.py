"""Labelled single-channel clips, from a folder per class or from one table."""

import io
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import scipy.io

from seizurelab._files import listed
from seizurelab._files.archives import PACKED, LimitedReader, Member
from seizurelab._files.folders import natural
from seizurelab._files.tables import (
    NoHeader,
    Table,
    composed,
    decode,
    is_blank,
    read_table,
    read_titled,
    roles,
)
from seizurelab.datasets._annotations.names import SOMEONE
from seizurelab.errors import DataError

__all__: list[str] = []

SUFFIXES = (".txt", ".csv", ".tsv", ".mat", ".npy")
LARGEST = 1e9  # µV; beyond it a value is no EEG, and its square overflows sums in float32
MAX_SAMPLES = 60_000_000

_PERSON_IN_NAME = re.compile(rf"(?:^|[/_ -])(?:sub-([a-z0-9]+)|(?:{SOMEONE})[ _-]?(\d+))(?![a-z0-9])", re.I)
_TITLE = re.compile(r"[\"#]|(?!nan$|inf$|n/?a$)[^\W\d]", re.I)  # a first line that is no sample
_COLUMNS = {
    "label": r"y|(class ?)?labels?|class|target|category",
    "person": rf"({SOMEONE})( ?id)?",
    "group": r"(group|recording|session)( ?id)?",
    "file": r"(file|clip)( ?name)?",
    "id": r"((clip|segment) ?)?id|name",
}


@dataclass(frozen=True)
class Clip:
    """`person` and `group` are "" where the files do not say."""

    samples: np.ndarray
    label: str
    id: str
    where: str
    person: str = ""
    group: str = ""

    @cached_property
    def size(self) -> float:
        """The standard deviation, or 0 if it is only rounding."""
        size = float(self.samples.std(dtype=float))
        return size if size > 2e-7 * abs(self.samples[0]) else 0


def read(path: Path) -> tuple[list[Clip], list[Path], list[str]]:
    """The clips, the files on disk that were read, and notes."""
    if not path.exists():
        raise DataError(f"{path} does not exist. Name a folder with a folder of clips per class, or a table.")
    if path.is_file() and path.suffix.lower() != ".zip":
        return _from_table(path)
    suffixes = tuple(suffix + packed for suffix in SUFFIXES for packed in ("", *PACKED))
    found = LimitedReader().walk(path, suffixes)
    members = [member for member in found if not member.name.name.lower().startswith("readme")]
    if len(members) > 1 and len({member.name.parent for member in members}) > 1:
        return _from_folders(path, members)
    if len(tables := LimitedReader().find(path, (*suffixes, ".xlsx", ".zip"))) == 1:
        return _from_table(tables[0])
    raise DataError(
        f"{path} holds {listed(member.name.name for member in members) or 'no clip'}. Put each class's clips "
        f"({', '.join(SUFFIXES)}) into a folder of its own, or name one table with a label column."
    )


def _from_folders(root: Path, members: list[Member]) -> tuple[list[Clip], list[Path], list[str]]:
    places = {member.name: composed(member.name.relative_to(root).as_posix()) for member in members}
    folders = {
        name: [p.removesuffix(".zip") for p in place.split("/")[:-1]] for name, place in places.items()
    }
    around = set.intersection(*map(set, folders.values()))  # folders that hold everything
    people: dict[str, str] = {}
    clips, loose, total = [], [], 0
    titles: dict[int, str] = {}  # the first line of each text file, by the number of its clip
    for member in sorted(members, key=lambda member: natural(member.name)):
        classes = {
            name for name in folders[member.name] if name not in around and not _PERSON_IN_NAME.search(name)
        }
        if len(classes) > 1:
            raise DataError(
                f"{member.name}: the class could be {' or '.join(sorted(classes))}. Keep one folder per "
                "class; folders of people may be named like sub-01 or patient1."
            )
        if not classes:
            found = _people(member) if member.name == member.file else {}
            people |= found
            if not found:
                loose.append(member.name.name)
            continue
        named = _PERSON_IN_NAME.search(places[member.name])
        person = (named[1] or named[2]).lower().lstrip("0") or "0" if named else ""
        clips.append(Clip(samples(member), classes.pop(), places[member.name], str(member.name), person))
        if not _is_array(member):
            titles[len(clips) - 1] = decode(member.data, member.name).lstrip().partition("\n")[0].strip('" ')
        if (total := total + len(clips[-1].samples)) > MAX_SAMPLES:
            raise DataError(f"{root}: over the limit of {MAX_SAMPLES:,} samples in all.")
    if people:
        twice = Counter(Path(clip.id).stem.lower() for clip in clips)
        clips = [replace(clip, person=_person(clip, people, twice)) for clip in clips]
    notes = [f"In no class folder, so not read: {listed(loose, 3)}."] if loose else []
    if len(titles) > 1 and len(set(titles.values())) == 1 and (title := min(titles.values())).isdecimal():
        clips = [replace(c, samples=c.samples[1:]) if i in titles else c for i, c in enumerate(clips)]
        notes.append(
            f"The first line of every text file is {title}: a header as pandas writes it, no sample."
        )
    known = {member.file for member in members}
    others = (file.name for file in LimitedReader().find(root, ("",)) if file not in known)
    if unread := [name for name in others if "readme" not in name.lower()]:
        notes.append(f"Not a clip ({', '.join(SUFFIXES)}), so not read: {listed(unread, 3)}.")
    return clips, sorted(known), notes


def _people(member: Member) -> dict[str, str]:
    """A table of `file` and `person`, by file in lower case without a suffix. Empty for any other file."""
    try:
        table = read_titled(member.file, _COLUMNS, ["file", "person"])
    except DataError as error:
        if isinstance(error, NoHeader) or member.name.suffix.lower() in (".mat", ".npy"):
            return {}
        raise
    file, person = (roles(table.header, _COLUMNS)[role][0] for role in ("file", "person"))
    people: dict[str, str] = {}
    for line, row in zip(table.lines, table.rows, strict=True):
        if people.setdefault(_key(row[file]), row[person]) != row[person]:
            raise DataError(
                f"{member.name}, line {line}: {row[file]} has two people. Write it as class/file."
            )
    return people


def _key(name: str) -> str:
    return re.sub(rf"({'|'.join(map(re.escape, SUFFIXES))})$", "", composed(name).replace("\\", "/").lower())


def _person(clip: Clip, people: dict[str, str], stems: Counter[str]) -> str:
    """By the clip's path, or by the end of it. A bare name serves only if no other clip has it."""
    parts = _key(clip.id).split("/")
    keys = ["/".join(parts[first:]) for first in range(len(parts) - (stems[parts[-1]] > 1))]
    return next((people[key] for key in keys if not is_blank(people.get(key, ""))), "")


def _is_array(member: Member) -> bool:
    return any(suffix.lower() in (".mat", ".npy") for suffix in member.name.suffixes[-2:])


def samples(member: Member, expected: int = 0) -> np.ndarray:
    """One file's clip. A blank line is a lost sample, unless `expected` values are there without it."""
    if not _is_array(member):
        return _text(member, expected)
    try:
        if ".npy" in member.name.name.lower():
            arrays = {"": np.load(io.BytesIO(member.data), allow_pickle=False)}
        elif sum(np.prod(shape) for _, shape, _ in scipy.io.whosmat(io.BytesIO(member.data))) > MAX_SAMPLES:
            raise ValueError(f"over the limit of {MAX_SAMPLES:,} samples")
        else:
            arrays = scipy.io.loadmat(io.BytesIO(member.data))
    except Exception as error:  # both pass on whatever their parsers raise
        advice = " In MATLAB, save it with -v7." if isinstance(error, NotImplementedError) else ""
        raise DataError(f"{member.name} cannot be read as an array ({error}).{advice}") from error
    found = {
        k: v for k, v in arrays.items() if isinstance(v, np.ndarray) and v.dtype.kind in "fiu" and v.size > 1
    }
    if len(found) != 1 or (values := next(iter(found.values())).squeeze()).ndim != 1:
        held = (
            listed(f"{name} {array.shape}".strip() for name, array in found.items()) or "no array of numbers"
        )
        raise DataError(f"{member.name} must hold one clip of one channel, and holds {held}.")
    if (bad := np.flatnonzero(~(np.abs(values.astype(float)) < LARGEST))).size:
        raise DataError(f"{member.name}, sample {bad[0] + 1}: {values[bad[0]]} is no sample in µV.")
    return values.astype(np.float32)


def _text(member: Member, expected: int) -> np.ndarray:
    """One value per line, under an optional title, or all in one line."""
    lines = [line.strip() for line in decode(member.data, member.name).strip(" \t").rstrip().split("\n")]
    filled = [(number, line) for number, line in enumerate(lines, 1) if line]
    cells = filled if len(filled) == expected or not filled else list(enumerate(lines, 1))[filled[0][0] - 1 :]
    title = ""
    if len(cells) not in (0, 1, expected) and _TITLE.match(cells[0][1]):
        title, cells = cells[0][1], cells[1:]
    if len(cells) == 1:
        number, line = cells[0]
        separator = next((mark for mark in (";", "\t", ", ", " ", ",") if mark in line), ",")
        values = line.rstrip(separator).split(separator.strip(" ") or None)
        cells = [(number, cell.strip()) for cell in values]
    with suppress(ValueError):
        if (np.abs(plain := np.array([cell for _, cell in cells], float)) < LARGEST).all():
            return plain.astype(np.float32)
    if _two_columns(title, [cell for _, cell in cells]):
        raise DataError(
            f"{member.name}, line {cells[0][0]}: expected one sample in µV, found {cells[0][1][:40]!r}, "
            "which looks like two columns. Keep one channel and no index. If it is one number, write it "
            "with a point."
        )
    table = Table([""], [[cell] for _, cell in cells], [number for number, _ in cells], ";")
    return numbers(table, [0], member.name)[:, 0]


def _two_columns(title: str, cells: list[str]) -> bool:
    """Whether cells such as 4214,4243 or 512 498 are two whole numbers, and not one with a mark inside."""
    pairs = [re.fullmatch(r"([+-]?\d*)([, ])(\d+)", cell) for cell in cells]
    heads, marks, tails = ([pair[part] for pair in pairs if pair] for part in (1, 2, 3))
    if len(tails) < max(4, len(cells)):
        return False
    if any(re.match(r"0\d", tail) for tail in tails) and not title.count(","):
        return False  # decimals begin with a zero now and then, and a whole number never does
    counted = len(set(heads)) == len(heads) and " ".join(heads[1:4]) in ("0 1 2", "1 2 3", "2 3 4")
    coarse = len(set(tails)) <= 16 and bool({"0", "5"} & set(tails))  # one decimal, or steps such as 0.25
    return counted or "," in title or " " in marks or not coarse


def _from_table(path: Path) -> tuple[list[Clip], list[Path], list[str]]:
    advice = "A table of clips has a row per clip, under `label` and X1, X2 and so on."
    table = read_table(path, lambda cells: "label" in roles(cells, _COLUMNS) and len(cells) > 2, advice)
    columns = roles(table.header, _COLUMNS)
    for role, indices in columns.items():
        if len(indices) > 1 and role in ("label", "person"):
            raise DataError(
                f"{path}: {listed(table.header[i] for i in indices)} could each be the {role}. Keep one."
            )
    numbered = {
        i: m for i, title in enumerate(table.header) if (m := re.fullmatch(r"(\D*)(\d+)", title.lower()))
    }
    prefix = Counter(found[1] for found in numbered.values()).most_common(1)
    series = sorted((int(found[2]), i) for i, found in numbered.items() if found[1] == prefix[0][0])
    if not series or (np.diff([number for number, _ in series]) != 1).any():
        raise DataError(
            f"{path}: the columns of samples must be numbered in full, such as X1, X2, X3 or 0, 1, 2."
        )
    taken, clips = [i for _, i in series], []
    for line, row, values in zip(table.lines, table.rows, numbers(table, taken, path), strict=True):
        cells = {role: row[indices[0]] for role, indices in columns.items() if not is_blank(row[indices[0]])}
        label = composed(row[columns["label"][0]])
        if is_blank(label) and label.lower() != "none":
            raise DataError(f"{path}, line {line}: the label is missing.")
        name = cells.get("id") or cells.get("file") or f"line {line}"
        person, group = cells.get("person", ""), cells.get("group", "")
        label = re.sub(r"(?<=\d)[.,]0+$", "", label)
        clips.append(Clip(values, label, name, f"{path}, line {line}", person, group))
    used = {*taken, *(indices[0] for indices in columns.values())}
    unread = [repr(title) for i, title in enumerate(table.header) if i not in used]
    return clips, [path], [f"These columns of {path.name} are not read: {listed(unread)}."] if unread else []


def numbers(table: Table, columns: list[int], path: Path) -> np.ndarray:
    """These columns as samples, one row per row."""

    class Parsed(dict[str, float]):  # EEG repeats a few thousand values, so each is parsed once
        def __missing__(self, cell: str) -> float:
            if abs(value := table.number(cell)) >= LARGEST:
                raise ValueError(f"{cell!r} is too large for a sample in µV")
            return self.setdefault(cell, value)

    parsed, values = Parsed(), np.empty((len(table.rows), len(columns)), dtype=np.float32)
    for i, row in enumerate(table.rows):
        try:
            values[i] = [parsed[row[column]] for column in columns]
        except ValueError as error:
            title = next(table.header[column] for column in columns if row[column] not in parsed)
            place = f", column {title}" if title else ": expected one sample in µV"
            raise DataError(f"{path}, line {table.lines[i]}{place}: {error}.") from None
    return values
