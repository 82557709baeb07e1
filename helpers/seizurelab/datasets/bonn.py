"""The Bonn data set: five sets of 100 single-channel segments of 23.6 s (Andrzejak et al. 2001)."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from seizurelab._files import data_dir, listed
from seizurelab._files.archives import LimitedReader, Member
from seizurelab.datasets import missing
from seizurelab.datasets.segments import clips
from seizurelab.datasets.segments.base import MAX_SEGMENTS, Segments, distinct, sibling_groups, summary
from seizurelab.datasets.simulate.bonn_sets import simulate_set
from seizurelab.errors import DataError, ParameterError

__all__ = ["RATE", "SETS", "classes_of", "cluster", "describe", "load", "simulate"]

RATE = 173.61
SAMPLES = 4097
SETS = {
    "A": "healthy, eyes open",
    "B": "healthy, eyes closed",
    "C": "between seizures, opposite hemisphere",
    "D": "between seizures, epileptogenic zone",
    "E": "seizure",
}
PREFIXES = dict(zip("ABCDE", "ZONFS", strict=True))  # the letter that starts a set's file names
_SET_OF = {letter: name for name, prefix in PREFIXES.items() for letter in (name, prefix)}
_FILE = re.compile(r"([A-EZONFS])?[ _-]?(\d{1,4})(?: ?\(\d+\)|[ _-]+copy.*)?\.(?:txt|mat|npy)", re.I | re.A)
_FOLDER = re.compile(r"(?:set[ _-]*)?([A-EZONFS])(?:[ _(-]+[A-EZONFS]\)?)?(?:\.zip)?", re.I | re.A)


def load(path: Path | str | None = None) -> Segments:
    """Read the segments in a folder or a zip, ordered by set and number. The default is `data_dir()/bonn`."""
    path = data_dir() / "bonn" if path is None else Path(path).expanduser()
    data = read(path)
    if data is None:
        problem = "holds no Bonn segments (files such as Z001.txt)" if path.exists() else "does not exist"
        raise missing.error("bonn", path, problem)
    return data


def describe(path: Path | str | None = None) -> dict[str, Any]:
    """Counts of examples, samples, classes and sibling groups, the digest, and any notes."""
    return summary(load(path))


def simulate(seed: int = 0) -> Segments:
    """Made-up segments in Bonn's shape, some of them siblings. They show that code runs, and no more."""
    rng = np.random.default_rng(seed)
    signals = np.concatenate([simulate_set(name, 100, SAMPLES, RATE, rng) for name in SETS])
    data = _assemble(signals, [(name, number) for name in SETS for number in range(1, 101)])
    return replace(data, source="simulated", notes=("Simulated signals, not EEG.",))


def classes_of(expression: str) -> list[str]:
    """The class names of a task in the sets' letters A to E, or wholly in the files' Z, O, N, F and S."""
    parts = re.split(r"VS\.?|[-–—_]", re.sub(r"\s", "", str(expression).upper()))
    letters = set("".join(parts))
    if len(parts) < 2 or not all(parts) or not (letters <= set(PREFIXES) or letters <= {*PREFIXES.values()}):
        raise ParameterError(
            f"cluster {expression!r}: give two or more classes of the sets A to E, as in D-E or AB-CD-E."
        )
    names = ["".join(sorted(_SET_OF[letter] for letter in part)) for part in parts]
    if twice := [name for name, count in Counter("".join(names)).items() if count > 1]:
        raise ParameterError(f"cluster {expression!r} uses set {twice[0]} more than once.")
    return names


def cluster(data: Segments, expression: str) -> tuple[Segments, np.ndarray, list[str]]:
    """The rows, class numbers and class names of a task. "AB-E" is the sets A and B against the set E."""
    names = classes_of(expression)
    number = {letter: i for i, name in enumerate(names) for letter in name}
    if absent := sorted(set(number) - set(data.labels)):
        wanted = ", ".join(f"{name} ({PREFIXES[name]}001.txt…)" for name in absent)
        raise DataError(
            f"cluster {expression!r} needs set {wanted}, but the data has only "
            f"{', '.join(np.unique(data.labels))}. Run `seizurelab fetch bonn`."
        )
    chosen = data.select(np.isin(data.labels, list(number)))
    return chosen, np.array([number[label] for label in chosen.labels]), names


def read(path: Path) -> Segments | None:
    """The segments at or below `path`, or None if there are none."""
    found: dict[tuple[str, int], tuple[np.ndarray, Path]] = {}
    inputs, ignored = set(), []
    for member in LimitedReader().walk(path, (".txt", ".mat", ".npy")):
        if (key := _identify(member.name)) is None:
            ignored.append(member.name.name)
            continue
        signal = _parse(member)
        inputs.add(member.file.absolute())
        other, other_name = found.setdefault(key, (signal, member.name))
        if not np.array_equal(signal[: len(other)], other[: len(signal)]):
            raise DataError(
                f"{member.name} and {other_name} name one segment but differ. Remove the wrong one."
            )
        if len(signal) > len(other):
            found[key] = signal, member.name
        if len(found) > MAX_SEGMENTS:
            raise DataError(f"{member.name}: over the limit of {MAX_SEGMENTS:,} segments.")
    if not found:
        return None

    notes = [f"Not named like a segment, so not read: {listed(sorted(ignored), 3)}."] if ignored else []
    length = min(len(signal) for signal, _ in found.values())
    if short := [name.name for signal, name in found.values() if len(signal) < SAMPLES]:
        notes.append(f"All segments are cut to {length:,} samples, the length of {listed(sorted(short), 3)}.")
    keys = sorted(found)
    signals = np.stack([found[key][0][:length] for key in keys])
    kept, repeats = distinct(signals, [name for name, _ in keys], [found[key][1] for key in keys], "set")
    data, notes = _assemble(signals[kept], [keys[i] for i in kept]), notes + repeats
    counts = Counter(data.labels.tolist())
    if uneven := [f"{name} has {counts[name]}" for name in SETS if counts[name] != 100]:
        notes.append(f"A whole set has 100 segments; here {', '.join(uneven)}.")
    return replace(data, inputs=tuple(sorted(inputs)), notes=tuple(notes))


def _assemble(signals: np.ndarray, keys: list[tuple[str, int]]) -> Segments:
    ids = np.array([f"{PREFIXES[name]}{number:03d}" for name, number in keys])
    return Segments(signals, np.array([name for name, _ in keys]), ids, ids, sibling_groups(signals), RATE)


def _identify(name: Path) -> tuple[str, int] | None:
    """A file's set and number. The set comes from the file's name, failing that from its folder's."""
    if not (file := _FILE.fullmatch(name.name)):
        return None
    if not (named := file if file[1] else _FOLDER.fullmatch(name.absolute().parent.name)):
        return None
    return _SET_OF[named[1].upper()], int(file[2])


def _parse(member: Member) -> np.ndarray:
    if len(member.data) > 1_000_000:
        raise DataError(f"{member.name}: over the limit of 1 MB for one segment.")
    values = clips.samples(member, SAMPLES)
    if len(values) not in (SAMPLES - 1, SAMPLES):
        raise DataError(f"{member.name}: {len(values):,} samples, where a Bonn segment has 4,097 or 4,096.")
    return values
