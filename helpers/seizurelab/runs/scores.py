"""A run's pooled scores, as the site and the scoreboard both read them."""

import csv
import math

from seizurelab.errors import DataError
from seizurelab.runs.store import Run

__all__: list[str] = []

Scores = dict[tuple[str, str, str], float]  # by model, metric and protocol or "published"
ENDS = ("_low", "_high")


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
            found += [
                (line, "published") for line in run.result.get("published") or [] if line["model"] in ran
            ]
        scores = {
            (str(line["model"]), str(line["metric"]), protocol): float(line["value"])
            for line, protocol in found
            if line["value"] not in ("", None)
        }
    except (OSError, ValueError, LookupError, TypeError, csv.Error) as error:
        raise DataError(f"{run.path}: its metrics cannot be read ({error!r})") from None
    if run.predicts and "steps" not in run.result:  # the first release's intervals do not hold on a timeline
        scores = {key: value for key, value in scores.items() if not key[1].endswith(ENDS)}
    return {key: value for key, value in scores.items() if math.isfinite(value)}


def ends(scores: Scores, model: str, metric: str, protocol: str) -> list[float]:
    """The low and the high end of a score's range, or NaN."""
    return [scores.get((model, metric + end, protocol), math.nan) for end in ENDS]
