"""Views of a study's scores."""

from collections.abc import Mapping, Sequence
from html import escape

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import HTML, display

from seizurelab import plots, show
from seizurelab.alarms import AlarmRules
from seizurelab.datasets.timeline import Timeline
from seizurelab.study.results import Results
from seizurelab.training.metrics import SUFFIXES

__all__: list[str] = []

_ALARMS = ["seizures", "seizures_predicted", "false_alarms", "interictal_hours", "false_alarms_per_hour"]
_ALARMS += ["time_in_warning", "warning_minutes"]
_FLATTERING = (
    ", over labelled time only, as papers usually report them. That flatters a model, so these scores give "
    "no verdict."
)


class Views(Results):
    def columns(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        """The ladder in long form: `model`, `metric`, `protocol`, `value`, and its `low` and `high` ends.

        On timelines the ends are empty, and `chance_low` and `chance_high` give the range of chance.
        """
        quoted = self._paper.quoted(self.published).items()
        found = {(step, r["model"], "all", r["metric"]): r["value"] for step, rows in quoted for r in rows}
        found |= self._scores
        rows = [
            (model, name, step, *(found.get((step, model, "all", name + end)) for end in SUFFIXES.values()))
            for model in self.outcomes
            for name in names or self.headline
            for step in self._steps
            if (step, model, "all", name) in found
        ]
        table = pd.DataFrame(rows, columns=["model", "metric", "protocol", *SUFFIXES])
        return table.astype(dict.fromkeys(SUFFIXES, float))

    def ladder(self, names: Sequence[str] | None = None) -> HTML:
        """The published figures and each protocol's, side by side."""
        about = f"{self._about['row']}, {self.budget} budget{self._changed}, {self.source} data"
        ranges = "chance gives the range in brackets" if self._timelines else "95 % intervals in brackets"
        ranges = "95 % intervals over people in brackets" if self._of_cohort else ranges
        scores = self.columns(names).assign(name=lambda rows: rows["metric"].map(show.name))
        table = wide(scores, ["model", "name"], "protocol", self._steps).rename_axis([None, None])
        return show.table(table, f"{about}; {ranges}")

    def alarm_table(self, protocol: str = "strict") -> HTML:
        """The scores of `add_alarms` under one protocol, a column per model."""
        if not (models := [model for step, model in self.alarms if step == protocol]):
            return HTML(f"<p>No alarms were scored {escape(show.step(protocol))}.</p>")
        forward = protocol == "prospective"
        names = ["auc", "p_verdict", *_ALARMS] if forward else [*_ALARMS, "p_chance", "p_chance_armed"]
        cells = {m: [show.score(name, self._pooled(protocol, m)[name]) for name in names] for m in models}
        caption = f"Alarms {self._steps[protocol]}{'' if forward else _FLATTERING}"
        return show.table(pd.DataFrame(cells, [show.name(name) for name in names]), caption)

    def persons(self) -> pd.DataFrame:
        """A view of `metrics`: a row per model, protocol and person, and a column per metric."""
        rows = self.metrics().query("fold.str.startswith('person ')")
        rows = rows.assign(person=rows["fold"].str.removeprefix("person "))
        wide = rows.pivot(index=["model", "protocol", "person"], columns="metric", values="value")
        return wide[rows["metric"].unique()].rename_axis(columns=None)

    def costs(self) -> pd.DataFrame:
        """Parameters and times on one core, per protocol and model."""
        rows = [
            {"protocol": protocol, "model": model, **outcome.costs}
            for model, outcomes in self.outcomes.items()
            for protocol, outcome in outcomes.items()
        ]
        return pd.DataFrame(rows)


def wide(scores: pd.DataFrame, lines: list[str], by: str, titles: Mapping[str, str]) -> pd.DataFrame:
    """Long scores as text, indexed by `lines`, with a column for each of the `titles` that occurs in `by`."""
    cells: dict[tuple, dict[str, str]] = {}
    scored = [title for key, title in titles.items() if key in set(scores[by])]
    for row in scores[scores[by].isin(titles)].itertuples():
        text = show.score(row.metric, row.value, row.low, row.high, fine=row.protocol in show.QUOTED)
        if "chance_low" in scores and row.chance_low < row.chance_high:
            value = show.number(row.metric, row.value, row.chance_low, row.chance_high)
            unbroken = show.span(row.metric, row.chance_low, row.chance_high, "–\N{WORD JOINER}")
            text = f"{value} (chance\xa0{unbroken})"
        line = cells.setdefault(tuple(getattr(row, name) for name in lines), dict.fromkeys(scored, "–"))
        line[titles[getattr(row, by)]] = text
    return pd.DataFrame(cells.values(), pd.MultiIndex.from_tuples(cells, names=lines), scored)


def show_alarms(study: Views, case: Timeline, rules: AlarmRules) -> None:
    """After `Study.add_alarms`: the first model's alarms on `case`, and the tests forward in time."""
    predictions, shown = study.predictions(), (study.protocols[-1], next(iter(study.outcomes), ""))
    if shown in study.alarms:
        plots.alarm_timeline(case, predictions[shown], study.alarms[shown], rules)
        plt.show()
    display(study.alarm_table("prospective"))
    plots.shift_test({model: rows for (step, model), rows in predictions.items() if step == "prospective"})
    plt.show()
