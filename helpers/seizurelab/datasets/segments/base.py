"""The container for clips, and which of its rows are siblings or copies."""

import hashlib
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from seizurelab.errors import DataError

__all__: list[str] = []

MAX_SEGMENTS = 10_000  # every pair is compared; Bonn has 500
_BLOCK = 512
_ABOUT_ROWS = ("labels", "ids", "segments", "groups")


@dataclass(frozen=True, eq=False, repr=False)
class Segments:
    """One example per row of `signals` (float32, µV), and one entry per example in each other array.

    `labels` are the Bonn set letters or a user's class names, `segments` names the segment a row is cut
    from, and rows with the same number in `groups` are siblings, or one person's if `groups_are_people`.
    `segments` and `groups` are None when they cannot be known.
    `inputs` are the files that were read, and `notes` say what a reader should know about them.
    """

    signals: np.ndarray
    labels: np.ndarray
    ids: np.ndarray
    segments: np.ndarray | None
    groups: np.ndarray | None
    rate: float
    source: Literal["real", "simulated", "own"] = "real"
    inputs: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    name: str = ""  # of a user's own data
    groups_are_people: bool = False

    def __len__(self) -> int:
        return len(self.signals)

    def __repr__(self) -> str:
        return f"<Segments: {len(self)} × {self.signals.shape[1]} samples at {self.rate:g} Hz, {self.source}>"

    @property
    def digest(self) -> str:
        """SHA-256 of the samples and labels, whatever their order and however the files stored them."""
        rows = zip(fingerprints(self.signals), self.labels, strict=True)
        return hashlib.sha256("\n".join(sorted(f"{row} {label}" for row, label in rows)).encode()).hexdigest()

    def select(self, rows: ArrayLike | slice) -> "Segments":
        """The rows picked by a boolean mask, a list of indices or a slice."""
        index: Any = rows if isinstance(rows, slice) else np.atleast_1d(rows) if np.size(rows) else slice(0)
        return _from_rows(self, index, self.signals[index])


def pieces(data: Segments, count: int, samples: int) -> Segments:
    """Each row cut into consecutive pieces, which keep its label, id, segment and group."""
    signals = data.signals[:, : count * samples].reshape(-1, samples)
    return _from_rows(data, np.arange(len(data)).repeat(count), signals)


def _from_rows(data: Segments, rows: np.ndarray | slice, signals: np.ndarray) -> Segments:
    about = {name: getattr(data, name)[rows] for name in _ABOUT_ROWS if getattr(data, name) is not None}
    return replace(data, signals=signals, **about)


def sibling_groups(signals: ArrayLike, threshold: float = 0.5) -> np.ndarray:
    """Number the rows so that any two with |r| above `threshold` at zero lag share a number.

    Such rows are very likely simultaneous channels of one recording. NaN marks a missing sample: a pair is
    then judged on the samples both have, provided those are at least a sixth of a row.
    """
    x = np.array(signals, dtype=np.float32)
    known = np.isfinite(x)
    x[~known] = 0
    x -= x.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    x[~known] = 0
    mask = None if known.all() else known.astype(np.float32)
    squares = x * x
    energy = squares.sum(axis=1)
    groups = np.arange(len(x))
    for start in range(0, len(x), _BLOCK):
        block, rest = slice(start, start + _BLOCK), slice(start, None)
        if mask is None:
            scale = np.outer(np.sqrt(energy[block]), np.sqrt(energy[rest]))
        else:
            scale = np.sqrt(squares[block] @ mask[rest].T) * np.sqrt(mask[block] @ squares[rest].T)
            scale[mask[block] @ mask[rest].T < x.shape[1] / 6] = 0
        linked = (np.abs(x[block] @ x[rest].T) > threshold * scale) & (scale > 0)
        for row in linked[linked.sum(axis=1) > 1]:
            merged = groups[rest][row]
            groups[np.isin(groups, merged)] = merged.min()
    return renumber(groups)


def renumber(groups: np.ndarray) -> np.ndarray:
    """The same partition, numbered 0, 1, 2… in order of first appearance."""
    _, first, inverse = np.unique(groups, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def fingerprints(signals: Iterable[np.ndarray]) -> list[str]:
    """A hash of each row's values. Adding zero turns -0.0 into 0.0."""
    return [hashlib.sha256((row + 0.0).astype("<f4").tobytes()).hexdigest() for row in signals]


def distinct(
    signals: Iterable[np.ndarray], labels: Sequence[str], places: Sequence[object], kind: str
) -> tuple[list[int], list[str]]:
    """The rows that repeat no earlier row, and a note for each that does. `kind` is set or class."""
    first: dict[str, int] = {}
    notes = []
    for i, fingerprint in enumerate(fingerprints(signals)):
        if (j := first.setdefault(fingerprint, i)) != i:
            copy, original = str(places[i]), str(places[j])
            if labels[i] != labels[j]:
                raise DataError(
                    f"{copy} has the same samples as {original}, which is in another {kind}. "
                    "Remove the wrong one."
                )
            # Notes go into reports that are sent around, so they leave out the folder that holds both.
            cut = os.path.commonprefix([copy, original]).rfind(os.sep) + 1
            notes.append(f"{copy[cut:]} has the same samples as {original[cut:]}, and counts once.")
    return list(first.values()), notes


def summary(data: Segments) -> dict[str, Any]:
    """What `inspect` prints."""
    names, counts = np.unique(data.labels, return_counts=True)
    return {
        "examples": len(data),
        "samples": data.signals.shape[1],
        "classes": dict(zip(names.tolist(), counts.tolist(), strict=True)),
        "groups": None if data.groups is None else len(np.unique(data.groups)),
        "digest": data.digest,
        "notes": list(data.notes),
    }
