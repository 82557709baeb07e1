"""A method's claim, decided over people: one patient has only about five seizures."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri
from scipy.stats import binom

from seizurelab import show, verdict
from seizurelab.alarms.evidence import ALPHA, POWER
from seizurelab.errors import ParameterError
from seizurelab.training.metrics import LEAST_PEOPLE, ends, resamples

__all__ = ["Cohort"]

_FALSE_PASS = 0.1  # the share of patients with nothing to predict that `count` allows to pass
_SET_ASIDE = 2  # the evidence must stand without this many of the best people
_LARGEST_Z = 3
_TESTS = {"z_shift": "p_shift", "z_matched": "p_shift_detrended"}
_ALONE = 0.01  # the p under which one person counts for skill in some people
_RATIOS = {
    "auc": ("auc", "cases"),
    "seizures_predicted_share": ("seizures_predicted", "seizures"),
    "false_alarms_per_hour": ("false_alarms", "interictal_hours"),
    "time_in_warning": ("warned", "tested_hours"),
}


@dataclass(frozen=True, eq=False)
class Cohort:
    """`patients` has a row per patient: one model's scores from `alarms.judge`, and any from `alarms.score`.

    A column `person` joins the patients who are one person. `skipped` gives the reason for each patient who
    has no scores. `withheld` is the reason, if there is one, that stands in place of every answer.
    """

    model: str
    patients: pd.DataFrame
    skipped: dict[str, str]
    withheld: str = ""

    def __post_init__(self) -> None:
        rows = pd.DataFrame(self.patients)
        if len(rows):
            needed = ["auc", "beats_chance", *_TESTS.values(), "p_shift_floor", *_TESTS]
            needed += ["p_verdict", "auc_detectable", "auc_excluded"]
            if absent := [name for name in needed if name not in rows]:
                raise ParameterError(
                    f"A cohort needs a row per patient with the scores of `alarms.judge`, but lacks the "
                    f"columns {', '.join(absent)}."
                )
            names = rows.index.to_series().astype(str)
            rows = rows.assign(person=rows["person"].fillna(names) if "person" in rows else names)
        object.__setattr__(self, "patients", rows)

    @classmethod
    def of(cls, runs: Iterable[Any], model: str = "") -> "Cohort":
        """From runs of one notebook with the same settings; a patient's last run counts.

        `model` defaults to the paper's own. Runs that did not ask to go forward in time are passed over.
        """
        scores: dict[str, dict] = {}
        skipped: dict[str, str] = {}
        withheld: dict[str, str] = {}
        behind_scores: dict[str, str] = {}  # a later run without scores, such as a failure, lifts no doubt
        for run in runs:
            about, patient = run.result, str(run.result.get("row") or run.parameters.get("patient", ""))
            if "patients" in about:  # one run that judged them all
                parts = {name: (f"patient {name}", person) for name, person in about["patients"].items()}
                skipped |= about.get("skipped_patients", {})
            elif run.parameters.get("protocol") in ("prospective", "all") and about.get("people", 1) == 1:
                parts = {patient: ("all", about.get("person") or patient)}
            else:
                continue
            withheld[patient] = about.get("withheld", "")
            model = model or about.get("main_model", "")
            for patient, (fold, person) in parts.items():
                own = run.scores.get(fold, {}).items()
                forward = {name: v for (of, name, step), v in own if of == model and step == "prospective"}
                if run.earlier_rule:
                    skipped[patient] = "Judged by an earlier rule. Run it again."
                elif forward:
                    scores[patient] = forward | {"person": person}
                    behind_scores[patient] = about.get("withheld", "")
                else:
                    steps = about.get("skipped", {})
                    reason = run.reason or steps.get("prospective", f"{model} was not run.")
                    skipped[patient] = f"The run failed: {reason}" if run.status == "failed" else reason
        left = {patient: skipped[patient] for patient in sorted(skipped) if patient not in scores}
        # One patient's doubt withholds every answer, since to leave that patient out would be to choose.
        reason = next(filter(None, [*withheld.values(), *behind_scores.values()]), "")
        return cls(model, pd.DataFrame.from_dict(scores, orient="index").sort_index(), left, reason)

    @cached_property
    def scores(self) -> dict[str, float]:
        """The cohort's own scores, named as those of `alarms.judge`, and the `people` whose evidence counts.

        Each test's evidence is summed over people (Stouffer's method), less the two best; all must pass.
        """
        judged = self._judged()
        count = judged["person"].nunique()
        found = {"people": count, "beats_chance": 0, "auc_detectable": 1.0, "auc_excluded": 1.0}
        if count < LEAST_PEOPLE or self.withheld:
            return found
        people = judged.groupby("person")[[*_TESTS, "z_rivals", "auc_detectable"]].mean()
        found |= {name: float(_combined(people[z].to_numpy())) for z, name in _TESTS.items()}
        p = max(found[name] for name in _TESTS.values())
        found |= {"p_verdict": p, "beats_chance": int(p < ALPHA)}
        found["auc_detectable"] = _detectable(people["auc_detectable"].to_numpy())
        found["auc_excluded"] = max(found["auc_detectable"], _pool(judged).loc["auc", "high"])
        if people["z_rivals"].notna().any():
            found["p_rivals"] = float(_combined(people["z_rivals"].fillna(0).to_numpy()))
            found["beats_rivals"] = int(max(p, found["p_rivals"]) < ALPHA)
        return found

    @cached_property
    def responders(self) -> list[str]:
        """Those who show skill on their own at 1 %, if they are three or more, and more than luck gives."""
        if (judged := self._judged()).empty:
            return []
        alone = judged[["p_shift", "p_shift_detrended"]].max(axis=1) < _ALONE
        holds = (alone & (judged.get("beats_rivals", 1) != 0)).groupby(judged["person"]).all()
        enough = holds.sum() > _SET_ASIDE and binom.sf(holds.sum() - 1, len(holds), 2 * _ALONE) < ALPHA
        return list(holds.index[holds]) if enough else []

    def answer(self) -> str:
        """As `verdict.answer`, whose "no" is here about the mean; or "skill shown in some people"."""
        if self.withheld:
            return "withheld"
        answer = verdict.answer(self.scores)
        if answer != verdict.SKILL and self.responders:
            return verdict.SOME
        return answer if answer in (verdict.SKILL, verdict.OPEN) else f"{answer} in the mean over people"

    def pooled(self) -> pd.DataFrame:
        """`value`, `low` and `high` of each pooled score. The 95 % intervals resample people.

        Resampling cannot see what a slow change lends to every patient's AUC. So unless skill is shown, the
        AUC's interval is widened to reach 0.5.
        """
        pooled = _pool(self.patients)
        if self.answer() != verdict.SKILL and pooled.loc["auc", "low"] > 0.5:
            pooled.loc["auc", "low"] = 0.5
        return pooled

    def count(self, claim: str = "beats_chance") -> tuple[int, int, float]:
        """For how many people the claim holds, of how many, and the chance of as many by luck.

        It describes the cohort and decides nothing. A person who was recorded twice counts once, and only if
        it holds both times.
        """
        if claim not in self.patients:
            raise ParameterError(f"No patient has the score {claim}; `alarms.judge` gives it, with rivals.")
        holds = self.patients.groupby("person")[claim].min()
        return int(holds.sum()), len(holds), float(binom.sf(holds.sum() - 1, len(holds), _FALSE_PASS))

    def columns(self) -> pd.DataFrame:
        """Each patient's AUC and its range of chance, for `plots.ladder`."""
        names = {"auc": "value", "auc_chance_low": "chance_low", "auc_chance_high": "chance_high"}
        rows = self.patients.reindex(columns=list(names)).rename(columns=names)
        rows = rows.reset_index(names="model")
        return rows.assign(metric="auc", protocol="prospective", low=np.nan, high=np.nan)

    def table(self) -> pd.DataFrame:
        """As text: a row per patient, and the pooled scores."""
        if self.patients.empty:
            return pd.DataFrame()
        lines = {}
        for patient, row in self.patients.iterrows():
            scores = row.dropna().to_dict()
            lines[patient] = _cells(scores, "withheld" if self.withheld else verdict.answer(scores))
        if len(lines) > 1:
            pooled = {name: show.score(str(name), *row) for name, row in self.pooled().iterrows()}
            if "seizures_predicted_share" in pooled:
                pooled["seizures caught"] = pooled.pop("seizures_predicted_share")
                pooled["hours tested"] = show.number("tested_hours", self.patients["tested_hours"].sum())
            lines["pooled"] = _cells(self.scores, self.answer()) | pooled
        table = pd.DataFrame.from_dict(lines, orient="index").fillna("–")
        return table.rename(columns=show.name).reset_index(names="patient")

    def verdict(self) -> str:
        """The cohort's answer in a few sentences, which name every patient whose evidence is not in it."""
        skipped = f" {len(self.skipped)} skipped: {', '.join(self.skipped)}." if self.skipped else ""
        if self.withheld:
            return self.withheld
        if self.patients.empty:
            return f"No patient was tested forward in time, so there is no verdict.{skipped}"
        names, answer = self.patients.index.astype(str), self.answer()
        passing, people, _ = self.count()
        noun = "person" if people == 1 else "people"
        cases = f" ({len(names)} patients)" if len(names) > people else ""
        alone = f"{self.model} beats chance for {passing} of {people} {noun}{cases}"
        who = f": {', '.join(self.responders)}" if answer == verdict.SOME else ""
        text = f"{verdict.capital(answer)}{who}. {self._reason()} Taken one by one, {alone}."
        if answer in (verdict.SKILL, verdict.SOME):
            text += f" {verdict.LIMIT}"
        if len(short := names[self.patients["p_shift_floor"] >= ALPHA]):
            text += f" Too short to count: {', '.join(short)}."
        return text + skipped

    def restated(self, text: str) -> str:
        """The stored verdict of this cohort's one run. Some said "no" where only the rise had failed."""
        scores = self.patients.iloc[0].to_dict() if len(self.patients) == 1 else self.scores
        opening = f"{verdict.capital(verdict.OPEN)}, since a change that lasts hours is not ruled out."
        denial = r"^No skill as large as AUC .*?\.(?= )"
        return re.sub(denial, opening, text) if verdict.only_rise_fails(scores) else text

    def _reason(self) -> str:
        got, count = self.scores, int(self.scores["people"])
        if count < LEAST_PEOPLE:
            return f"A verdict on a method needs {LEAST_PEOPLE} people with enough tested time, not {count}."
        who = f"Over {count} people{' as a whole' if self.answer() == verdict.SOME else ''}, {self.model}"
        auc = show.number("auc", self.patients["auc"].mean())
        fit = f"(mean AUC {auc}, p {show.p_value(got['p_verdict'])})"
        limit = verdict.at_least(got["auc_detectable"])
        reach = f"The least AUC that this cohort would usually detect is {limit}."
        if verdict.only_rise_fails(got):
            return f"{who} {verdict.HIGH} {fit}. {verdict.SLOW} {reach}"
        if not got["beats_chance"]:
            text = f"{who} was not shown to foresee seizures better than chance or slow change {fit}. {reach}"
            if self.answer() == verdict.OPEN:
                text += f" {verdict.needed(count, got['auc_detectable'])} people."
            return text
        text = f"{who} foresaw seizures better than chance {fit}"
        if "p_rivals" not in got:
            return f"{text}: it shows skill, though no rival was tried. {reach}"
        rules = f"rules that need no EEG (p {show.p_value(got['p_rivals'])})"
        if got["beats_rivals"]:
            return f"{text} and added to {rules}: it shows skill. {reach}"
        return f"{text}, but was not shown to add to {rules}. That needs more people or seizures. {reach}"

    def _judged(self) -> pd.DataFrame:
        columns = self.patients.columns.union(["person", "p_shift_floor", "z_rivals"])
        rows = self.patients.reindex(columns=columns)
        return rows[rows["p_shift_floor"] < ALPHA]


def _combined(z: np.ndarray) -> np.ndarray:
    """The p of the people along the last axis, without the best of them."""
    kept = np.sort(z.clip(-_LARGEST_Z, _LARGEST_Z))[..., :-_SET_ASIDE]
    return ndtr(-kept.sum(axis=-1) / np.sqrt(kept.shape[-1]))


def _detectable(each: np.ndarray) -> float:
    """The least AUC, shared by all, that passes in `POWER` of made-up cohorts with these people's noise."""
    noise = ndtri(each.clip(0.51, 0.999)) / (ndtri(1 - ALPHA) + ndtri(POWER))
    luck = np.random.default_rng(0).standard_normal((500, len(each)))
    aucs = np.arange(51, 100) / 100
    return next((auc for auc in aucs if np.mean(_combined(luck + ndtri(auc) / noise) < ALPHA) >= POWER), 1.0)


def _pool(patients: pd.DataFrame) -> pd.DataFrame:
    rows = patients.assign(cases=1)
    if {"time_in_warning", "tested_hours"} <= set(rows):
        rows["warned"] = rows["time_in_warning"] * rows["tested_hours"]
    ratios = {name: list(pair) for name, pair in _RATIOS.items() if set(pair) <= set(rows)}
    count, pooled = rows["person"].nunique(), {}
    weights = np.vstack([np.ones(count), resamples(count)])
    for name, pair in ratios.items():
        above, below = (weights @ rows.groupby("person")[pair].sum().to_numpy(float)).T
        draws = above / np.where(below > 0, below, np.nan)
        value = draws[0]
        both = ends(value, draws[1:], count, (0, 1 if name in show.FRACTIONS else np.inf))
        pooled[name] = (value, *(both if count >= LEAST_PEOPLE else (np.nan, np.nan)))
    return pd.DataFrame.from_dict(pooled, orient="index", columns=["value", "low", "high"])


def _cells(scores: dict[Any, Any], answer: str) -> dict[Any, str]:
    cells = {"answer": answer}
    if answer == verdict.OPEN and scores["beats_chance"]:
        cells["answer"] = "beats chance, not the rivals"
    if "seizures_predicted" in scores:
        cells["hours tested"] = show.number("tested_hours", scores["tested_hours"])
        cells["seizures caught"] = f"{scores['seizures_predicted']:.0f} of {scores['seizures']:.0f}"
    if "auc" in scores:
        chance = (scores.get(f"auc_chance_{end}", np.nan) for end in ("low", "high"))
        cells["auc"] = show.number("auc", scores["auc"], *chance)
    if "p_verdict" in scores:
        cells["p_verdict"] = show.score("p_verdict", scores["p_verdict"])
    if "auc_detectable" in scores:
        limit = scores["auc_detectable"]
        cells["auc_detectable"] = verdict.at_least(limit) if limit < 1 else "none"
    for name in ("false_alarms_per_hour", "time_in_warning"):
        if name in scores:
            cells[name] = show.number(name, scores[name])
    return cells
