"""The UCI Epileptic Seizure Recognition table: every Bonn segment cut into 23 chunks of one second."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from seizurelab._files import data_dir
from seizurelab._files.archives import PACKED, LimitedReader
from seizurelab._files.tables import SUFFIXES, NoHeader, Table, read_table
from seizurelab.datasets import bonn, missing
from seizurelab.datasets.segments import Segments, clips, sibling_groups
from seizurelab.datasets.segments.base import MAX_SEGMENTS, fingerprints, pieces, renumber, summary
from seizurelab.errors import DataError, ParameterError

__all__ = ["describe", "from_bonn", "load", "task"]

CHUNKS, SAMPLES = 23, 178
_LABELS = {1: "E", 2: "D", 3: "C", 4: "B", 5: "A"}
_LABEL_TITLES = ("y", "label", "class", "target")
_UNREAD = (".xls", ".ods", *PACKED)  # named as the problem, unless a readable table lies beside them
_ID = re.compile(r"X(\d{1,2})\.(.{1,40})", re.I)  # X21.V1.791 is chunk 21 of segment V1.791


def load(path: Path | str | None = None) -> Segments:
    """Read the table from a file or a folder, by default `data_dir()/uci`.

    A folder without a table stands for the one rebuilt from the `bonn` folder beside it.
    Rows are ordered by a hash of their samples, so every copy gives the same order and the same groups.
    """
    path = data_dir() / "uci" if path is None else Path(path).expanduser()
    found, others = [], []
    for file in LimitedReader().find(path, (*SUFFIXES, ".zip", *_UNREAD)):
        try:
            found.append(_from_table(read_table(file, _is_header), file))
        except NoHeader as error:
            if file == path or file.suffix.lower() != ".txt":  # a read-me is no damaged table
                others.append(f"{error} The UCI table has the columns X1…X178 and y.")
        except DataError as error:
            if file.suffix.lower() not in _UNREAD:
                raise
            others.append(str(error))
    if found:
        data = max(found, key=lambda copy: copy.groups is not None)
        if differing := [copy for copy in found if copy is not data and copy.digest != data.digest]:
            raise DataError(
                f"{data.inputs[0]} and {differing[0].inputs[0]} are different tables. Keep or name one."
            )
        return _canonical(_complete_groups(data))
    if others:
        raise DataError(f"{others[0]} `seizurelab inspect segments` reads other tables of clips.")
    stands_for_bonn = path.is_dir() or path.name.lower() == "uci"
    if stands_for_bonn and (source := bonn.read(path.absolute().parent / "bonn")):
        data, note = from_bonn(source), f"No table in {path}: it was rebuilt from the Bonn segments."
        return replace(data, notes=(note, *data.notes))
    problem = "holds no UCI table" if path.exists() else "does not exist"
    raise missing.error("uci", path, problem)


def from_bonn(segments: Segments) -> Segments:
    """Cut each segment into 23 chunks of 178 samples, as the table's authors did."""
    if segments.signals.shape[1] < CHUNKS * SAMPLES:
        raise ParameterError(
            f"from_bonn needs whole segments, not rows of {segments.signals.shape[1]} samples."
        )
    chunks = pieces(segments, CHUNKS, SAMPLES)
    ids = np.array([f"X{chunk + 1}.{name}" for name in segments.ids for chunk in range(CHUNKS)])
    return _canonical(replace(chunks, ids=ids, segments=chunks.ids))


def describe(path: Path | str | None = None) -> dict[str, Any]:
    """Counts of examples, samples, classes and sibling groups, the digest, and any notes."""
    return summary(load(path))


def task(data: Segments, name: str) -> tuple[np.ndarray, list[str]]:
    """Class numbers and names. "binary": 1 is seizure. "five_class": 0 to 4 are the sets A to E."""
    key = re.sub(r"[ -]", "_", str(name).strip().lower())
    where = data.inputs[0] if data.inputs else "the data"
    if key == "binary":
        y, names = (data.labels == "E").astype(int), ["no seizure", "seizure"]
    elif key == "five_class":
        if "other" in data.labels:
            raise DataError(f"{where}: its labels are 0 and 1, which serve task=binary only.")
        names = list(bonn.SETS)
        y = np.searchsorted(names, data.labels)
    else:
        raise ParameterError(f"task {name!r}: choose binary or five_class.")
    if absent := [label for i, label in enumerate(names) if i not in y]:
        raise DataError(f"{where}: task {key} needs every class, but there is no row of {', '.join(absent)}.")
    return y, names


def _titles(header: list[str]) -> list[str]:
    return [re.sub(r"[\s_]", "", title).lower() for title in header]


def _is_header(cells: list[str]) -> bool:
    return {"x1", "x2"} <= set(_titles(cells))


def _from_table(table: Table, path: Path) -> Segments:
    """The table's rows in file order, grouped as far as its own ids allow."""
    titles = _titles(table.header)
    wanted = [f"x{i + 1}" for i in range(SAMPLES)] + [next((t for t in _LABEL_TITLES if t in titles), "y")]
    for title in wanted:
        if titles.count(title) != 1:
            problem = "appears twice in" if title in titles else "is missing from"
            raise DataError(f"{path}: column {title.replace('x', 'X')} {problem} the header (X1…X178 and y).")
    if not table.rows:
        raise DataError(f"{path}: there are no rows below the header.")
    columns = [titles.index(title) for title in wanted]
    values = clips.numbers(table, columns, path)
    signals, (labels, notes) = values[:, :-1], _labels(values, table.lines, path)
    names = _ids(table, sorted(set(range(len(titles))) - set(columns)), path)

    first: dict[str, int] = {}
    prints = fingerprints(signals)
    for i, key in enumerate(names or prints):
        j = first.setdefault(key, i)
        if (prints[i], labels[i]) != (prints[j], labels[j]):
            clash = f"the id {key} but differ" if names else "their samples but not their label"
            raise DataError(f"{path}, lines {table.lines[j]} and {table.lines[i]}: the rows share {clash}.")
    if repeats := len(labels) - len(first):
        notes.append(f"Rows that repeat an earlier row count once: {repeats:,} left out.")
    ids = np.array(names or [f"line {line}" for line in table.lines])
    segments = np.array([name.split(".", 1)[1] for name in names]) if names else None
    data = Segments(signals, labels, ids, segments, groups=None, rate=bonn.RATE)
    data = replace(data.select(list(first.values())), inputs=(path.absolute(),), notes=tuple(notes))
    return data if data.segments is None else replace(data, groups=_join_and_group(data, data.segments))


def _labels(values: np.ndarray, lines: list[int], path: Path) -> tuple[np.ndarray, list[str]]:
    y = values[:, -1]
    if (y == 0).any() and np.isin(y, (0, 1)).all():
        notes = ["The labels are 0 and 1, read as 1 = seizure. They serve task=binary only."]
        spread = values[:, :-1].std(axis=1)
        if y.any() and np.median(spread[y == 1]) < np.median(spread[y == 0]):
            notes.append(
                "Rows labelled 1 are the quieter ones, unlike seizures: are the labels the wrong way round?"
            )
        return np.where(y == 1, "E", "other"), notes
    if (bad := np.flatnonzero(~np.isin(y, list(_LABELS)))).size:
        raise DataError(
            f"{path}, line {lines[bad[0]]}: label {y[bad[0]]:g}. "
            "Labels must be 1 (seizure) to 5, or only 0 and 1."
        )
    return np.array([_LABELS[int(label)] for label in y]), []


def _ids(table: Table, candidates: list[int], path: Path) -> list[str] | None:
    """The id column, known by its content: its title differs from copy to copy."""
    column = next((i for i in candidates if any(_ID.fullmatch(row[i]) for row in table.rows)), None)
    if column is None:
        return None
    names = []
    for line, row in zip(table.lines, table.rows, strict=True):
        if not (match := _ID.fullmatch(row[column])) or not 1 <= int(match[1]) <= CHUNKS:
            raise DataError(
                f"{path}, line {line}: {row[column][:40]!r} is not an id like X21.V1.791 (X1 to X23)."
            )
        names.append(f"X{int(match[1])}.{match[2].upper()}")
    return names


def _join_and_group(data: Segments, segments: np.ndarray) -> np.ndarray:
    """Put the chunks back into segments, which are long enough to show who is whose sibling."""
    names, first, segment = np.unique(segments, return_index=True, return_inverse=True)
    if len(names) > MAX_SEGMENTS:
        raise DataError(f"{data.inputs[0]}: over the limit of {MAX_SEGMENTS:,} segments.")
    if (mixed := np.flatnonzero(data.labels != data.labels[first][segment])).size:
        one, other = data.ids[first[segment[mixed[0]]]], data.ids[mixed[0]]
        raise DataError(f"{data.inputs[0]}: rows {one} and {other} are of one segment but differ in label.")
    joined = np.full((len(names), CHUNKS, SAMPLES), np.nan, dtype=np.float32)
    joined[segment, [int(name[1:].split(".")[0]) - 1 for name in data.ids]] = data.signals
    return sibling_groups(joined.reshape(len(names), -1))[segment]


def _complete_groups(data: Segments) -> Segments:
    """Where ids or chunks are missing, look the rows up in Bonn, which knows their segments and siblings.

    The notes go into reports that are sent around, so they do not say where the Bonn folder lies.
    """
    if data.segments is not None and len(data) == CHUNKS * len(np.unique(data.segments)):
        return data
    reason, prints, folder = "Bonn is not there", fingerprints(data.signals), data.inputs[0].parent
    for place in dict.fromkeys([folder.parent / "bonn", folder / "bonn", data_dir() / "bonn"]):
        try:
            source = bonn.read(place)
        except DataError as error:
            reason = f"Bonn cannot be read ({str(error).replace(str(place), place.name)})"
            continue
        if source is None:
            continue
        chunks = from_bonn(source)
        position = {fingerprint: i for i, fingerprint in enumerate(fingerprints(chunks.signals))}
        if strangers := sum(fingerprint not in position for fingerprint in prints):
            reason = f"{strangers:,} of the rows are not in Bonn"
            continue
        match = chunks.select([position[fingerprint] for fingerprint in prints])
        notes = ["Sibling groups were recovered from Bonn."]
        if wrong := np.where(data.labels == "other", match.labels == "E", match.labels != data.labels).sum():
            notes.append(f"{wrong:,} rows have another label there. The table's labels are used.")
        if data.segments is None:
            data = replace(data, ids=match.ids, segments=match.segments)
        return replace(
            data, groups=match.groups, inputs=data.inputs + source.inputs, notes=(*data.notes, *notes)
        )
    if data.segments is None:
        note = f"The table has no id column and {reason}, so the strict protocol is not possible."
    else:
        note = f"The table lacks some chunks and {reason}, so some siblings may have gone unnoticed."
    return replace(data, notes=(*data.notes, f"{note} `seizurelab fetch bonn` gets the whole segments."))


def _canonical(data: Segments) -> Segments:
    data = data.select(np.argsort(fingerprints(data.signals), kind="stable"))
    return data if data.groups is None else replace(data, groups=renumber(data.groups))
