"""The scores of several detectors on each step, and the files of the run."""

from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd
from IPython.display import HTML

from seizurelab import events, show
from seizurelab.datasets.timeline import Timeline
from seizurelab._files import data_dir
from seizurelab.people.cohorts import CLASSES, cohort_doubts
from seizurelab.saved import Detector
from seizurelab.study import output
from seizurelab.training import Outcome, metrics

__all__: list[str] = []

HEADLINE = ("auc_per_person", "balanced_accuracy", "sensitivity", "specificity")
EVENTS = ("event_sensitivity", "event_precision", "event_f1", "false_alarms_per_day")
_ENDS = {"value": "", "low": "_low", "high": "_high"}


class Ladder:
    """One run on the cohort `home`, and on `away` under the step `elsewhere`. The first model leads.

    Every interval resamples people. Events are scored wherever the tested recordings are continuous.
    `persons` holds each person's scores, by step and model. `name` is that of the run in the site's table.
    """

    def __init__(
        self, name: str, home: Sequence[Timeline], away: Sequence[Timeline], rules: events.EventRules
    ) -> None:
        self.name, self.rules, self._home, self._away = name, rules, list(home), list(away)
        sources = {timeline.source for timeline in [*home, *away]}
        self.source = next(source for source in ("simulated", "own", "real") if source in sources)
        self.notes = [
            f"{timeline.case}: {note}"
            for timeline in [*home, *away]
            for note in timeline.notes
            if note.startswith(("Warning", "Left out")) and note not in timeline.doubts
        ]
        self.outcomes: dict[tuple[str, str], Outcome] = {}
        self.persons: dict[tuple[str, str], pd.DataFrame] = {}
        self._scores: dict[tuple[str, str], pd.DataFrame] = {}
        self._folder = output.run_folder()
        show.start(self.source, "seizures", paper=show.SHUFFLED)
        self._declare()

    def readings(self) -> HTML:
        """What the readers noted about each case, folded."""
        notes = [f"{t.case}: {note}" for t in [*self._home, *self._away] for note in t.notes]
        items = "".join(f"<li>{escape(note)}</li>" for note in notes)
        return HTML(f"<details><summary>How the files were read</summary><ul>{items}</ul></details>")

    def add(self, model: str, outcomes: Mapping[str, Outcome]) -> None:
        """Score a model's outcomes from `cross_validate`."""
        for step, outcome in outcomes.items():
            rows, tested = outcome.predictions, self._away if step == "elsewhere" else self._home
            persons = pd.DataFrame.from_dict(
                {person: metrics.scores(part) for person, part in rows.groupby("person", observed=True)},
                orient="index",
            )[["auc", "sensitivity", "specificity"]].rename_axis("person")
            means = {"auc_per_person": mean_over_people(persons["auc"])}
            if not events.obstacle(tested):
                persons = persons.join(events.score(rows, tested, self.rules))
                means |= {name: mean_over_people(persons[name]) for name in EVENTS}
            pooled = metrics.intervals(rows.assign(group=rows["person"]))
            self.outcomes[step, model], self.persons[step, model] = outcome, persons
            self._scores[step, model] = pd.concat([pooled, pd.DataFrame(means, list(_ENDS)).T])
            self.notes += [f"{model}, {show.step(step)}: {note}" for note in outcome.notes]

    def gap(self, step: str, model: str, rival: str) -> tuple[float, float, float]:
        """A model's mean AUC per person minus a rival's on the same people, and that gap's interval."""
        return mean_over_people(self.persons[step, model]["auc"] - self.persons[step, rival]["auc"], (-1, 1))

    def columns(self, names: Sequence[str] = HEADLINE) -> pd.DataFrame:
        """The scores in long form, as `plots.ladder` takes them."""
        rows = [
            (model, name, step, *scores.loc[name])
            for name in names
            for (step, model), scores in self._scores.items()
            if name in scores.index
        ]
        return pd.DataFrame(rows, columns=["model", "metric", "protocol", *_ENDS])

    def table(self, names: Sequence[str] = HEADLINE[:2]) -> HTML:
        """These scores, with a column per step."""
        cells: dict[str, dict[tuple[str, str], str]] = {}
        for row in self.columns(names).itertuples():
            text = show.score(row.metric, row.value, row.low, row.high)
            cells.setdefault(show.step(row.protocol), {})[show.name(row.metric), row.model] = text
        return show.table(pd.DataFrame(cells), f"{self.name}; 95 % intervals over people in brackets")

    def save_model(self, outcome: Outcome) -> None:
        """Write model.npz, a detector for `seizurelab predict`."""
        detector = Detector.from_outcome(outcome, self.rules, self.source, timelines=self._home)
        detector.save((self._folder or Path.cwd()) / "model.npz")

    def summary(self, verdict: str) -> HTML:
        """Write the run's files, and show the verdict with the main scores and the notes."""
        self._declare(verdict=verdict)
        if self._folder:
            self._write(self._folder)
        notes = "".join(f"<li>{escape(note)}</li>" for note in dict.fromkeys(self.notes))
        return HTML(f"<p>{escape(verdict)}</p>{self.table().data}<ul>{notes}</ul>")

    def _write(self, folder: Path) -> None:
        scores, costs = [], []
        for (step, model), outcome in self.outcomes.items():
            for fold, part in outcome.predictions.groupby("fold"):
                scores += [(step, model, fold, *item) for item in metrics.scores(part).items()]
            for name, row in self._scores[step, model].iterrows():
                scores += [(step, model, "all", f"{name}{end}", row[key]) for key, end in _ENDS.items()]
            costs.append({"protocol": step, "model": model, **outcome.costs})
        persons = pd.concat(self.persons, names=["protocol", "model"]).reset_index()
        long = pd.DataFrame(scores, columns=["protocol", "model", "fold", "metric", "value"])
        for name, table in {"metrics": long, "costs": pd.DataFrame(costs), "persons": persons}.items():
            output.write_tables(folder / f"{name}.csv", [table])
        output.write_predictions(
            folder / "predictions.csv", {k: o.predictions for k, o in self.outcomes.items()}
        )

    def _declare(self, **more: str) -> None:
        timelines, fetched = [*self._home, *self._away], data_dir() / "chbmit"
        inputs = [path for timeline in timelines for path in timeline.inputs]
        if any(fetched in path.parents for path in inputs):  # a case that is fetched later joins the cohort
            inputs.append(fetched)
        output.declare(
            "Detection across people",
            inputs,
            row_parameter="cohort",
            row=self.name,
            average_rows=False,
            steps={step: show.step(step) for step, _ in self.outcomes},
            published=[],
            main_model=next((model for _, model in self.outcomes), ""),
            classes=CLASSES,
            headline_metrics=HEADLINE,
            macro=False,
            source=self.source,
            notes=list(dict.fromkeys(self.notes)),
            doubts=cohort_doubts(timelines),
            absent=[name for timeline in timelines for name in timeline.absent],
            data_digest=" ".join(timeline.digest for timeline in timelines),
            **more,
        )


def mean_over_people(scores: pd.Series, limits: tuple[float, float] = (0, 1)) -> tuple[float, float, float]:
    """The mean over the people who have this score, and its interval. Fewer than three have none."""
    values = scores.dropna().to_numpy(float)
    if len(values) < 3:
        return scores.mean(), np.nan, np.nan
    if scores.name == "false_alarms_per_day":
        limits = (0, np.inf)
    draws = metrics.resamples(len(values)) @ values / len(values)
    return values.mean(), *metrics.ends(values.mean(), draws, len(values), limits)
