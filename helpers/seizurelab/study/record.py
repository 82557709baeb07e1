"""What a study leaves: its summary, its files and its model."""

import platform
import re
from html import escape

import pandas as pd
from IPython.display import HTML

from seizurelab import __version__, _cells, alarms, show, verdict
from seizurelab._cells import edits
from seizurelab.errors import ParameterError
from seizurelab.events import EventRules
from seizurelab.saved import Detector, Predictor
from seizurelab.study import output, summary
from seizurelab.study.views import Views
from seizurelab.training import Outcome

__all__: list[str] = []

_ONE_PATIENT = "That is the verdict on this patient, and not on the method, which takes five people or more."
_RATES = ["sensitivity", "specificity"]
_QUOTED = {"published": "The paper reports", "rerun": "Our full rerun the paper's way gives"}


class Study(Views):
    """One run on `data`: segments, a timeline or a list of timelines.

    `row` places the run in its table, as in `{"cluster": "D-E"}`, and `published` is a paper's table from
    `published.load`. The first model added is the one that is judged. Files are written only if the
    environment variable SEIZURELAB_RUN_DIR names a folder, as it does under `seizurelab run`.

    `elsewhere` is a second data set. It adds the step of that name, and puts sensitivity, specificity and AUC
    first. The `protocol` "elsewhere" runs that step alone. Without a `protocol`, the data is a cohort whose
    steps the notebook chooses. A doubt that could make skill out of nothing sets `withheld`, unless
    `accept_doubts` names it. `inputs` are the files that were read, if not those of `data`.
    """

    def summary(self, answer: str = "", table: HTML | None = None) -> HTML:
        """Write the run's files, and state the result: in our words with the ladder, or the notebook's.

        As a cell's output it carries the run's record, from which `seizurelab report` makes a run folder.
        """
        if self._session["start"] != _cells.session["start"]:
            raise ParameterError("These scores are from before the parameters cell last ran. Run all cells.")
        for model in list(self.outcomes):  # cells after the training may have changed the scores
            self._mark(model)
        parts = " and ".join(self._paper.edits.parts)
        edited = parts and f"This is not the paper's method, since its {parts} had been edited."
        if self._paper.edits is edits.UNKNOWN:
            edited = "This does not count as the paper's method, since the code that ran is not known."
        answer = " ".join(filter(None, [self.withheld, edited, answer or self._verdict(), self.accepted]))
        result = self._write_result(verdict=answer)
        self.write("metrics.csv", self.metrics())
        if self.outcomes:
            self.write("costs.csv", self.costs())
        if any(fold.startswith("person ") for _, _, fold, _ in self._scores):
            self.write("persons.csv", self.persons().swaplevel(0, 1).reset_index())
        if self.folder and self.predictions():
            output.write_predictions(self.folder / "predictions.csv", self.predictions())
        notes = "".join(f"<li>{escape(note)}</li>" for note in dict.fromkeys(self.notes))
        doubts = "".join(f"<p><b>In doubt:</b> {escape(d)}</p>" for d in self._doubts if d not in answer)
        doubts = "" if self.folder else doubts  # a run's report opens with them already
        shown = summary.Summary(
            f"{doubts}<p>{escape(answer)}</p>{(table or self.ladder()).data}<ul>{notes}</ul>"
        )
        ran = _cells.executed()[1]
        shown.record = summary.record(
            self._session["parameters"],
            result,
            started=self._started.isoformat(),
            versions={"python": platform.python_version(), "seizurelab": __version__},
            cells=list(dict.fromkeys(map(_cells.digest, ran))),
            needed=sorted({*edits.standing(ran), *edits.standing(self._trained_by)}),
            # A notebook's file sorts all keys.
            columns={name: list(rows) for name, rows in self._carried.items()},
            **{name: rows.to_dict("records") for name, rows in self._carried.items()},
        )
        return shown

    def write(self, name: str, table: pd.DataFrame) -> None:
        """Keep a table in the run folder."""
        if (kind := name.removesuffix(".csv")) in _cells.TABLES:
            self._carried[kind] = table
        if self.folder:
            output.write_tables(self.folder / name, [table])

    def save_model(self, outcome: Outcome, rules: alarms.AlarmRules | EventRules) -> None:
        """Write model.npz for `seizurelab predict`, and what a predictor says of its own patient.

        Outside `seizurelab run` it goes to the current folder, under another name if that one is taken.
        """
        cases = set(outcome.trial.examples["case"].iloc[outcome.trial.folds[0][0]])
        kind = Detector if isinstance(rules, EventRules) else Predictor
        trained_on = [timeline for timeline in self._timelines if timeline.case in cases]
        model = kind.from_outcome(outcome, rules, self.source, 0, trained_on)
        with output.model_file(self._about["row"]) as path:
            model.save(path)
        if kind is Predictor:
            said = outcome.predictions[["recording", "offset", "label", "p_1"]]
            self.write("model_probabilities.csv", said)
        self.notes.append(f"{path.name} was trained on all seizures, so no score here was measured on it.")

    def _verdict(self) -> str:
        model = next(iter(self.outcomes))
        subject = f"{self._about['row']} (simulated)" if self.source == "simulated" else self._about["row"]
        size = f"the {self.budget} budget{self._changed}"
        if (forward := self._pooled("prospective", model)) and not self.withheld:
            text = verdict.text(model, subject, forward, [name for _, name in self._untrained])
            text += f" {_ONE_PATIENT}"
            return f"{text} It comes from a short run ({size})." if self._paper.short else text
        text = f"{model} on {subject}: {self._scores_in_words(model, size)}"
        if self._timelines and not forward:
            why = self._skipped.get("prospective", "Set protocol to all for that.")
            text += f" That is no verdict on prediction, which only a run forward in time can give. {why}"
        return text

    def _scores_in_words(self, model: str, size: str) -> str:
        """The first headline metric on each step. Quoted figures stand apart from a short run's own."""
        metric, how = self.headline[0], self._steps | {"published": "as published"}
        how["paper"] = re.sub("^(rerun|edited)", r"when \1", how["paper"])
        figures = self._figures(model, metric)
        apart = [step for step in _QUOTED if step in figures and self._paper.short]
        own = ", ".join(f"{figure} {how[step]}" for step, figure in figures.items() if step not in apart)
        text = f"{show.name(metric)} is {own or 'not scored'}."
        # Sensitivity alone would not tell a poor ranking from a threshold that does not carry over.
        away = {name: self._figures(model, name).get("elsewhere") for name in [*_RATES, "auc"]}
        if all(away.values()):
            rates = " and ".join(f"its {name} is {away[name]}" for name in _RATES if name != metric)
            text += f" There {rates}. Its AUC, which needs no threshold, is {away['auc']}."
        quoted = " ".join(f"{_QUOTED[step]} {figures[step]}." for step in apart)
        return f"{text} A short run ({size}) is no test of the paper. {quoted}" if apart else text

    def _figures(self, model: str, metric: str) -> dict[str, str]:
        """One metric as text, by step."""
        return {
            row.protocol: show.number(metric, row.value, row.low, row.high, fine=row.protocol in show.QUOTED)
            for row in self.columns([metric]).query("model == @model").itertuples()
        }
