"""A run's pooled scores, as the site and the scoreboard both read them."""

import csv
import math

from seizurelab import show
from seizurelab.errors import DataError
from seizurelab.runs.store import Run

__all__: list[str] = []

Scores = dict[tuple[str, str, str], float]  # by model, metric and protocol or "published"
ENDS = ("_low", "_high")
LARGEST = 1e30
MOST_MODELS = 200


def read_scores(run: Run) -> Scores:
    """The pooled scores of a finished run, and on real data the published ones of the models that it ran."""
    path = run.path / "metrics.csv"
    if run.status != "done" or not path.exists():
        return {}
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            found = [(line, line["protocol"]) for line in csv.DictReader(file) if line["fold"] == "all"]
        if run.source == "real":
            ran = {line["model"] for line, _ in found}
            for step in show.QUOTED:
                found += [(line, step) for line in run.result.get(step) or [] if line["model"] in ran]
        scores = {
            (str(line["model"]), str(line["metric"]), protocol): float(line["value"])
            for line, protocol in found
            if line["value"] not in ("", None)
        }
    except (OSError, ValueError, LookupError, TypeError, OverflowError, csv.Error) as error:
        raise DataError(f"{run.path}: its metrics cannot be read ({error!r})") from None
    if len({model for model, _, _ in scores}) > MOST_MODELS:
        raise DataError(f"{run.path}: its metrics have more models than the limit of {MOST_MODELS}")
    if run.predicts and "steps" not in run.result:  # the first release's intervals do not hold on a timeline
        scores = {key: value for key, value in scores.items() if not key[1].endswith(ENDS)}
    if run.earlier_rule:  # its range of chance is that rule's
        scores = {k: v for k, v in scores.items() if k[2] != "prospective" or not _of_chance(k[1])}
    scores = {key: value for key, value in scores.items() if math.isfinite(value)}
    for (_, metric, _), value in scores.items():
        if abs(value) > LARGEST or (metric in show.FRACTIONS and not 0 <= round(value, 6) <= 1):
            raise DataError(f"{run.path}: its metrics have {metric[:40]} = {value:g}, which cannot be")
    return scores


def _of_chance(metric: str) -> bool:
    name, _, end = metric.partition("_chance")
    return name in show.FRACTIONS and name != metric and end in ("", *ENDS)


def ends(scores: Scores, model: str, metric: str, protocol: str) -> list[float]:
    """The low and the high end of a score's range, or NaN."""
    return [scores.get((model, metric + end, protocol), math.nan) for end in ENDS]
