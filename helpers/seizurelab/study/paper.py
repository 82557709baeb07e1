"""How a run stands to its paper: whether its code is still the paper's, and what our full rerun gave."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from seizurelab import _cells, show
from seizurelab._cells import edits
from seizurelab._files import shipped

__all__: list[str] = []

_COLUMNS = ["model", "metric", "value"]


class Replication:
    """`figures` are those of `published.load`, and `row` is the run's.

    A `short` run is smaller than the paper's. `edits` is how its code differs from the paper's notebook.
    """

    def __init__(self, figures: pd.DataFrame, row: str, short: bool) -> None:
        self.models, self.short, self._rerun = set(figures["model"]), short, _rerun(figures, row)
        self.paper, self._notebook = figures.attrs.get("paper", ""), figures.attrs.get("notebook")
        self.edits = edits.NONE

    def note_size(self, full: Mapping[str, Any], changed: Mapping[str, Any], budget: str) -> None:
        """`full` is the full budget, and `changed` what the parameters put in place of this one's."""
        fewer = any(changed.get(name, math.inf) < full.get(name, 0) for name in ("epochs", "folds"))
        sparser = changed.get("hop_seconds", 0) > full.get("hop_seconds", math.inf)
        self.short = budget != "full" or fewer or sparser

    def name(self, model: str) -> str:
        """Compare the cells that have run with the paper's. If they differ, its model is marked."""
        before, cells = _cells.executed()
        if self._notebook and cells:
            self.edits = edits.find(Path(self._notebook), cells, before)
        elif self.paper:
            self.edits = edits.UNKNOWN
        return model + show.EDITED if self.edits.parts and model in self.models else model

    @property
    def step(self) -> str:
        """The first step's name. Only the paper's method at the paper's size is called a rerun."""
        if self.edits.parts:
            return show.SPLITS["edited" if self.edits.parts == ["network"] else "split"]
        return show.SPLITS["short"] if self.short else show.STEPS["paper"]

    def quoted(self, published: pd.DataFrame) -> dict[str, list[dict]]:
        """By step: the run's `published` figures, and beside them, for a short run, our full rerun's."""
        rerun = self._rerun.merge(published[["model", "metric"]])[_COLUMNS].to_dict("records")
        return {"published": published[_COLUMNS].to_dict("records"), "rerun": rerun if self.short else []}


def with_balanced_accuracy(figures: pd.DataFrame) -> pd.DataFrame:
    """Add the mean of sensitivity and specificity, or failing those the accuracy, taken on even classes."""
    added = []
    for model, rows in figures.groupby("model"):
        given = rows.set_index("metric")["value"]
        both = given.reindex(["sensitivity", "specificity"])
        value = both.mean() if both.notna().all() else given.get("accuracy")
        if value is not None and "balanced_accuracy" not in given:
            added.append(pd.DataFrame([{"model": model, "metric": "balanced_accuracy", "value": value}]))
    return pd.concat([figures, *added])


def _rerun(figures: pd.DataFrame, row: str) -> pd.DataFrame:
    """Our tracked scores at the full budget, the paper's way, under the conditions of `figures`."""
    path = shipped("docs/results") / f"{figures.attrs.get('paper')}.csv"
    if not path.exists():
        return figures.iloc[:0]
    rows = pd.read_csv(path, dtype={"settings": str, "row": str}).fillna({"settings": ""})
    settings = rows["settings"].str.split().map(set)  # these name only what is no default
    wanted = {f"{name}={value}".lower() for name, value in figures.attrs["conditions"].items()}
    same = settings.map((wanted & set().union(*settings)).__eq__)
    return rows[same & (rows["row"] == row) & (rows["protocol"] == "paper")]
