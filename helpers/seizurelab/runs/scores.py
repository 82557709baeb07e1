"""All runs' pooled scores as one long table, and the one rule for which runs belong together."""

import json
import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from seizurelab import show
from seizurelab.errors import DataError
from seizurelab.runs._pages import plain
from seizurelab.runs.notebooks import place_in_course
from seizurelab.runs.store import Run, read_run, run_folders
from seizurelab.training.metrics import SUFFIXES

__all__: list[str] = []

CELL = ["row", "model", "metric", "protocol"]  # a row is one of a paper's tasks or patients
# Parameters that are not among the settings. The last three change no score, but only add to a run.
APART = ("protocol", "budget", "source", "seed", "baseline", "importance", "save_model")
LARGEST = 1e30
MOST_MODELS = 200
_FIRST = {"real": 0, "own": 1, "full": 0, "quick": 1}  # sources and budgets; any other comes last


class Group:
    """Runs that belong together, oldest first, and their part of the long table."""

    def __init__(self, runs: list[Run], row_parameter: str, scores: pd.DataFrame) -> None:
        first, self.done = runs[0], [run for run in runs if run.status == "done"]
        self.runs, self.row_parameter, self.scores = runs, row_parameter, scores
        self.notebook, self.source = first.notebook, first.source
        self.paper, self.variant = first.paper, first.variant
        self.budget = plain(first.parameters.get("budget", ""))
        self.scale = self.budget, self.source
        named = {name for run in runs for name in run.record.get("changed", [])} - {row_parameter, *APART}
        self.settings = {key: value for key, value in first.parameters.items() if key in named} | _code(first)
        self.senders = sorted({run.sender for run in runs} - {""})
        self.short = any(run.short for run in runs)
        seeds = sorted({run.seed for run in runs}, key=lambda seed: (len(seed), seed))
        self.seeds = {seed: [run for run in runs if run.seed == seed] for seed in seeds}

        self.models = sorted(scores["model"].unique(), key=lambda m: m != latest(self.done, "main_model"))
        measured = sorted(set(scores["metric"][~scores["protocol"].isin(show.QUOTED)]))
        headline = [name for name in latest(self.done, "headline_metrics", []) if name in measured]
        self.metrics = headline or measured[:4]  # those that get a table
        held_out = show.STEPS["strict"].format("seizures" if first.predicts else "recordings")
        self.steps = show.STEPS | {"strict": held_out} | latest(self.done, "steps", {})
        if self.short and self.steps["paper"] == show.STEPS["paper"]:
            self.steps["paper"] = show.SPLITS["short"]

    def setting(self, name: str) -> str:
        """As text, whether or not it was changed."""
        return _text(plain((self.runs[0].parameters | self.settings).get(name))) or "empty"


def started(run: Run) -> str:
    return str(run.record.get("started"))


def latest(runs: Sequence[Run], key: str, default: Any = "") -> Any:
    """What the last of these runs that has it declared."""
    return next((run.result[key] for run in reversed(runs) if run.result.get(key)), default)


def read_groups(folder: Path) -> tuple[list[Group], list[str]]:
    """A folder's runs, best data and plainest settings first, and a message for each unreadable one.

    The long table has a line per group, seed and `CELL`, for which the latest run counts.
    """
    runs, scores, problems = [], {}, []
    for path in run_folders(folder):
        try:
            scores[path] = _read(run := read_run(path))
            runs.append(run)
        except DataError as error:
            problems.append(str(error))
    alike = _together(sorted(runs, key=started))
    lines = [
        (at, run, _text(run.seed), _row(run, name), model, metric, step)
        + tuple(scores[run.path].get((model, metric + end, step), math.nan) for end in SUFFIXES.values())
        for at, (name, members) in enumerate(alike)
        for run in members
        for model, metric, step in scores[run.path]
        if not metric.endswith(("_low", "_high"))
    ]
    table = pd.DataFrame(lines, columns=["group", "run", "seed", *CELL, *SUFFIXES])
    table = table.astype(dict.fromkeys(CELL, str) | dict.fromkeys(SUFFIXES, float))
    table = table.drop_duplicates(["group", "seed", *CELL], keep="last")
    groups = [Group(runs, name, table[table["group"] == at]) for at, (name, runs) in enumerate(alike)]
    return sorted(groups, key=_order), problems


def _order(group: Group) -> tuple:
    best = bool(group.variant), _FIRST.get(group.source, 2), _FIRST.get(group.budget, 2)
    return place_in_course(group.paper), group.paper, best, len(group.settings), str(group.settings)


def _together(runs: list[Run]) -> list[tuple[str, list[Run]]]:
    """The rule: one notebook, budget and source, and the same parameters but for the row's and `APART`.

    Runs without scores belong too, since a cohort names who was skipped. Senders who divided the rows of a
    public set between them stay together. Any others are kept apart.
    """
    public = [run for run in runs if run.source != "own" and run.result.get("row_parameter")]
    usual = {run.notebook: run.result["row_parameter"] for run in public}
    alike: dict[tuple, list[Run]] = defaultdict(list)
    for run in runs:
        name = run.result.get("row_parameter") or ("patient" if run.predicts else usual.get(run.notebook, ""))
        others = {k: v for k, v in run.parameters.items() if k == "budget" or k not in (name, *APART)}
        alone = run.path.name if run.result.get("patients") else ""  # a whole cohort in one run
        alike[name, run.notebook, run.source, json.dumps(others | _code(run), sort_keys=True), alone] += [run]
    parts = defaultdict(list)
    for key, members in alike.items():
        sent = {(run.sender, _row(run, key[0])) for run in members if run.status == "done"}
        divided = len(sent) == len({row for _, row in sent}) and members[0].source != "own"
        for run in members:
            parts[*key, "" if divided else run.sender].append(run)
    return [(key[0], members) for key, members in parts.items()]


def _code(run: Run) -> dict[str, Any]:
    """What keeps a variant apart from its paper, and from the same file with other edits."""
    marks = {"variant": run.notebook != run.paper and run.notebook, "code": run.result.get("code")}
    return run.edits | {name: _text(mark) for name, mark in marks.items() if mark}


def _row(run: Run, row_parameter: str) -> str:
    return _text(plain(run.result.get("row") or run.parameters.get(row_parameter, "result")))


def _text(value: Any) -> str:
    """Without the halves of characters that JSON can hold, and a DataFrame cannot."""
    return str(value).encode(errors="replace").decode()


def _read(run: Run) -> dict[tuple[str, str, str], float]:
    """The pooled scores of a finished run, and on real data the published ones of the models that it ran."""
    scores = dict(run.scores.get("all", {})) if run.status == "done" else {}
    ran = {model for model, _, _ in scores}
    try:
        for step in show.QUOTED if run.source == "real" else ():
            for line in run.result.get(step, []):
                if line["model"] in ran and line["value"] not in ("", None):
                    scores[line["model"], _text(line["metric"]), step] = float(line["value"])
    except (ValueError, LookupError, TypeError, OverflowError) as error:
        raise DataError(f"{run.path}: its published metrics cannot be read ({error!r})") from None
    if len(ran) > MOST_MODELS:
        raise DataError(f"{run.path}: its metrics have more models than the limit of {MOST_MODELS}")
    if run.predicts and "steps" not in run.result:  # the first release's intervals do not hold on a timeline
        scores = {key: value for key, value in scores.items() if not key[1].endswith(("_low", "_high"))}
    if run.earlier_rule:  # its range of chance is that rule's
        chance = tuple(f"{name}_chance" for name in show.FRACTIONS)
        scores = {k: v for k, v in scores.items() if k[2] != "prospective" or not k[1].startswith(chance)}
    scores = {key: value for key, value in scores.items() if math.isfinite(value)}
    for (_, metric, _), value in scores.items():
        if abs(value) > LARGEST or (metric in show.FRACTIONS and not 0 <= round(value, 6) <= 1):
            raise DataError(f"{run.path}: its metrics have {metric[:40]} = {value:g}, which cannot be")
    return scores
