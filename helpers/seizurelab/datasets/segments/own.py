"""A user's own clips as `Segments`, and the classes of a task on them."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from seizurelab._files import listed
from seizurelab._files.folders import natural
from seizurelab._files.tables import composed, spelling
from seizurelab.datasets._annotations.events import is_seizure, words
from seizurelab.datasets._checks.amplitude import PLAUSIBLE
from seizurelab.datasets.segments import clips
from seizurelab.datasets.segments.base import Segments, distinct, renumber, sibling_groups, summary
from seizurelab.errors import DataError, ParameterError

__all__: list[str] = []

MAX_CLIPS = 20_000  # without ids, every pair is compared
MAX_CLASSES = 100
_MIN_SAMPLES = 64  # for the baseline's spectrum
_BONN_ORDER = "ZONFS"
_SEVERITY = {  # tried in this order
    1: r"\binter ?ictal|\b(no|non|not|without) ?(seiz|sz|ictal)|seizure free|\b(background|bckg|baseline)",
    0: r"\b(health\w*|normal|controls?|hc|neg(ative)?|no|non\w*|not|without|false)\b",
    3: r"epilep|ictal|abnormal|patholog|\b(patients?|cases?|pos(itive)?|yes|true)\b",
}


def load(path: str | Path, rate: float) -> Segments:
    """Clips in µV at `rate` Hz: a folder per class of text, .mat or .npy files, or a labelled table.

    With person ids, `groups` are people. Without, they are siblings, found as for Bonn.
    """
    if not 1 <= rate <= 100_000:
        raise ParameterError(
            f"Clips do not state their sampling rate, so give `rate` in Hz (1 to 100,000), not {rate}."
        )
    path = Path(path).expanduser().absolute()
    found, inputs, notes = clips.read(path)
    order = {label: place for place, label in enumerate(_ordered({clip.label for clip in found}))}
    if not 2 <= len(order) <= MAX_CLASSES:
        raise DataError(
            f"{path}: there must be 2 to {MAX_CLASSES} classes, not {len(order)} ({listed(order)})."
        )
    spelt: dict[str, str] = {}
    for clip in found:
        if (other := spelt.setdefault(spelling(clip.label), clip.label)) != clip.label:
            raise DataError(
                f"{clip.where}: is the class {clip.label!r} the same as {other!r}? Spell them alike."
            )
    if len(found) > MAX_CLIPS:
        raise DataError(f"{path}: over the limit of {MAX_CLIPS:,} clips.")
    length = Counter(len(clip.samples) for clip in found).most_common(1)[0][0]
    if odd := [clip for clip in found if len(clip.samples) != length]:
        raise DataError(
            f"{odd[0].where} has {len(odd[0].samples):,} samples, where most clips have {length:,}. "
            f"All need one length; {len(odd)} differ."
        )
    if length < _MIN_SAMPLES:
        raise DataError(f"{path}: clips need {_MIN_SAMPLES} samples or more, and these have {length}.")

    found.sort(key=lambda clip: order[clip.label])
    if flat := [clip.id for clip in found if not clip.size]:
        notes.append(f"Warning: flat, so left out: {listed(flat, 3)}.")
        found = [clip for clip in found if clip.size]
    samples = [clip.samples for clip in found]
    kept, repeats = distinct(samples, [clip.label for clip in found], [clip.where for clip in found], "class")
    found = [found[row] for row in kept]
    for label in order:
        if not (sizes := [clip.size for clip in found if clip.label == label]):
            raise DataError(f"{path}: every clip of the class {label} is flat.")
        if not PLAUSIBLE[0] <= (size := np.median(sizes)) <= PLAUSIBLE[1]:
            notes.append(f"Warning: the clips of {label} vary by about {size:.2g}, which is not EEG in µV.")
    signals = np.stack([clip.samples for clip in found])
    labels, ids = np.array([clip.label for clip in found]), np.array([clip.id for clip in found])
    if len(set(ids)) < len(ids):
        ids = np.array([f"{name} #{row + 1}" for row, name in enumerate(ids)])
    name = path.resolve().name if path.is_dir() else path.name.partition(".")[0]
    if len(repeats) > 3:
        repeats[3:] = [f"{len(repeats):,} repeats in all count once."]
    data = Segments(signals, labels, ids, ids, None, rate, "own", tuple(inputs), (*notes, *repeats), name)
    return _with_groups(data, found)


def describe(path: str | Path, rate: float = 0) -> dict[str, Any]:
    """Counts of examples, samples, classes and groups, the digest, and notes."""
    data = load(path, rate or 1)
    found: dict[str, Any] = {"name": data.name, "groups_are_people": data.groups_are_people}
    if rate:
        found["seconds"] = round(data.signals.shape[1] / rate, 3)
    if len(classes := _ordered(set(data.labels.tolist()))) == 2:
        found["positive"] = classes[-1]
    return found | summary(data)


def _ordered(labels: set[str]) -> list[str]:
    """From health to seizure, and else by name, since the last of two classes is the positive one."""
    if labels <= set(_BONN_ORDER):
        return sorted(labels, key=_BONN_ORDER.index)
    return sorted(labels, key=lambda label: (_severity(label), natural(label), label))


def _severity(label: str) -> int:
    """0 for health, 1 for no seizure, 2 if the name does not tell, 3 for disease and 4 for a seizure."""
    if is_seizure(label):
        return 4
    found = (rank for rank, pattern in _SEVERITY.items() if re.search(pattern, words(label)))
    return next(found, 3 if is_seizure(label) is None else 2)


def _with_groups(data: Segments, found: list[clips.Clip]) -> Segments:
    for kind, names in (("person", [c.person for c in found]), ("group", [c.group for c in found])):
        if not any(names):
            continue
        if not all(names):
            raise DataError(f"{found[names.index('')].where} has no {kind} id, though other clips have one.")
        groups = renumber(np.array([spelling(name) for name in names]))
        note = (
            f"The clips have {groups.max() + 1} {kind} ids ({listed(names, 4)}), and strict keeps each whole."
        )
        return replace(data, groups=groups, groups_are_people=kind == "person", notes=(*data.notes, note))
    groups = sibling_groups(data.signals)
    note = (
        f"Without person ids, clips that correlate above |r| = 0.5 are kept together: {groups.max() + 1:,} "
        f"groups, the largest of {np.bincount(groups).max():,}. Clips cut one after another from a recording "
        "are not found."
    )
    return replace(data, groups=groups, notes=(*data.notes, note))


def task(data: Segments, expression: str = "", positive: str = "") -> tuple[Segments, np.ndarray, list[str]]:
    """The rows, class numbers and class names of a task on these labels.

    "healthy+interictal vs ictal", or "AB-E" for labels of one letter, joins and picks classes. "binary" is
    seizure against the rest. "" and "all" make every label a class. `positive` names the class that
    sensitivity is about, and sets it against all the others. Without it, the last of two classes is positive.
    """
    labels, text = _ordered(set(data.labels.tolist())), composed(str(expression)).strip()
    parts = _parts(text, labels)
    is_default = not parts and text in ("", "all", "five_class", "D-E")  # the last two are the notebooks'
    if is_default or (text == "binary" and (len(labels) == 2 or positive)):
        parts = [[label] for label in labels]
    elif text == "binary" and (seizures := [label for label in labels if is_seizure(label)]):
        parts = [[label for label in labels if label not in seizures], seizures]
    used = [label for part in parts for label in part]
    if len(parts) < 2 or not all(parts) or len(set(used)) < len(used):
        raise ParameterError(
            f"{text!r} is no task on the classes {listed(labels, 20)}. Use all, or name each class once, "
            f'as in "{"+".join(labels[:-1][:2])} vs {labels[-1]}".'
        )
    if positive:
        parts = _with_positive(parts, str(positive))
    names = [
        ("" if all(len(label) == 1 and label.isalpha() for label in part) else "+").join(part)
        for part in parts
    ]
    number = {label: i for i, part in enumerate(parts) for label in part}
    note = f"The classes are {listed(names, 20)}."
    if len(names) == 2:
        note += f" {names[-1]} is the positive one, so sensitivity is about it. `positive` chooses otherwise."
    chosen = replace(data.select(np.isin(data.labels, used)), notes=(*data.notes, note))
    return chosen, np.array([number[label] for label in chosen.labels]), names


def _with_positive(parts: list[list[str]], positive: str) -> list[list[str]]:
    """All other classes as one, and then the class that is named so or holds a label of that name."""
    for part in parts:
        if spelling(positive) in map(spelling, [*part, "+".join(part), "".join(part)]):
            return [[label for other in parts if other is not part for label in other], part]
    raise ParameterError(f"positive is {positive!r}; the classes are {listed(map('+'.join, parts), 20)}.")


def _parts(text: str, labels: list[str]) -> list[list[str]]:
    """The labels of each class in an expression, or [] if it names something else."""
    known = {label.lower(): label for label in labels} | {label: label for label in labels}
    parts, between = [], r"\s+vs\.?\s+" if re.search(r"\svs\.?\s", text, re.I) else r"\s*[-–]\s*"
    for part in re.split(between, text, flags=re.I):
        names = [part] if part.lower() in known else part.split("+") if "+" in part else list(part)
        parts.append([known.get(name.strip()) or known.get(name.strip().lower(), "") for name in names])
    return parts if all(part and all(part) for part in parts) else []
