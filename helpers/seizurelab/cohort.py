"""A prediction paper's claim, decided over patients: one patient has only about five seizures."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binom

from seizurelab import metrics, show

__all__ = ["Cohort"]

_FALSE_PASS = 0.1  # the share of patients with nothing to predict that may pass; the controls stay below it
_FEWEST_PEOPLE = 5  # for an interval
_SHOWN = ["auc", "p_shift", "false_alarms_per_hour", "time_in_warning"]


@dataclass(frozen=True, eq=False)
class Cohort:
    """`patients` has one model's scores forward in time, a row per patient, and each patient's `person`.

    `skipped` gives the reason for each patient who has none.
    """

    model: str
    patients: pd.DataFrame
    skipped: dict[str, str]

    @classmethod
    def of(cls, runs: Iterable[Any], model: str = "") -> "Cohort":
        """From runs of one notebook with the same settings; a patient's last run counts.

        `model` defaults to the paper's own. Runs that did not ask to go forward in time are passed over.
        """
        scores, skipped = {}, {}
        for run in runs:
            about, patient = run.result, str(run.result.get("row") or run.parameters.get("patient", ""))
            if run.parameters.get("protocol") not in ("prospective", "all") or about.get("people", 1) > 1:
                continue
            model = model or about.get("main_model", "")
            rows = run.metrics().query("protocol == 'prospective' and fold == 'all' and model == @model")
            if len(rows):
                scores[patient] = dict(zip(rows["metric"], rows["value"], strict=True))
                scores[patient]["person"] = about.get("person") or patient
            else:
                reason = run.reason or about.get("skipped", {}).get("prospective", f"{model} was not run.")
                skipped[patient] = f"The run failed: {reason}" if run.status == "failed" else reason
        left = {patient: skipped[patient] for patient in sorted(skipped) if patient not in scores}
        return cls(model, pd.DataFrame.from_dict(scores, orient="index").sort_index(), left)

    def pooled(self) -> pd.DataFrame:
        """`value`, `low` and `high` of each pooled score. The 95 % intervals resample people."""
        rows = self.patients.assign(cases=1)
        rows["warned"] = rows["time_in_warning"] * rows["tested_hours"]
        people = rows.groupby("person").sum()
        count, pooled = len(people), {}
        weights = np.vstack([np.ones(count), metrics.resamples(count)])
        for name, above, below in [
            ("auc", "auc", "cases"),
            ("seizures_predicted_share", "seizures_predicted", "seizures"),
            ("false_alarms_per_hour", "false_alarms", "interictal_hours"),
            ("time_in_warning", "warned", "tested_hours"),
        ]:
            value, *draws = (
                weights @ people[above].to_numpy(float) / (weights @ people[below].to_numpy(float))
            )
            ends = metrics.ends(value, np.array(draws), count, (0, 1 if name in show.FRACTIONS else np.inf))
            pooled[name] = (value, *(ends if count >= _FEWEST_PEOPLE else (np.nan, np.nan)))
        return pd.DataFrame.from_dict(pooled, orient="index", columns=["value", "low", "high"])

    def count(self, claim: str = "beats_chance") -> tuple[int, int, float]:
        """For how many people the claim holds, of how many, and the chance of as many by luck.

        A person who was recorded twice counts once, and only if it holds both times.
        """
        holds = self.patients.groupby("person")[claim].min()
        return int(holds.sum()), len(holds), float(binom.sf(holds.sum() - 1, len(holds), _FALSE_PASS))

    def columns(self) -> pd.DataFrame:
        """Each patient's AUC and its range of chance, for `plots.ladder`."""
        names = {"auc": "value", "auc_chance_low": "chance_low", "auc_chance_high": "chance_high"}
        rows = self.patients.reindex(columns=list(names)).rename(columns=names).reset_index(names="model")
        return rows.assign(metric="auc", protocol="prospective", low=np.nan, high=np.nan)

    def table(self) -> pd.DataFrame:
        """As text: a row per patient, and the pooled scores."""
        if self.patients.empty:
            return pd.DataFrame()
        lines = {}
        for patient, row in self.patients.iterrows():
            answers = {name: "yes" if row[name] else "no" for name in ("beats_chance", "beats_rivals")}
            lines[patient] = {
                "hours tested": f"{row['tested_hours']:.1f}",
                "seizures caught": f"{row['seizures_predicted']:.0f} of {row['seizures']:.0f}",
                **{name: show.score(name, row[name]) for name in _SHOWN},
                **(answers if row["p_shift_floor"] < 0.05 else dict.fromkeys(answers, "too short")),
            }
        if len(lines) > 1:
            pooled = {name: show.score(str(name), *row) for name, row in self.pooled().iterrows()}
            pooled["seizures caught"] = pooled.pop("seizures_predicted_share")
            pooled["hours tested"] = f"{self.patients['tested_hours'].sum():.1f}"
            lines["pooled"] = pooled
        table = pd.DataFrame.from_dict(lines, orient="index").fillna("–")
        return table.rename(columns=show.name).reset_index(names="patient")

    def verdict(self) -> str:
        """The cohort's answer in a few sentences, which name the patients who were skipped."""
        skipped = f" {len(self.skipped)} skipped: {', '.join(self.skipped)}." if self.skipped else ""
        if self.patients.empty:
            return f"No patient was tested forward in time, so there is no verdict.{skipped}"
        (chance, people, p), (rivals, _, p_rivals) = self.count(), self.count("beats_rivals")
        if people == 1:
            return f"One person is too few for a verdict on the method.{skipped}"
        answer = "no skill is shown"
        if p < 0.05:
            answer = "it shows skill" if p_rivals < 0.05 else "no skill beyond those rivals is shown"
        cases = f" ({len(self.patients)} patients)" * (len(self.patients) > people)
        text = (
            f"Forward in time, {self.model} beats chance for {chance} of {people} people{cases}; luck "
            f"gives as many with p {show.p_value(p)}. It beats both chance and the rivals that see no EEG "
            f"for {rivals} of {people} (p {show.p_value(p_rivals)}). Over this cohort, {answer}."
        )
        if short := list(self.patients.index[self.patients["p_shift_floor"] >= 0.05]):
            text += f" Too short to pass: {', '.join(short)}."
        return text + skipped
