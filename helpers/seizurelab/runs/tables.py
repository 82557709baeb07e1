"""Arrange runs into each paper's table. Only runs with the same settings share a table, or a mean."""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from statistics import fmean
from typing import TYPE_CHECKING, Any

from seizurelab import show
from seizurelab.runs.pages import plain
from seizurelab.runs.scores import ENDS, Scores, ends
from seizurelab.runs.store import Run

if TYPE_CHECKING:
    from seizurelab.cohort import Cohort

__all__: list[str] = []

COLUMNS = tuple(show.STEPS)
APART = ("protocol", "budget", "source")  # not shown among the settings
FOLD_AFTER = 30  # lines of a table; beyond that, all models but the paper's own are folded away


@dataclass
class Score:
    value: float
    low: float | None = None
    high: float | None = None
    run: str = ""
    chance_low: float | None = None  # with chance_high, the range that chance gives
    chance_high: float | None = None


@dataclass
class Line:
    """One model on one row of the paper's table, or its mean over rows."""

    model: str
    row: str
    run: str = ""
    scores: dict[tuple[str, str], Score] = field(default_factory=dict)  # by metric and column
    over: dict[str, list[str]] = field(default_factory=dict)  # of a mean: the rows behind each metric


@dataclass
class Group:
    budget: str
    source: str
    settings: dict[str, Any]
    lines: list[Line]
    means: dict[str, Line]  # by model
    columns: dict[str, list[str]]  # by headline metric
    rows: list[str]  # the paper's, then any others that were run
    notes: list[str]
    title: str  # of the data, where that is the user's own
    row_parameter: str
    steps: dict[str, str]  # each column's heading
    verdict: str
    cohort: "Cohort | None"

    @property
    def models(self) -> list[str]:
        return list(dict.fromkeys(line.model for line in self.lines))

    @property
    def shown(self) -> list[str]:
        return self.models if len(self.lines) <= FOLD_AFTER else self.models[:1]


@dataclass
class Paper:
    name: str
    title: str
    citation: str
    groups: list[Group]
    runs: list[Run]


def gather(runs: list[tuple[Run, Scores]]) -> list[Paper]:
    """One `Paper` for each notebook, those with tables first."""
    by_notebook = defaultdict(list)
    for run, scores in sorted(runs, key=lambda pair: str(pair[0].record.get("started"))):
        by_notebook[run.notebook].append((run, {key: v for key, v in scores.items() if key[2] in COLUMNS}))
    papers = [_paper(name, members) for name, members in sorted(by_notebook.items())]
    return sorted(papers, key=lambda paper: not paper.groups)


def _latest(members: list[tuple[Run, Scores]], key: str, default: Any) -> Any:
    return next((run.result[key] for run, _ in reversed(members) if run.result.get(key)), default)


def _paper(name: str, members: list[tuple[Run, Scores]]) -> Paper:
    public = [member for member in members if member[0].source != "own"]
    usual = _latest(public, "row_parameter", "")
    alike = defaultdict(list)
    for run, scores in members:  # those without scores too: a cohort names who was skipped
        row_parameter = run.result.get("row_parameter") or ("patient" if run.predicts else usual)
        others = {key: value for key, value in run.parameters.items() if key not in (row_parameter, *APART)}
        budget = plain(run.parameters.get("budget", ""))
        alike[budget, run.source, row_parameter, json.dumps(others, sort_keys=True)].append((run, scores))
    groups = [_group(*key[:3], group) for key, group in alike.items()]
    groups = [group for group in groups if group.lines or group.cohort]
    order = {"real": 0, "own": 1, "full": 0, "quick": 1}
    groups.sort(
        key=lambda g: (order.get(g.source, 2), order.get(g.budget, 2), len(g.settings), str(g.settings))
    )
    runs = sorted((run for run, _ in members), key=lambda run: run.path.name)
    title, citation = _latest(public, "title", name), _latest(members, "citation", "")
    return Paper(name, title, citation, groups, runs)


def _group(budget: str, source: str, row_parameter: str, everyone: list[tuple[Run, Scores]]) -> Group:
    named = {key for run, _ in everyone for key in run.record.get("changed", [])} - {row_parameter, *APART}
    settings = {key: value for key, value in everyone[0][0].parameters.items() if key in named}
    members = [(run, scores) for run, scores in everyone if scores]
    found: dict[tuple[str, str], Line] = {}
    for run, scores in members:  # oldest first, so that the latest score for a cell stands
        row = plain(run.result.get("row") or run.parameters.get(row_parameter, "result"))
        for (model, metric, column), value in scores.items():
            if not metric.endswith(ENDS) and not _is_chance(metric, model, column, scores):
                line = found.setdefault((model, row), Line(model, row))
                interval, chance = (_ends(scores, model, metric + kind, column) for kind in ("", "_chance"))
                line.run = run.path.name
                line.scores[metric, column] = Score(value, *interval, line.run, *chance)
    published_rows = map(plain, _latest(members, "published_rows", []))
    rows = list(dict.fromkeys([*published_rows, *sorted(row for _, row in found)]))
    models = list(dict.fromkeys([_latest(members, "main_model", ""), *(model for model, _ in found)]))
    lines = [found[model, row] for model in models for row in rows if (model, row) in found]
    present = {key for line in lines for key in line.scores}
    measured = sorted({metric for metric, column in present if column != "published"})
    metrics = [metric for metric in _latest(members, "headline_metrics", []) if metric in measured]
    columns = {metric: [c for c in COLUMNS if (metric, c) in present] for metric in metrics or measured[:4]}
    if columns and source == "real":
        first = next(iter(columns))
        columns[first] = list(dict.fromkeys([*show.COLUMNS, *columns[first]]))
    means = {}
    if all(run.result.get("average_rows") for run, _ in members):
        for model in models:
            if len(own := [line for line in lines if line.model == model]) > 1:
                means[model] = _mean(own, list(columns))
    notes = [note for note in _latest(members, "notes", []) if _all_note(note, members)]
    if len({run.record.get("fingerprint", {}).get("notebook") for run, _ in members}) > 1:
        notes.append(
            "These runs come from different versions of the notebook. Run the sweep again to update them."
        )
    predicts = everyone[0][0].predicts
    cohort = _cohort([run for run, _ in everyone]) if predicts else None
    steps = show.STEPS | {"strict": show.STEPS["strict"].format("seizures" if predicts else "recordings")}
    steps |= _latest(members, "steps", {})
    verdict = _latest(members, "verdict", "") if len(members) == 1 else ""
    if predicts and not cohort and not verdict:
        verdict = (
            "These scores are no verdict on prediction. Only a run forward in time gives one (protocol all)."
        )
    title = _latest(members, "title", "") if source == "own" else ""
    return Group(
        budget,
        source,
        settings,
        lines,
        means,
        columns,
        rows,
        notes,
        title,
        row_parameter,
        steps,
        verdict,
        cohort,
    )


def _ends(scores: Scores, model: str, metric: str, column: str) -> tuple[float | None, float | None]:
    """A range's ends, unless it has no width."""
    low, high = ends(scores, model, metric, column)
    return (low, high) if low < high else (None, None)


def _is_chance(metric: str, model: str, column: str, scores: Scores) -> bool:
    return metric.endswith("_chance") and (model, f"{metric}_low", column) in scores


def _cohort(runs: list[Run]) -> "Cohort | None":
    if not any(run.forward for run in runs):
        return None
    from seizurelab.cohort import Cohort  # which brings pandas and SciPy

    cohort = Cohort.of(runs)
    return cohort if len(cohort.patients) or cohort.skipped else None


def _all_note(note: str, members: list[tuple[Run, Scores]]) -> bool:
    return all(note in (run.result.get("notes") or []) for run, _ in members)


def _mean(lines: list[Line], metrics: list[str]) -> Line:
    """For each metric, every column's mean is over the same rows: those that have all of its columns."""
    mean = Line(lines[0].model, "Mean")
    for metric in metrics:
        keys = [(metric, c) for c in COLUMNS if any((metric, c) in line.scores for line in lines)]
        complete = [line for line in lines if keys and all(key in line.scores for key in keys)]
        if complete:
            mean.over[metric] = [line.row for line in complete]
            mean.scores |= {key: Score(fmean(line.scores[key].value for line in complete)) for key in keys}
    return mean
