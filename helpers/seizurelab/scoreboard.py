"""The pooled scores of many runs as one table, with each model's paired difference from the baseline."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from seizurelab import metrics, show
from seizurelab.cohort import Cohort
from seizurelab.errors import DataError
from seizurelab.runs.notebooks import shipped
from seizurelab.runs.pages import plain
from seizurelab.runs.scores import ENDS, ends, read_scores
from seizurelab.runs.store import Run, read_runs

__all__ = ["cohorts", "collect", "ladder", "parts", "runs_folder", "side_by_side", "three_columns", "tracked"]

KEYS = ["notebook", "title", "budget", "source", "row", "settings", "model", "protocol", "metric"]
_NUMBERS = ["value", "low", "high"]
_LINE = ["row", "settings", "model"]
_PAIRED = ["accuracy", "balanced_accuracy", "auc", "f1"]
_NO_SETTING = {
    "budget",
    "source",
    "protocol",
    "models",
    "baseline",
    "save_model",
    "recordings",
    "seizure_table",
}


def runs_folder(path: str | Path = "") -> Path:
    """`path`, or else the folder that runs go to, as seen from a batch run or from JupyterLab."""
    if path and not Path(path).is_dir():
        raise DataError(f"{path} is not a folder.")
    root = Path.cwd().parent if Path.cwd().name == "notebooks" else Path.cwd()
    return Path(path or os.environ.get("SEIZURELAB_OUT") or root / "papermill_runs").absolute()


def collect(folder: str | Path) -> pd.DataFrame:
    """One row per run, model, protocol (or "published") and metric, with `value`, `low` and `high`.

    Costs count as metrics, and `<metric>_minus_baseline` is the paired difference on identical folds.
    """
    runs = [run for run in read_runs(Path(folder)) if run.status == "done" and run.result.get("main_model")]
    rows = []
    for run in sorted(runs, key=lambda run: run.record["started"]):
        budget = run.parameters.get("budget", "")
        about = (
            run.notebook,
            run.result["title"],
            budget,
            run.result["source"],
            run.result["row"],
            _settings(run),
        )
        rows += [(*about, *score) for score in _scores(run)]
    table = pd.DataFrame(rows, columns=KEYS + _NUMBERS).astype(dict.fromkeys(_NUMBERS, float))
    return table.dropna(subset="value").drop_duplicates(KEYS, keep="last")


def cohorts(folder: str | Path) -> dict[tuple[str, str], Cohort]:
    """The patients of each prediction paper, by a caption with its settings and by the data's source."""
    alike = defaultdict(list)
    for run in sorted(read_runs(Path(folder)), key=lambda run: run.record["started"]):
        if run.predicts and run.forward:
            settings = f" with {_settings(run)}" * bool(_settings(run))
            caption = f"{run.notebook}, {run.parameters.get('budget')} budget{settings}"
            alike[caption, run.source].append(run)
    return {key: Cohort.of(runs) for key, runs in sorted(alike.items())}


def _settings(run: Run) -> str:
    apart = {*_NO_SETTING, run.result.get("row_parameter", "patient")}
    return " ".join(
        f"{name}={plain(run.parameters[name])}" for name in sorted(set(run.record["changed"]) - apart)
    )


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


def parts(board: pd.DataFrame, origin: str) -> list[Part]:
    """A board's rows by paper, budget, source and settings. Different seeds stay together."""
    seed, found = r" ?\bseed=\d+", []
    varied = board["settings"].str.replace(seed, "", regex=True).str.strip()
    board = board.assign(settings=board["settings"].str.findall(seed).str.join("").str.strip())
    for (title, budget, source, settings), rows in board.groupby(["title", "budget", "source", varied]):
        caption = f"{title}, {budget} budget{f' with {settings}' * bool(settings)}, {source} data ({origin})"
        on_timeline = rows["metric"].isin(["seizures", "auc_chance"]).any()
        found.append(Part(caption, source, "seizures" if on_timeline else "recordings", rows))
    return found


def three_columns(rows: pd.DataFrame, metric: str) -> pd.DataFrame:
    """One metric as text: published, paper protocol and strict protocol."""
    return _wide(rows[rows["metric"] == metric], "protocol", show.COLUMNS)


def ladder(rows: pd.DataFrame, metric: str) -> pd.DataFrame:
    """As `three_columns`, with steps named for what they hold out, and forward in time if it was run."""
    steps = [step for step in show.STEPS if step in show.COLUMNS or step in set(rows["protocol"])]
    return _wide(rows[rows["metric"] == metric], "protocol", {step: show.step(step) for step in steps})


def side_by_side(rows: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Several metrics as text, from the strict protocol where it was run."""
    ours = rows[rows["metric"].isin(names) & (rows["protocol"] != "published")]
    return _wide(
        ours.sort_values("protocol", kind="stable"), "metric", {name: show.name(name) for name in names}
    )


def _wide(rows: pd.DataFrame, by: str, titles: dict[str, str]) -> pd.DataFrame:
    lines: dict[tuple, dict[str, str]] = {}
    for row in rows[rows[by].isin(titles)].to_dict("records"):
        line = lines.setdefault(tuple(row[name] for name in _LINE), dict.fromkeys(titles.values(), "–"))
        line[titles[row[by]]] = show.score(row["metric"], row["value"], row["low"], row["high"])
    table = pd.DataFrame(
        [(*key, *line.values()) for key, line in lines.items()], columns=[*_LINE, *titles.values()]
    )
    table = table.sort_values(["row", "settings"], kind="stable")
    return table if table["settings"].any() else table.drop(columns="settings")


def _scores(run: Run) -> Iterator[tuple[Any, ...]]:
    pooled = read_scores(run)
    for (model, name, protocol), value in pooled.items():
        if not name.endswith(ENDS):
            yield model, protocol, name, value, *ends(pooled, model, name, protocol)
    costs = pd.read_csv(run.path / "costs.csv").melt(["model", "protocol"])
    yield from ((*cost, np.nan, np.nan) for cost in costs.itertuples(index=False))
    if run.predicts:  # no interval holds over the stretches of one recording
        trained = set(costs["model"]) - {"Baseline"}  # the cohort judges the rivals that see no EEG
        for (model, name, protocol), value in pooled.items():
            if model in trained and name in _PAIRED and ("Baseline", name, protocol) in pooled:
                gap = value - pooled["Baseline", name, protocol]
                yield model, protocol, f"{name}_minus_baseline", gap, np.nan, np.nan
        return
    parts = dict(iter(run.predictions().groupby(["model", "protocol"], sort=False)))
    for (model, protocol), part in parts.items():
        if model != "Baseline" and ("Baseline", protocol) in parts:
            gaps = metrics.paired(part, parts["Baseline", protocol], macro=run.result["macro"])
            yield from ((model, protocol, f"{name}_minus_baseline", *gaps.loc[name]) for name in _PAIRED)
