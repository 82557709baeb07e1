"""A folder of several people as timelines, and their windows labelled as seizure or not."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from seizurelab.datasets import bids, chbmit, missing, montage, overview, own, patients, simulate
from seizurelab.datasets.formats import amplitude, listed, recordings
from seizurelab.datasets.formats.doubts import CLOCK
from seizurelab.datasets.formats.folders import find_files
from seizurelab.datasets.timeline import Timeline
from seizurelab.errors import DataError, ParameterError, Skipped
from seizurelab._files import data_dir
from seizurelab.windows import Labelling, Windows, left_out, places

__all__: list[str] = []

CLASSES = ("other", "seizure")
_SURE_SECONDS = 10  # of a seizure whose end is not marked


def load(
    folder: str | Path = "",
    source: str = "real",
    *,
    simulated: int = 4,
    seizure_events: Sequence[str] = (),
    same_person: Sequence[str] = (),
) -> list[Timeline]:
    """Every case of a BIDS folder, of CHB-MIT's layout or of a folder per person, each with its `person`.

    Without a folder: the CHB-MIT cases that have been fetched, or that many `simulated` patients if `source`
    asks for them. `same_person` joins cases, as in ["01=21"]. That chb21 is chb01 is known.
    """
    if source not in ("real", "simulated"):
        raise ParameterError(f"source is {source!r}; choose real or simulated.")
    if folder:
        timelines = _read(Path(folder).expanduser().absolute(), seizure_events)
    elif source == "simulated":
        timelines = [simulate.patient(number) for number in range(1, simulated + 1)]
    elif fetched := _chbmit_cases(data_dir() / "chbmit"):
        timelines = [patients.load(case) for case in fetched]
    else:
        raise missing.error(
            "chbmit", data_dir() / "chbmit", "holds no recordings of CHB-MIT", "chb01,chb02", []
        )
    labels = [timeline.case.removeprefix("sub-") for timeline in timelines]
    persons = {label: chbmit.person(label) if label in chbmit.CASES else label for label in labels}
    for pair in same_person:
        names = [name.strip().removeprefix("sub-") for name in pair.split("=")]
        if len(names) < 2 or not set(names) <= set(persons):
            raise ParameterError(f"same_person has {pair!r}. Join two of {listed(labels)} with =.")
        joined = {persons[name] for name in names}
        persons |= {label: min(joined) for label, person in persons.items() if person in joined}
    return [replace(t, person=persons[label]) for t, label in zip(timelines, labels, strict=True)]


def _read(folder: Path, seizure_events: Sequence[str]) -> list[Timeline]:
    if subjects := bids.subjects(folder):
        return [bids.load(folder, subject, seizure_events=seizure_events) for subject in subjects]
    if cases := _chbmit_cases(folder):
        return [amplitude.checked(chbmit.load(case, folder)) for case in cases]
    below = [each for each in sorted(folder.glob("*/")) if recordings.among(find_files(each))]
    if below:
        return [own.load(each, seizure_events=seizure_events) for each in below]
    problem = "holds no folder of one person's recordings"
    raise DataError(
        f"{folder} {problem if folder.exists() else 'does not exist'}. "
        "Name the top of a BIDS folder, a folder of CHB-MIT cases, or one with a folder per person."
    )


def _chbmit_cases(folder: Path) -> list[str]:
    found = chbmit.find_cases(folder)
    return sorted(case for case in found if any(file.suffix.lower() == ".edf" for file in found[case]))


def join(
    home: Sequence[Timeline], away: Sequence[Timeline] = (), channels: Sequence[str] = ()
) -> tuple[list[Timeline], list[Timeline], tuple[str, ...]]:
    """Two data sets with names that do not clash, and the `channels`, or else those that both can give.

    Data sets that share a person are refused, as far as samples or CHB-MIT's names show it.
    """
    digests, persons = {t.digest for t in home}, {t.person for t in home}
    if twice := [t.case for t in away if t.digest in digests or t.person in persons & set(chbmit.CASES)]:
        raise ParameterError(f"elsewhere must hold other people, but both data sets have {listed(twice)}.")
    if persons & {t.person for t in away} or {t.case for t in home} & {t.case for t in away}:
        away = [replace(t, case=f"{t.case} elsewhere", person=f"{t.person} elsewhere") for t in away]
    both = [*home, *away]
    if not channels and away and not overview.shared_channels(both):
        first, second = (
            f"{t[0].recordings[0].path} has {listed(t[0].recordings[0].channels, 8)}" for t in (home, away)
        )
        raise DataError(
            f"The two data sets have no channel in common: {first}, and {second}. A detector can be tested "
            f"elsewhere only on channels that both can give, such as {listed(montage.COMMON, 3)}."
        )
    return list(home), list(away), patients.channels_and_rate(both, channels or "shared")[0]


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
                unknown |= (seizure.onset + _SURE_SECONDS <= middle) & (middle < seizure.end)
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
            f"Some seizures of {listed(open_ended)} have no marked end. Their first {_SURE_SECONDS} s count "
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


def cohort_doubts(timelines: Sequence[Timeline]) -> list[str]:
    """The first doubt of each kind, with the other cases that have one of that kind.

    Those about the clock are left out: the time between recordings decides no label here.
    """
    kinds: dict[str, list[tuple[str, str]]] = {}
    for timeline in timelines:
        for doubt in timeline.doubts:
            kinds.setdefault(getattr(doubt, "kind", doubt), []).append((timeline.case, doubt))
    kinds.pop(CLOCK, None)
    lines = []
    for (case, doubt), *others in kinds.values():
        likewise = f" Likewise {listed((name for name, _ in others), 4)}." if others else ""
        lines.append(f"{case}: {doubt}{likewise}")
    return lines
