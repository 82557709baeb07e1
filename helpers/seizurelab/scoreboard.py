"""The pooled scores of many runs as one table, with each model's paired difference from the baseline."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from seizurelab import show
from seizurelab.cohort import Cohort
from seizurelab.errors import DataError
from seizurelab.runs import differences
from seizurelab.runs._pages import plain
from seizurelab.runs.notebooks import name_of, place_in_course, shipped
from seizurelab.runs.scores import Group, read_groups, started
from seizurelab.runs.store import Run
from seizurelab.study.views import wide
from seizurelab.training import metrics

__all__ = [
    "cohorts", "collect", "compare", "comparisons", "ladder", "network_gaps", "parts", "runs_folder",
    "side_by_side", "standing", "tracked",
]  # fmt: skip

KEYS = ["notebook", "title", "budget", "source", "row", "settings", "model", "protocol", "metric"]
_NUMBERS = ["value", "low", "high"]
_LINE = ["row", "settings", "model"]
_PAIRED = ["accuracy", "balanced_accuracy", "auc", "f1"]


def runs_folder(path: str | Path = "") -> Path:
    """`path`, or else the folder that runs go to, as seen from a batch run or from JupyterLab."""
    if path and not Path(path).is_dir():
        raise DataError(f"{path} is not a folder.")
    root = Path.cwd().parent if Path.cwd().name == "notebooks" else Path.cwd()
    return Path(path or os.environ.get("SEIZURELAB_OUT") or root / "papermill_runs").absolute()


def collect(folder: str | Path) -> pd.DataFrame:
    """One row per run, model, protocol and metric, with `value`, `low` and `high`.

    The protocol may also be "published", or beside a short run "rerun", which is our full one.
    Costs count as metrics, and `<metric>_minus_baseline` is the paired difference on identical folds.
    `settings` also names a variant, who sent a shared run, and how many of a patient's recordings were
    absent. `caveat` says if the run is out of date, or its verdict withheld.
    """
    tables = [pd.DataFrame(columns=[*KEYS, *_NUMBERS, "caveat"])]
    for group, run, settings in _described(folder):
        if run.status == "done" and run.result.get("main_model"):
            own = group.scores.loc[[each is run for each in group.scores["run"]]]
            about = {"notebook": run.notebook, "title": run.result["title"], "budget": group.budget}
            settings += f" absent_recordings={len(run.absent)}" if run.absent else ""
            about |= {"source": run.source, "settings": settings.strip(), "caveat": run.caveat}
            tables += [own.assign(**about), _further(run, own).assign(**about)]
    table = pd.concat(tables, ignore_index=True)[list(tables[0])].astype(dict.fromkeys(_NUMBERS, float))
    return table.dropna(subset="value").drop_duplicates(KEYS, keep="last")


def cohorts(folder: str | Path) -> dict[tuple[str, str], Cohort]:
    """The patients of each prediction paper, by a caption with its settings and by the data's source."""
    alike = defaultdict(list)
    for group, run, settings in _described(folder):
        if run.predicts and run.forward:
            stale = " (out of date)" * any(each.stale for each in group.seeds[run.seed])
            alike[_caption(run.notebook, group.budget, settings) + stale, run.source].append(run)
    return {key: Cohort.of(runs) for key, runs in alike.items()}


def comparisons(folder: str | Path) -> list[pd.DataFrame]:
    """Every variant and every changed setting of every paper, each as `compare` gives it."""
    papers = groupby(_groups(folder), lambda group: group.paper)
    return [table for _, groups in papers for *_, table in differences.comparisons(list(groups))]


def compare(
    folder: str | Path, paper: str, variant: str, metric: str = "", protocol: str = ""
) -> pd.DataFrame:
    """A variant minus its paper, as `difference`, `low` and `high` by patient or task, and in the "mean".

    `variant` is a copy's name, "edited", or a setting such as "epochs=5". The defaults are the AUC and the
    hardest step that both have. Of several that fit, the latest on the best data and budget is given.
    `.attrs["caption"]` has the answer in words.
    """
    groups = [group for group in _groups(folder) if group.paper == name_of(Path(paper))]
    every = list(differences.comparisons(groups, metric, protocol))
    names = variant, name_of(Path(variant))
    if not (found := {new: table for name, new, _, table in every if name in names}):
        others = ", ".join(dict.fromkeys(name for name, *_ in every)) or "none"
        raise DataError(
            f"In {folder}, {paper} and {variant} have no finished runs with one row, seed, budget and source "
            f"that share {metric or 'a score'} under {protocol or 'any protocol'}. Those that do: {others}."
        )
    best = [group for group in found if group.scale == next(iter(found)).scale]
    return found[max(best, key=lambda group: started(group.runs[-1]))]


def _groups(folder: str | Path) -> list[Group]:
    groups, problems = read_groups(Path(folder))
    if problems:
        raise DataError(problems[0])
    return groups


def _described(folder: str | Path) -> Iterator[tuple[Group, Run, str]]:
    """Each run with its group and its settings as text. Groups that would read the same are numbered."""
    seen: Counter[tuple] = Counter()
    for group in _groups(folder):
        seen[key := (group.notebook, group.scale, str(group.settings), *group.senders)] += 1
        marks = {"from": ", ".join(group.senders), "table": seen[key] > 1 and seen[key]}
        for run in group.runs:
            settings = group.settings | ({"seed": run.seed} if run.seed not in ("", "0") else {})
            named = [*sorted(settings.items()), *(mark for mark in marks.items() if mark[1])]
            yield group, run, " ".join(f"{name}={plain(value)}" for name, value in named)


def _caption(paper: str, budget: str, settings: str) -> str:
    caption = f"{paper}, {budget} budget" if budget else paper
    return f"{caption} with {settings}" if settings else caption


def tracked() -> pd.DataFrame:
    """The results that come with the package, as `collect` gave them."""
    tables = [read_board(path) for path in sorted(shipped("docs/results").glob("*.csv"))]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=KEYS + _NUMBERS)


def read_board(path: Path) -> pd.DataFrame:
    blanks = dict.fromkeys(_NUMBERS, "")
    return pd.read_csv(path, dtype=dict.fromkeys(KEYS, str), keep_default_na=False, na_values=blanks)


class Part(NamedTuple):
    caption: str
    source: str
    held_out: str  # by the strict protocol
    rows: pd.DataFrame

    @property
    def headline(self) -> str:
        """The metric to lead with. Accuracy says little where seizures are rare, or the data set is new."""
        steps = set(self.rows["protocol"])
        if "auc_per_person" in set(self.rows["metric"]):
            return "auc_per_person"
        if "given" in steps:
            return "event_sensitivity"
        return "auc" if self.held_out == "seizures" or "elsewhere" in steps else "accuracy"

    def start(self) -> None:
        """Call `show.start`, so that the next tables and figures name this part's source and steps."""
        whole = set(self.rows["budget"]) <= {"full", ""} and "rerun" not in set(self.rows["protocol"])
        paper = show.STEPS["paper"] if whole else show.SPLITS["short"]
        paper = show.SPLITS["edited"] if "edited=" in self.caption else paper
        paper = show.SHUFFLED if self.headline == "auc_per_person" else paper
        show.start(self.source, self.held_out, paper)


def parts(board: pd.DataFrame, origin: str) -> list[Part]:
    """A board's rows by paper, budget, source and settings, in the course's order. Seeds stay together."""
    seed, found = r" ?\b(?:seed|absent_recordings)=\d+", []
    varied = board["settings"].str.replace(seed, "", regex=True).str.strip()
    board = board.assign(settings=board["settings"].str.findall(seed).str.join("").str.strip())
    for (title, budget, source, settings), rows in board.groupby(["title", "budget", "source", varied]):
        caption = f"{_caption(title, budget, settings)}, {source} data ({origin})"
        caption = ". ".join([caption, *filter(None, rows.get("caveat", pd.Series()).dropna().unique())])
        on_timeline = rows["metric"].isin(["seizures", "auc_chance", "p_verdict", "auc_per_person"]).any()
        found.append(Part(caption, source, "seizures" if on_timeline else "recordings", rows))
    return sorted(found, key=lambda part: place_in_course(part.rows["notebook"].iloc[0]))


def ladder(rows: pd.DataFrame, metric: str) -> pd.DataFrame:
    """One metric as text, for every step that has a score, each named for what it holds out."""
    return _wide(rows[rows["metric"] == metric], "protocol", {step: show.step(step) for step in show.STEPS})


def side_by_side(rows: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Several metrics as text, from the strict protocol where it was run."""
    ours = rows[~rows["protocol"].isin(show.QUOTED)].sort_values("protocol", kind="stable")
    return _wide(ours, "metric", {name: show.name(name) for name in names})


def _wide(rows: pd.DataFrame, by: str, titles: dict[str, str]) -> pd.DataFrame:
    table = wide(rows, _LINE, by, titles).reset_index().sort_values(["row", "settings"], kind="stable")
    return table if table["settings"].any() else table.drop(columns="settings")


def network_gaps(parts: Sequence[Part], metric: str) -> pd.DataFrame:
    """The networks' differences from the baseline under the strict protocol, where they have an interval.

    The rows are those of `collect`, with their part's `caption`.
    """
    found = [pd.DataFrame(columns=[*KEYS, *_NUMBERS, "caption"]).astype(dict.fromkeys(_NUMBERS, float))]
    for part in parts:
        rows = part.rows
        is_network = rows["model"].isin(rows["model"][rows["metric"] == "parameters"])
        is_gap = (rows["metric"] == f"{metric}_minus_baseline") & (rows["protocol"] == "strict")
        found.append(rows[is_network & is_gap].dropna(subset="low").assign(caption=part.caption))
    return pd.concat(found, ignore_index=True)


def standing(gaps: pd.DataFrame) -> pd.DataFrame:
    """In how many tasks of `network_gaps` each network is ahead of the baseline, or behind it.

    A task counts once, however many seeds it was run with, and is decided only if all their intervals agree.
    """
    tasks = gaps.groupby(["source", "caption", "model", "row"]).agg({"low": "min", "high": "max"})
    ahead, behind = tasks["low"] > 0, tasks["high"] < 0
    counts = pd.DataFrame({"ahead": ahead, "not told apart": ~ahead & ~behind, "behind": behind})
    return counts.groupby(level=[0, 1, 2]).sum().reset_index(names=["data", "runs", "network"])


def _further(run: Run, scores: pd.DataFrame) -> pd.DataFrame:
    """A run's costs, and its trained models' differences from the baseline."""
    try:
        costs = run._table("costs.csv", ["model", "protocol"]).melt(["model", "protocol"], var_name="metric")
        lines = costs.astype({"value": float}).to_dict("records")
    except (ValueError, KeyError) as error:
        raise DataError(f"{run.path}: its costs cannot be read ({error!r})") from None
    tested = differences.examples(run)
    values = scores.set_index(["model", "protocol", "metric"])["value"].to_dict()
    trained = set(costs["model"]) - {"Baseline"}  # the cohort judges the rivals that see no EEG
    for model, step in dict.fromkeys(key[:2] for key in values if key[0] in trained):
        ends = {}
        if (model, step) in tested and ("Baseline", step) in tested:
            pair = tested[model, step], tested["Baseline", step]
            ends = metrics.paired(*pair, bool(run.result.get("macro"))).to_dict("index")
        for name in (n for n in _PAIRED if (model, step, n) in values and ("Baseline", step, n) in values):
            gap = {"value": values[model, step, name] - values["Baseline", step, name]}
            about = {"model": model, "protocol": step, "metric": f"{name}_minus_baseline"}
            lines.append(about | ends.get(name, {}) | gap)
    return pd.DataFrame(lines).assign(row=run.result["row"])
