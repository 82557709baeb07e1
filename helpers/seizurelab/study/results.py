"""A study's models and their scores, as one long table."""

import math
from collections.abc import Mapping

import joblib
import pandas as pd

from seizurelab import _cells, alarms, show
from seizurelab.cohort import Cohort
from seizurelab.events import EventRules
from seizurelab.study import scoring
from seizurelab.study.plan import Plan
from seizurelab.training import Outcome, metrics

__all__: list[str] = []


class Results(Plan):
    def add(self, model: str, outcomes: Mapping[str, Outcome], events: EventRules | None = None) -> str:
        """Score a model's outcomes from `cross_validate`, per fold and pooled.

        Segments get intervals. Timelines get the range of chance, and forward in time the verdict. A step
        that `protocol` does not name, such as `elsewhere`, joins the ladder. The model's other steps stay.
        With the rules for `events`, it is a detector of several people: each is scored, and intervals
        resample them.

        Returns the name under which it is recorded. Unless the cells that ran are the paper's notebook's, a
        paper's model is called "(edited)", and no published figure stands beside it.
        """
        is_first = next(iter(self.outcomes), model).removesuffix(show.EDITED) == model
        if is_first:
            self._trained_by = _cells.executed()[1]
        if outcomes and self._paper.paper and (is_first or model in self._paper.models):
            model = self._mark(model)
        self.outcomes.setdefault(model, {}).update(outcomes)
        self._scores = {k: v for k, v in self._scores.items() if k[1] != model or k[0] not in outcomes}
        self.alarms = {k: v for k, v in self.alarms.items() if k[1] != model or k[0] not in outcomes}
        self._steps |= {step: show.step(step) for step in outcomes if step not in self._steps}
        for protocol, outcome in outcomes.items():
            trial, predictions = outcome.trial, outcome.predictions
            if predictions["label"].any() or not events:
                self._add_folds(model, protocol, predictions)
            if events:
                for fold, scores in scoring.by_person(predictions, self._timelines, events).items():
                    self.record(model, protocol, scores, fold)
            elif not self._timelines or "start" not in trial.examples:
                self.record(model, protocol, scoring.flat(metrics.intervals(predictions)))
            elif protocol == "prospective":
                self._add_forward(model, outcome)
            else:
                key = joblib.hash((trial.folds, trial.y, trial.examples["start"].to_numpy()))
                self._drift[key] = self._drift.get(key) or scoring.drift_range(trial)
                self.record(model, protocol, self._drift[key])
            self.notes += trial.notes
            for note in outcome.notes:
                shared = len(outcomes) > 1 and all(note in each.notes for each in outcomes.values())
                self.notes.append(f"{model}: {note}" if shared else f"{model}, {show.step(protocol)}: {note}")
        self._drop_misleading_ranges(model)
        return model

    def _mark(self, model: str) -> str:
        """Give a model, and its scores so far, the name that the cells run by now allow."""
        new = self._paper.name(model := model.removesuffix(show.EDITED))
        names = {model: new, model + show.EDITED: new}
        self.outcomes = {names.get(name, name): each for name, each in self.outcomes.items()}
        self._scores = {(k[0], names.get(k[1], k[1]), *k[2:]): v for k, v in self._scores.items()}
        self.alarms = {(p, names.get(m, m)): score for (p, m), score in self.alarms.items()}
        self._name_steps()
        return new

    def _add_forward(self, model: str, outcome: Outcome) -> None:
        rivals = scoring.rival_predictions(outcome.predictions, self._timelines)
        theirs = [rival["p_1"] for rival in rivals.values()]
        self.record(model, "prospective", alarms.judge(outcome.predictions, theirs))
        if (forecasts := self.forecasts(model)) is not None:
            self.record(model, "prospective", alarms.brier(forecasts))
        for name, rival in rivals.items():
            self._untrained["prospective", name] = rival
            self._add_folds(name, "prospective", rival)
            self.record(name, "prospective", alarms.judge(rival))

    def _add_folds(self, model: str, protocol: str, predictions: pd.DataFrame) -> None:
        for fold, part in [*predictions.groupby("fold"), ("all", predictions)]:
            self.record(model, protocol, metrics.scores(part), str(fold))

    def _drop_misleading_ranges(self, model: str) -> None:
        """A score above its range of chance would suggest the skill that the verdict has not found."""
        if self._pooled("prospective", model).get("beats_chance") != 0:
            return
        for step in self.outcomes[model].keys() - {"prospective"}:
            got = self._pooled(step, model)
            for name in [name for name in got if got[name] > got.get(f"{name}_chance_high", math.inf)]:
                for end in ("_chance", "_chance_low", "_chance_high"):
                    del self._scores[step, model, "all", name + end]
                self.notes.append(
                    f"{model} scores above made-up drift where past and future mix, but does not beat chance "
                    "forward in time. Drift is only one way to leak, so that range of chance is not shown."
                )

    def add_cohort(self, cohort: Cohort, predictions: pd.DataFrame) -> None:
        """Record a model that was trained elsewhere, and judged forward in time on each patient."""
        patients = {str(name): row.dropna().to_dict() for name, row in cohort.patients.iterrows()}
        self._about["patients"] = {name: str(scores.pop("person")) for name, scores in patients.items()}
        self._about |= {"skipped_patients": cohort.skipped, "main_model": cohort.model}
        self._untrained["prospective", cohort.model] = predictions
        whole = cohort.scores | scoring.flat(cohort.pooled())
        pooled = whole if len(patients) > 1 else next(iter(patients.values()))
        self.record(cohort.model, "prospective", pooled)
        for name, scores in patients.items():
            self.record(cohort.model, "prospective", scores, f"patient {name}")

    def add_alarms(self, rules: alarms.AlarmRules) -> dict[str, alarms.AlarmScore]:
        """Score the alarms of every strict and prospective outcome into `alarms`. Returns the strict ones."""
        if not all(timeline.gaps_known for timeline in self._timelines):
            self.notes.append(
                "The time between recordings is unknown. So alarms are not scored, and the guard and the gap "
                "between training and test time hold only within a recording."
            )
            return {}
        for (protocol, model), predictions in self.predictions().items():
            if protocol in ("strict", "prospective"):
                score = self.alarms[protocol, model] = alarms.score(predictions, self._timelines, rules)
                # False alarms come in spells, so Poisson's interval fails.
                plain = {k: v for k, v in score.metrics.items() if not k.endswith(("_low", "_high"))}
                self.record(model, protocol, plain)
        return {model: score for (protocol, model), score in self.alarms.items() if protocol == "strict"}

    def record(self, model: str, protocol: str, values: Mapping[str, float], fold: str = "all") -> None:
        """Put further numbers into metrics.csv. While the verdict is withheld, nothing beats chance."""
        values = {name: 0 if self.withheld and name.startswith("beats_") else v for name, v in values.items()}
        self._scores |= {(protocol, model, fold, metric): value for metric, value in values.items()}

    def metrics(self) -> pd.DataFrame:
        """Every score so far, as in metrics.csv."""
        rows = [(*key, value) for key, value in self._scores.items()]
        return pd.DataFrame(rows, columns=["protocol", "model", "fold", "metric", "value"])

    def predictions(self) -> dict[tuple[str, str], pd.DataFrame]:
        """By protocol and model, the rivals that see no EEG included."""
        trained = {
            (p, model): o.predictions for model, each in self.outcomes.items() for p, o in each.items()
        }
        return trained | self._untrained

    def forecasts(self, model: str) -> pd.DataFrame | None:
        """A model's predictions forward in time as `alarms.calibrate` gives them, if it has any."""
        outcome = self.outcomes.get(model, {}).get("prospective")
        if outcome is None or outcome.trial.labelling is None:
            return None
        return alarms.calibrate(outcome.predictions, self._timelines, outcome.trial.labelling)

    def _pooled(self, protocol: str, model: str) -> dict[str, float]:
        return {key[3]: value for key, value in self._scores.items() if key[:3] == (protocol, model, "all")}
