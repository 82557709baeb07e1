"""Several people as timelines, their windows labelled as seizure or not, and a detector for them."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from seizurelab._files import data_dir, note_read
from seizurelab.datasets import chbmit, missing, montage, overview, patients, simulate
from seizurelab.datasets.formats import copies, listed, names
from seizurelab.datasets.formats.doubts import with_doubts
from seizurelab.datasets.formats.people import same_headers, two_names
from seizurelab.datasets.formats.recordings import Stretch
from seizurelab.datasets.inventory import Inventory
from seizurelab.datasets.timeline import SURE_SECONDS, Timeline
from seizurelab.errors import TWO_NAMES, DataError, ParameterError, Skipped
from seizurelab.recipe import Recipe
from seizurelab.training import Outcome, cross_validate
from seizurelab.trials import Trial
from seizurelab.windows import Labelling, Windows, left_out, places

__all__ = ["CLASSES", "Design", "cut", "join", "load"]

CLASSES = ("other", "seizure")


@dataclass(frozen=True)
class Design:
    """A detector, declared in one place.

    `recipe` makes its input. `make_model(shape)` gives a compiled Keras model or a scikit-learn classifier
    for one input of that shape. `augment(x, y, seed)` gives a larger `x` and `y` and a note, and only ever
    sees a training side. `note` stands in the report.
    """

    recipe: Recipe
    make_model: Callable[[tuple[int, ...]], Any]
    augment: Callable | None = None
    batch_size: int = 32
    note: str = ""

    def train(self, windows: Windows, trials: Mapping[str, Trial], **options: Any) -> dict[str, Outcome]:
        """`cross_validate` with its `options`, the classes weighted equally. The trials' `x` is not used."""
        given: dict[str, Any] = {
            "x": windows.read(self.recipe),
            "recipe": self.recipe,
            "oversample": self.augment,
        }
        ready = {step: replace(trial, **given) for step, trial in trials.items()}
        options = {"batch_size": self.batch_size, "class_weights": True} | options
        return cross_validate(partial(self.make_model, self.recipe.shape), ready, **options)


def load(
    folder: str | Path = "",
    source: str = "real",
    *,
    simulated: int = 4,
    seizure_table: str | Path = "",
    seizure_events: Sequence[str] = (),
    start_times: str | Path = "",
    same_person: Sequence[str] = (),
) -> list[Timeline]:
    """Every case of a folder or table of recordings, as `Inventory` reads it, each with its `person`.

    Without a folder: the CHB-MIT cases that have been fetched, or that many `simulated` patients if `source`
    asks for them. `same_person` joins cases, as in ["01=21"]. That chb21 is chb01 is known.
    """
    if source not in ("real", "simulated"):
        raise ParameterError(f"source is {source!r}; choose real or simulated.")
    if not folder and source == "simulated":
        timelines = [simulate.patient(number) for number in range(1, simulated + 1)]
    elif folder or chbmit.find_cases(data_dir() / "chbmit"):
        folder = folder or data_dir() / "chbmit"
        found = Inventory(folder, seizure_table, seizure_events=seizure_events, start_times=start_times)
        timelines = list(found.timelines().values())
        note_read([folder] if Path(folder).is_dir() else [])  # a person who is added later joins the cohort
    else:
        raise missing.error(
            "chbmit", data_dir() / "chbmit", "holds no recordings of CHB-MIT", "chb01,chb02", []
        )
    persons = {timeline.case: timeline.person or timeline.case for timeline in timelines}
    known = names.People(persons)
    for pair in same_person:
        cases = [known.find(name.strip()) or "" for name in pair.split("=")]
        if len(cases) < 2 or not all(cases):
            raise ParameterError(f"same_person has {pair!r}. Join two of {listed(persons)} with =.")
        joined = {persons[case] for case in cases}
        persons |= {case: min(joined) for case, person in persons.items() if person in joined}
    suspects = defaultdict(set)
    for timeline in timelines:
        for doubt in timeline.doubts:
            suspects[doubt].add(persons[timeline.case])
    settled = {d for d, who in suspects.items() if getattr(d, "kind", "") == TWO_NAMES and len(who) == 1}
    return [
        replace(t, person=persons[t.case], doubts=tuple(d for d in t.doubts if d not in settled))
        for t in timelines
    ]


def join(
    home: Sequence[Timeline], away: Sequence[Timeline] = (), channels: Sequence[str] = ()
) -> tuple[list[Timeline], list[Timeline], tuple[str, ...]]:
    """Two data sets with names that do not clash, and the `channels`, or else those that both can give.

    Whoever is in both, as a copied recording or CHB-MIT's names show, is left out of the second.
    """
    persons, files = {t.person for t in home}, [(t, r) for t in [*home, *away] for r in _stretches(t)]
    cases = {id(t) for t in home}
    copied = copies.originals([recording for _, recording in files]) if away else {}
    twice = {files[copy][0].person for copy, first in copied.items() if id(files[first][0]) in cases}
    twice |= persons & set(chbmit.CASES)
    if left := [t.case for t in away if t.person in twice]:
        if len(left) == len(away):
            raise ParameterError(f"elsewhere must hold other people, but both data sets have {listed(left)}.")
        first, *rest = (t for t in away if t.person not in twice)
        note = f"Left out of the second data set, since both data sets have them: {listed(left)}."
        away = [replace(first, notes=(*first.notes, note)), *rest]
    if persons & {t.person for t in away} or {t.case for t in home} & {t.case for t in away}:
        away = [replace(t, case=f"{t.case} elsewhere", person=f"{t.person} elsewhere") for t in away]
    both, others = [*home, *away], {t.case for t in away}
    for same in same_headers({t.case: _stretches(t) for t in both}):
        if 0 < len(others.intersection(same)) < len(same):
            doubt = two_names(same, "are in both data sets, and have the same patient in their headers")
            away = [with_doubts(t, [doubt]) if t.case in same else t for t in away]
    if not channels and away and not overview.shared_channels(both):
        ours, theirs = (
            f"{t[0].recordings[0].path} has {listed(t[0].recordings[0].channels, 8)}" for t in (home, away)
        )
        raise DataError(
            f"The two data sets have no channel in common: {ours}, and {theirs}. A detector can be tested "
            f"elsewhere only on channels that both can give, such as {listed(montage.COMMON, 3)}."
        )
    return list(home), list(away), patients.channels_and_rate(both, channels or "shared")[0]


def _stretches(timeline: Timeline) -> list[Stretch]:
    return [each for each in timeline.recordings if isinstance(each, Stretch) and not each.stored]


def cut(timelines: Sequence[Timeline], seconds: float, hop_seconds: float) -> Windows:
    """Every window of all recorded time. Its `label` is 1 if its middle lies in a seizure.

    The table has `person`, and as `group` the nearest seizure. A case without seizures is one group.
    """
    labelling, tables = Labelling(seconds, hop_seconds), []
    for timeline in timelines:
        table = places(timeline, seconds, hop_seconds)
        table.insert(0, "case", timeline.case)
        middle = table["start"].to_numpy() + seconds / 2
        distance, nearest = np.full(len(table), np.inf), np.zeros(len(table), int)
        inside, unknown = np.zeros((2, len(table)), bool)
        for number, seizure in enumerate(timeline.seizures, 1):
            apart = np.maximum(seizure.onset - middle, middle - seizure.end)
            nearest[apart < distance] = number
            distance = np.minimum(distance, apart)
            inside |= (seizure.onset <= middle) & (middle < seizure.end)
            if seizure.end_assumed:
                unknown |= (seizure.onset + SURE_SECONDS <= middle) & (middle < seizure.end)
        where = zip(table["recording"], table["offset"], strict=True)
        prefix = "" if timeline.recordings[0].name.startswith(timeline.case) else f"{timeline.case} "
        table = table.assign(
            id=[f"{prefix}{name}@{offset:.10g}" for name, offset in where],
            person=timeline.person or timeline.case,
            group=[f"{timeline.case} seizure {n}" if n else timeline.case for n in nearest],
            label=inside.astype("int8"),
        )
        tables.append(table[~unknown])
    table = pd.concat(tables, ignore_index=True)
    table = table.astype(dict.fromkeys(["case", "recording", "person", "group"], "category"))
    if not table["label"].any():
        raise Skipped(f"No window of {listed(t.case for t in timelines)} lies in a marked seizure.")
    classes = table.groupby("person", observed=True)["label"].agg(["min", "max"])
    notes = left_out(timelines, seconds, hop_seconds)
    if open_ended := [t.case for t in timelines if any(seizure.end_assumed for seizure in t.seizures)]:
        notes.append(
            f"Some seizures of {listed(open_ended)} have no marked end. Their first {SURE_SECONDS} s count "
            "as seizure, and the rest of their assumed length is left out."
        )
    if len(calm := classes.index[classes["max"] == 0]):
        notes.append(
            f"No seizure is marked for {listed(calm)}. Their EEG counts for specificity and false alarms, "
            "but they have no AUC or sensitivity of their own."
        )
    if len(ictal := classes.index[classes["min"] == 1]):
        notes.append(f"All EEG of {listed(ictal)} lies in seizures, so they have no AUC of their own.")
    return Windows(tuple(timelines), labelling, table, tuple(notes))
