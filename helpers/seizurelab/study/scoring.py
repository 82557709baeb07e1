"""The scores of one model under one protocol, named as in metrics.csv."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from seizurelab import controls, events
from seizurelab.datasets.timeline import Timeline
from seizurelab.training import metrics
from seizurelab.trials import Trial

__all__: list[str] = []

_WARD_SPECIFICITY = 0.95
_RATES = ["sensitivity", "specificity", "balanced_accuracy"]


def flat(table: pd.DataFrame) -> dict[str, float]:
    """Scores with a `value`, `low` and `high` each."""
    return {f"{name}{metrics.SUFFIXES[end]}": value for end in table for name, value in table[end].items()}


def drift_range(trial: Trial) -> dict[str, float]:
    """What chance gives on a timeline whose folds mix past and future."""
    ends = {"_chance": 50, "_chance_low": 2.5, "_chance_high": 97.5}
    scores = controls.drift_scores(trial)
    return {name + end: np.percentile(scores[name], at) for name in scores for end, at in ends.items()}


def rival_predictions(predictions: pd.DataFrame, timelines: Sequence[Timeline]) -> dict[str, pd.DataFrame]:
    """The same windows, as each rival that sees no EEG predicts them, if it can for every patient."""
    found: dict[str, np.ndarray] = {}
    for timeline in timelines:
        own = (predictions["case"] == timeline.case).to_numpy()
        for name, p in controls.rivals(timeline, predictions["stop"][own]).items():
            found.setdefault(name, np.full(len(predictions), np.nan, "float32"))[own] = p
    return {
        name: predictions.assign(predicted=(p > 0.5).astype(int), p_0=1 - p, p_1=p)
        for name, p in found.items()
        if not np.isnan(p).any()
    }


def by_person(
    rows: pd.DataFrame, timelines: Sequence[Timeline], rules: events.EventRules
) -> dict[str, dict[str, float]]:
    """A detector's scores by fold: each person's, and "all".

    Events are scored if the tested recordings are continuous. EEG without any seizure was not selected around
    one, so its false alarms count however short it is.
    """
    each = {person: metrics.scores(part) for person, part in rows.groupby("person", observed=True)}
    persons = pd.DataFrame.from_dict(each, orient="index")[["auc", "sensitivity", "specificity"]]
    cases, rows = set(rows["case"].unique()), rows.assign(group=rows["person"])
    tested = [timeline for timeline in timelines if timeline.case in cases]
    if not any(timeline.seizures for timeline in tested):
        counts = events.score(rows, tested, rules)[["false_alarms", "hours", "false_alarms_per_day"]]
        persons = persons[["specificity"]].join(counts)
        pooled = flat(metrics.intervals(rows).loc[["specificity"]])
        means = {"false_alarms_per_day": metrics.mean_over_people(persons["false_alarms_per_day"])}
    else:
        pooled = flat(metrics.intervals(rows))
        means = {"auc_per_person": metrics.mean_over_people(persons["auc"])}
        if (called := _at_ward_threshold(rows)) is not None:
            pooled |= flat(metrics.intervals(called).loc[_RATES].add_suffix("_ward_threshold", axis=0))
        if not events.obstacle(tested):
            persons = persons.join(events.score(rows, tested, rules))
            means |= {name: metrics.mean_over_people(persons[name]) for name in events.SCORES}
    pooled |= flat(pd.DataFrame(means, ["value", "low", "high"]).T)
    return {f"person {name}": scores.to_dict() for name, scores in persons.iterrows()} | {"all": pooled}


def _at_ward_threshold(rows: pd.DataFrame) -> pd.DataFrame | None:
    """The rows, each person's threshold set on the seizure-free windows of the others in their fold.

    A threshold belongs to one model, and the models of other folds have trained on this person. None unless
    every person lies in one fold, with such others.
    """
    calm, thresholds = rows.loc[rows["label"] == 0, ["fold", "person", "p_1"]], {}
    for fold, person in rows[["fold", "person"]].drop_duplicates().to_numpy():
        others = calm["p_1"][(calm["fold"] == fold) & (calm["person"] != person)]
        if others.empty or person in thresholds:
            return None
        thresholds[person] = others.quantile(_WARD_SPECIFICITY)
    return rows.assign(predicted=(rows["p_1"] > rows["person"].map(thresholds).astype(float)).astype(int))
