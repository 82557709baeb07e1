"""A group of runs as the site shows it: seeds merged, means over the rows, and the verdict in words."""

import math
from collections.abc import Iterator
from copy import copy
from typing import Any

import pandas as pd

from seizurelab import show
from seizurelab.errors import SeizureLabError
from seizurelab.runs._pages import plain
from seizurelab.runs.differences import one_setting_apart
from seizurelab.runs.scores import CELL, Group, latest
from seizurelab.runs.store import Run

__all__: list[str] = []

Line = dict[tuple[str, str], dict[str, Any]]  # one model's cells on one row, by metric and step
ENDS = {"low": "min", "high": "max", "chance_low": "min", "chance_high": "max"}  # which seed's stands
NOT_FORWARD = (
    "These scores are no verdict on prediction. Only a run forward in time gives one (protocol all)."
)


class ScoreTable(Group):
    """`lines` and `summaries` are by model and row. `rows` has the paper's, then any others that were run."""

    def __init__(self, group: Group) -> None:
        scores = group.scores[group.scores["protocol"].isin(show.STEPS)]
        super().__init__(group.runs, group.row_parameter, scores)
        published = map(plain, latest(self.done, "published_rows", []))
        self.rows = list(dict.fromkeys([*published, *sorted(set(scores["row"]))]))
        order = {"model": self.models, "row": self.rows}
        cells = _over_seeds(scores).sort_values(list(order), key=lambda key: key.map(order[key.name].index))
        self.cells, self.lines = cells, _lines(cells)
        notes = [run.result.get("notes", []) for run in self.done]
        self.notes = [note for note in latest(self.done, "notes", []) if all(note in each for each in notes)]
        self.averaged = all(run.result.get("average_rows") for run in self.done)
        several = cells.groupby("model")["row"].transform("nunique") > 1
        shown = cells[cells["metric"].isin(self.metrics) & several & self.averaged]
        means, spread = _summary(shown, "mean"), _summary(shown, "std").query("count > 2")
        self.summaries = _lines(means.assign(row="Mean")) | _lines(spread.assign(row="Standard deviation"))
        self.verdicts = {seed: _verdict(each, bool(self.lines)) for seed, each in self.seeds.items()}
        first, *others = self.verdicts.values()
        open_ = [name for name in ("answer", "of_patient") if any(o[name] != first[name] for o in others)]
        self.verdict = first | dict.fromkeys(open_, "it depends on the seed")

    @property
    def headline(self) -> tuple[str, Line]:
        """The main model's mean over the rows, or else its first row; and which that is."""
        mean = self.summaries.get((self.models[0], "Mean"), {}) if self.metrics else {}
        count = max((cell["count"] for key, cell in mean.items() if key[0] == self.metrics[0]), default=0)
        first = next(((row, line) for (_, row), line in self.lines.items() if self.metrics), ("", {}))
        return (f"mean of {count} {self.row_parameter or 'row'}s", mean) if count > 1 else first

    def columns(self, metric: str, models: list[str]) -> list[str]:
        """The steps on which one of these models has this metric."""
        lines = [line for (model, _), line in self.lines.items() if model in models]
        return [step for step in show.STEPS if any((metric, step) in line for line in lines)]


def _lines(cells: pd.DataFrame) -> dict[tuple[str, str], Line]:
    lines: dict[tuple[str, str], Line] = {}
    for cell in cells.to_dict("records"):
        lines.setdefault((cell["model"], cell["row"]), {})[cell["metric"], cell["protocol"]] = cell
    return lines


def _over_seeds(scores: pd.DataFrame) -> pd.DataFrame:
    """The mean, with ranges that cover every seed's, if all have one. Of p-values, the largest stands."""
    is_chance = scores["metric"].str.endswith("_chance") & scores["low"].notna()
    is_repeat = scores["protocol"].isin(show.QUOTED) & scores.duplicated(CELL, keep="last")
    widths = {end: scores[end].where(scores["low"] < scores["high"]) for end in ("low", "high")}
    seeds = scores.assign(**widths)[~is_chance & ~is_repeat].groupby(CELL, sort=False)
    cells = seeds["value"].agg(value="mean", least="min", most="max").assign(runs=seeds["run"].agg(list))
    covered = seeds[list(ENDS)].count().eq(seeds.size(), axis=0)
    cells = cells.join(seeds.agg(ENDS).where(covered)).reset_index()
    return cells.assign(value=cells["value"].mask(cells["metric"].str.startswith("p_"), cells["most"]))


def _summary(cells: pd.DataFrame, statistic: str, *columns: str) -> pd.DataFrame:
    """Over the rows that have every step of a metric, in each of any `columns`, so that means compare."""
    place, of = cells.groupby(["protocol", *columns]).ngroup(), [cells["model"], cells["metric"]]
    whole = place.groupby([*of, cells["row"]]).transform("size") == place.groupby(of).transform("nunique")
    parts = cells[whole].groupby([*columns, "model", "metric", "protocol"], sort=False)
    found = parts.agg(value=("value", statistic), over=("row", list), count=("row", "size"))
    return found.reset_index().assign(runs=[[]] * len(found), **dict.fromkeys(ENDS, math.nan))


def means_by_setting(tables: list[ScoreTable]) -> Iterator[ScoreTable]:
    """For tables that differ in one setting, their means over the rows that all of them have in full."""
    for name, alike in one_setting_apart([table for table in tables if table.averaged]):
        first = copy(alike[0])
        alike = [table for table in alike if table.models[0] == first.models[0]]
        if all(type(table.runs[0].parameters.get(name)) in (int, float) for table in alike):
            alike.sort(key=lambda table: table.runs[0].parameters[name])
        cells = pd.concat([t.cells.assign(setting=t.setting(name)) for t in alike])
        cells = cells[(cells["model"] == first.models[0]) & cells["metric"].isin(first.metrics)]
        means = _summary(cells.reset_index(drop=True), "mean", "setting")
        first.lines = _lines(means.assign(row=means["setting"]))
        if len({table.steps["paper"] for table in alike}) > 1:  # of short runs and whole ones
            first.steps = first.steps | {"paper": show.SPLITS["mixed"]}
        first.row_parameter, first.models, first.summaries = name, first.models[:1], {}
        first.runs = [run for table in alike for run in table.runs]
        if len(alike) > 1 and first.lines:
            yield first


def _verdict(runs: list[Run], scored: bool) -> dict[str, Any]:
    """One run's own verdict as `text`, and for a prediction the `answer` over its patients."""
    done = [run for run in runs if run.status == "done"]
    text = latest(done, "verdict") if len(done) == 1 else ""
    found: dict[str, Any] = {"text": text, "answer": "", "of_patient": ""}
    if any((run.predicts and run.forward) or run.result.get("patients") for run in runs):
        from seizurelab.cohort import Cohort  # which brings SciPy's statistics

        try:
            cohort = Cohort.of(runs)
            if len(table := cohort.table()) or cohort.skipped:
                found |= {"answer": cohort.answer(), "over_patients": cohort.verdict(), "cohort": cohort}
                found["text"] = cohort.restated(text)
                found["table"] = table.loc[:, (table != "–").any()].astype(str)
                found["of_patient"] = table["answer"].iloc[0] if len(table) == 1 else ""
        except (SeizureLabError, LookupError, TypeError, ValueError, ArithmeticError) as error:
            problem = f"There is no verdict over the patients, since their scores are damaged ({error!r})."
            found |= {"over_patients": problem, "answer": "none"}
    if runs[0].predicts and scored and not found["answer"]:
        found |= {"text": text or NOT_FORWARD, "answer": "none yet"}
    if latest(runs, "withheld"):
        found |= {"answer": "withheld", "of_patient": ""}
    marks = {"out of date": any(run.stale for run in runs), "a doubt was accepted": latest(runs, "accepted")}
    if found["answer"] and any(marks.values()):
        found["answer"] += f" ({', '.join(mark for mark in marks if marks[mark])})"
    return found
