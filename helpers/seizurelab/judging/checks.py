"""Put a table of probabilities on each patient's clock, and refuse what cannot give a fair verdict."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from seizurelab._files import grouped, listed
from seizurelab.alarms.scoring import stood_for
from seizurelab.datasets._annotations.names import Files
from seizurelab.datasets._checks.doubts import with_doubts
from seizurelab.datasets.timeline import Recording, Spans, Timeline, hours, intersect
from seizurelab.errors import FUTURE_FOLDS, Doubt, ParameterError, Skipped
from seizurelab.splits import testable
from seizurelab.windows.labels import Labelling, inside, label

__all__: list[str] = []

LEAST_COVERED = 0.9  # of the recorded time from a patient's first row to the last
_LEAST_COVERED_NEAR = 0.8  # of its part in the hours before seizures
_DETECTS = 0.6  # a mean rank inside seizures
_NEAR_SECONDS = 3 * 3600
_SLACK = 0.01  # seconds by which a window may pass its recording's end


class Unfair(Exception):
    """The table could flatter its model."""


@dataclass(frozen=True, eq=False)
class Checked:
    """By patient: the timeline, the tested `windows` as `alarms.judge` takes them, and their `labellings`.

    `coverage` has each patient's tested time. `skipped` says why a patient has nothing to judge.
    """

    cases: dict[str, Timeline] = field(default_factory=dict)
    windows: dict[str, pd.DataFrame] = field(default_factory=dict)
    labellings: dict[str, Labelling] = field(default_factory=dict)
    coverage: dict[str, dict[str, float]] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def doubts(self) -> list[str]:
        """Those of all the timelines, to which the checks may have added."""
        return [doubt for case in self.cases.values() for doubt in case.doubts]


def check(table: pd.DataFrame, cases: Mapping[str, Timeline], labelling: Labelling) -> Checked:
    """Label the rows of `read`, less those in and just after seizures. Window and hop are the table's own.

    Raises `Skipped` with every reason if the verdict must be withheld. One patient's fault withholds all,
    since to leave that patient out would be to choose.
    """
    if absent := [n for n in ("patient", "recording", "start", "stop", "probability") if n not in table]:
        raise ParameterError(f"The table of predictions lacks the columns {', '.join(absent)}.")
    found, faults, ranks = Checked(), [], []
    for key, rows in table.groupby("patient", observed=True, dropna=False):
        if (name := str(key)) not in cases:
            raise ParameterError(f"The patient {name!r} has no timeline; there are {listed(cases)}.")
        found.cases[name] = case = replace(cases[name], case=name)
        try:
            rows = on_clock(rows, case).drop(columns="recording")
            ranks.append(_ranks_near_seizures(rows, case))
            _add(found, case, rows, labelling)
        except Unfair as fault:
            faults.append(f"{name}: {fault}")
        except Skipped as reason:
            found.skipped[name] = str(reason)
    inside_rank, before_rank = pd.DataFrame(ranks, columns=range(2), dtype=float).mean().fillna(0.5)
    if inside_rank > max(_DETECTS, before_rank + 0.1):
        found.notes.append(
            "The probabilities peak inside seizures, as a detector's do. To judge a detector, give the same "
            "table to judge_your_detector."
        )
    if faults or not found.windows:
        reasons = faults or [f"{name}: {reason}" for name, reason in found.skipped.items()]
        more = [f"And {len(reasons) - 3} more patients."] if len(reasons) > 3 else []
        raise Skipped(" ".join(["The verdict is withheld.", *reasons[:3], *more, *found.notes]))
    return found


def _ranks_near_seizures(rows: pd.DataFrame, case: Timeline) -> list[float]:
    """The mean rank, from 0 to 1, of the windows in seizures and of those in the ten minutes before."""
    rank = rows["p_1"].rank(pct=True)
    ictal = inside(rows, np.reshape([(s.onset, s.end) for s in case.seizures], (-1, 2)))
    before = inside(rows, np.concatenate([np.empty((0, 2)), *case.preictal(10, 0)]))
    return [rank[ictal].mean(), rank[before].mean()]


def on_clock(rows: pd.DataFrame, case: Timeline) -> pd.DataFrame:
    """One patient's rows of `read` in time order, on the case's clock, each with its `recording`."""
    codes, names = pd.factorize(rows["recording"], use_na_sentinel=False)
    start, stop = rows["start"].to_numpy(float, copy=True), rows["stop"].to_numpy(float, copy=True)
    number = np.zeros(len(rows), int)
    places = pd.Series(codes).groupby(codes).indices.values()
    for own, parts in zip(places, _recordings(list(map(str, names)), case), strict=True):
        paused = np.array(list(parts.values()))
        nth = (np.searchsorted(paused, start[own] + _SLACK) - 1).clip(0)
        number[own] = np.array(list(parts))[nth]
        start[own], stop[own] = start[own] - paused[nth], stop[own] - paused[nth]
    began, lasts = np.array([(r.start, r.seconds) for r in case.recordings])[number].T
    if len(wrong := np.flatnonzero(~((start > -_SLACK) & (start < stop) & (stop <= lasts + _SLACK)))):
        first = wrong[0]
        raise Unfair(
            f"{len(wrong):,} windows lie outside their recordings or end before they start, such as "
            f"{start[first]:.10g} to {stop[first]:.10g} in {case.recordings[number[first]].name}, which "
            f"lasts {lasts[first]:g} s. Give times in seconds into the recording."
        )
    placed = {"id": rows.index, "start": began + start.clip(0), "stop": began + np.minimum(stop, lasts)}
    placed |= {
        "recording": pd.Categorical.from_codes(number, [r.name for r in case.recordings]),
        "p_1": rows["probability"].to_numpy(float),
        "fold": rows["fold"].array if "fold" in rows else 0,
    }
    return pd.DataFrame(placed).sort_values("start", kind="stable", ignore_index=True)


def elapsed(recording: Recording) -> float:
    """The seconds from its file's start to its own. Earlier stretches of that file may have been left out."""
    return getattr(recording, "elapsed", 0.0)


def _recordings(names: list[str], case: Timeline) -> Iterator[dict[int, float]]:
    """By place, the recording of each name or the stretches of that file, with the seconds before each."""
    exact = {file.name: {at: 0.0} for at, file in enumerate(case.recordings)}
    paths = [file.path if file.path.name else Path(file.name) for file in case.recordings]
    by_path, known = grouped(range(len(paths)), paths.__getitem__), Files(paths)
    for name in names:
        if name not in exact and len(known.find(name)) != 1:
            raise Unfair(f"{name!r} is not one of its recordings, which are {listed(exact, 3)}.")
        yield exact.get(name) or {at: elapsed(case.recordings[at]) for at in by_path[known.find(name)[0]]}


def _add(found: Checked, case: Timeline, rows: pd.DataFrame, labelling: Labelling) -> None:
    if not case.gaps_known:
        raise Skipped("The time between its recordings is unknown. Give `start_times`.")
    _check_order(rows)
    entries = case.preictal(labelling.preictal_minutes, labelling.horizon_minutes)
    given, rows = len(rows), rows[inside(rows, testable(case))]
    preictal = inside(rows, np.concatenate([np.empty((0, 2)), *entries]))
    if not preictal.any():
        raise Skipped(
            f"No window lies in the preictal time of its {len(entries)} lead seizures. Check that times are "
            "seconds into the recording, and that a window is shorter than `preictal_minutes`."
        )
    if preictal.all() or len(rows) < 3:
        raise Unfair("The table covers only preictal time. Run the model over all recorded time.")
    seconds, hop = float((rows["stop"] - rows["start"]).median()), float(rows["start"].diff().median())
    labelling = replace(labelling, seconds=seconds, hop_seconds=hop)
    rows = label(rows, case, labelling).astype({"case": "category"})
    share = _check_coverage(rows, case, labelling, entries)
    folds, name = rows["fold"].nunique(), case.case
    if folds > 1 and (rows["seizure"] == 0).any():
        text = (
            "The first seizure is tested, so its model had none of this patient's to learn from. "
            "If that model was trained on later ones, it has seen the future. Leave that fold out."
        )
        found.cases[name] = with_doubts(case, [Doubt(text, FUTURE_FOLDS)])
    found.windows[name], found.labellings[name] = rows, labelling
    found.coverage[name] = {
        "rows": given,
        "rows outside seizures and their aftermath": len(rows),
        "folds": folds,
        "hop (s)": hop,
        "hours recorded": hours(case.recorded()),
        "hours from first row to last": hours(_period(rows, case)),
        "of those, covered (%)": 100 * share,
    }


def _check_order(rows: pd.DataFrame) -> None:
    if repeats := int(((rows["start"].diff() <= 0) | (rows["stop"].diff() <= 0)).sum()):
        raise Unfair(f"{repeats:,} windows come twice, or lie within another. Give one model's test rows.")
    codes, folds = pd.factorize(rows["fold"], use_na_sentinel=False)
    if (changes := np.count_nonzero(np.diff(codes))) >= len(folds):
        raise Unfair(
            f"Its {len(folds)} folds interleave in time, taking turns {changes:,} times, so models were "
            "trained on what came after their test. Use folds that go forward in time."
        )


def _period(rows: pd.DataFrame, case: Timeline) -> Spans:
    """The time that could have been tested, from the first row to the last."""
    return intersect(intersect(case.recorded(), testable(case)), [(rows["start"].min(), rows["stop"].max())])


def _check_coverage(rows: pd.DataFrame, case: Timeline, labelling: Labelling, entries: list[Spans]) -> float:
    period, covered = _period(rows, case), stood_for(rows, case, labelling.hop_seconds)
    near = intersect(period, [(s.onset - _NEAR_SECONDS, s.onset) for s in case.lead_seizures()])
    share, share_near = (hours(intersect(spans, covered)) / hours(spans) for spans in (period, near))
    advice = "Run the model over all recorded time, but seizures and the `lead_gap_minutes` after them."
    if share < LEAST_COVERED or share_near < _LEAST_COVERED_NEAR:
        raise Unfair(
            f"The table covers {100 * share:.0f} % of the recorded time from its first row to its last, and "
            f"{100 * share_near:.0f} % of the hours before seizures. Chosen time flatters a model. {advice}"
        )
    tested, room = set(rows["seizure"].unique()), 2 * (labelling.seconds + labelling.hop_seconds)
    for number, spans in enumerate(entries):
        if number not in tested and (np.diff(intersect(spans, period)) > room).any():
            raise Unfair(f"The table leaves out the preictal time of lead seizure {number + 1}. {advice}")
    steps = rows["start"].diff().groupby(rows["label"]).quantile(0.25)
    if steps[1] < 0.8 * steps[0]:
        raise Unfair(
            f"Preictal windows come every {steps[1]:g} s and the others every {steps[0]:g} s, so they were "
            "chosen by their label. Use one hop for all tested time."
        )
    return share
