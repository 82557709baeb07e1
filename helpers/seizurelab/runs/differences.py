"""Whether a change helped: the paired difference between two groups of runs of one paper."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy.special import ndtri

from seizurelab import show
from seizurelab.errors import SeizureLabError
from seizurelab.runs.scores import APART, Group
from seizurelab.runs.store import Run
from seizurelab.training import metrics

__all__: list[str] = []

G = TypeVar("G", bound=Group)


def one_setting_apart(groups: Sequence[G]) -> list[tuple[str, list[G]]]:
    """Each setting with the groups that differ in it alone. That with its default comes first.

    Two folders of recordings hold different people, whatever they are called.
    """
    alike: dict[tuple, list[G]] = defaultdict(list)
    names = {name for group in groups for name in group.settings if name in group.runs[0].parameters}
    for name, group in product(sorted(names - {"recordings"}), groups):
        others = json.dumps({k: v for k, v in group.settings.items() if k != name}, sort_keys=True)
        alike[name, others, group.scale, *group.senders] += [group] if group.metrics else []
    return [(name, found) for (name, *_), found in alike.items() if len(found) > 1]


def comparisons(groups: Sequence[Group], metric: str = "", step: str = "") -> Iterator[tuple]:
    """Each of one paper's variants with its nearest own runs, and each setting with its first value.

    A comparison is its name, both groups and the table of `scoreboard.compare`.
    """
    pairs, variants = [], [group for group in groups if group.variant and group.metrics]
    for new in variants:
        own = [old for old in groups if old.metrics and not old.variant and old.scale == new.scale]
        pairs.append((new.variant, new, sorted(own, key=lambda old: len(_changes(new, old)))))
    for name, (old, *others) in one_setting_apart(groups):
        pairs += [(f"{name}={new.setting(name)}", new, [old]) for new in others]
    count = len({(group.variant, group.settings.get("code")) for group in variants})
    for name, new, olds in pairs:
        tried = sum(other.scale == new.scale for _, other, _ in pairs)
        names = [metric.removesuffix("_per_person")] if metric else ["auc", *new.metrics]
        ran = set(new.scores["protocol"]) - set(show.QUOTED)
        steps = [step] if step else [each for each in reversed(show.STEPS) if each in ran]
        for old, score, protocol in product(olds, names, steps):
            with suppress(SeizureLabError, LookupError, ValueError):  # where they share no score
                table = _difference(new, old, score, protocol, tried)
                table.attrs["caption"] += f" Variants tried: {count}." * bool(count)
                yield name, new, old, table
                break


def _changes(new: Group, old: Group) -> list[str]:
    names = [name for name in old.runs[0].parameters if name not in (old.row_parameter, *APART)]
    found = [
        f"{n} {new.setting(n)} minus {old.setting(n)}" for n in names if new.setting(n) != old.setting(n)
    ]
    return [f"{new.variant} minus the paper's own"] * (new.variant != old.variant) + found


def examples(run: Run) -> dict[tuple, pd.DataFrame]:
    """The tested examples by model and step. Windows are not independent, and a shared run has none."""
    path = run.path / "predictions.csv"
    if not path.exists() or "start" in pd.read_csv(path, nrows=0):
        return {}
    return dict(iter(run.predictions().groupby(["model", "protocol"], sort=False)))


def _difference(new: Group, old: Group, metric: str, step: str, tried: int) -> pd.DataFrame:
    """New minus old by patient or task, paired by seed, and then their mean over people or tasks."""
    after, before = (_units(group, metric, step) for group in (new, old))
    pairs = after.merge(before, on=["row", "seed"], suffixes=("", "_old"))
    pairs = pairs.loc[list(map(_same_data, pairs["run"], pairs["run_old"]))]
    if pairs.empty:
        raise LookupError
    models = new.models[0], old.models[0]
    ends = [_over_examples((p.run, p.run_old), models, metric, step) for p in pairs.itertuples()]
    rows = pairs.join(pd.DataFrame(ends, pairs.index, ["low", "high"])).groupby("row")
    table = rows.agg(before=("value_old", "mean"), after=("value", "mean"))
    table["difference"] = table["after"] - table["before"]
    table = table.join(rows.agg({"low": "min", "high": "max"})[rows["low"].count() == rows.size()])
    people = table.groupby(rows["person"].first()).mean()  # a person who was recorded twice counts once
    table.loc["mean"] = [*people[["before", "after"]].mean(), *_mean(people, metric, 1)]

    gap, (_, least, most) = signed(metric, *table.iloc[-1, 2:]), _mean(people, metric, tried)
    answer = "Higher" if least > 0 else "Lower" if most < 0 else "Not told apart"
    title = ", ".join(_changes(new, old))
    said = [f"{answer if least < most else 'Cannot tell'}. The mean {show.name(metric)} changes by {gap}"]
    about = [
        new.steps[step],
        f"n = {len(people)}",
        new.budget and f"{new.budget} budget",
        f"{new.source} data",
    ]
    said.append(f"({new.paper}: {title}; {', '.join(filter(None, about))}).")
    if not least < most:
        said.append(f"An interval takes {metrics.LEAST_PEOPLE} people or tasks, or the tested examples.")
    elif tried > 1:
        said.append(f"The answer, but not the interval, allows for {tried} comparisons.")
    if unpaired := {*after["row"], *before["row"]} - set(table.index):
        said.append(f"Without a pair on the same data and seed: {', '.join(sorted(unpaired))}.")
    said += dict.fromkeys(run.caveat for run in [*pairs["run"], *pairs["run_old"]] if run.caveat)
    table.attrs = {"title": title, "caption": " ".join(said), "metric": metric, "protocol": step}
    table.attrs["source"] = new.source
    return table.rename_axis(new.row_parameter if table.index[0] in set(new.scores["row"]) else "person")


def _same_data(new: Run, old: Run) -> bool:
    """Own data is known by its folder, or where that was moved or is not recorded, by its digest."""
    folders = {str(run.parameters.get("recordings") or run.parameters.get("segments")) for run in (new, old)}
    digests = {str(run.record.get("data_digest") or run.path) for run in (new, old)}
    return new.absent == old.absent and (new.source != "own" or 1 in (len(folders), len(digests)))


def _mean(rows: pd.DataFrame, metric: str, tried: int) -> tuple[float, float, float]:
    """Tasks may share examples, and their luck. So the interval is no narrower than their own."""
    mean, low, high = metrics.paired_mean(rows["after"].rename(metric), rows["before"], tried)
    own = mean + (rows[["low", "high"]].mean(skipna=False) - mean) * ndtri(0.025 / tried) / ndtri(0.025)
    return mean, np.fmin(low, own["low"]), np.fmax(high, own["high"])


def signed(metric: str, gap: float, low: float, high: float) -> str:
    first, *ends = ("+" * int(x > 0) + show.number(metric, x, fine=True) for x in (gap, low, high))
    return first.replace(" %", " points") + f" [{', '.join(ends)}]".replace(" %", "") * int(low < high)


def _units(group: Group, metric: str, step: str) -> pd.DataFrame:
    """The main model's score for each seed and patient or task. A run on many people gives each one's."""
    scores, lines = group.scores[group.scores["model"] == group.models[0]], []
    for score in scores[(scores["protocol"] == step) & (scores["metric"] == metric)].itertuples():
        run, key = score.run, (score.model, metric, step)
        folds = {} if run.predicts else run.scores
        each = {fold.partition(" ")[2]: own[key] for fold, own in folds.items() if " " in fold and key in own}
        for row, value in (each or {score.row: score.value}).items():
            person = run.result.get("patients", {}).get(row) or (not each and run.result.get("person")) or row
            lines.append((row, score.seed, person, run, value))
    return pd.DataFrame(lines, columns=["row", "seed", "person", "run", "value"]).dropna()


def _over_examples(runs: Sequence[Run], models: Sequence[str], metric: str, step: str) -> list[float]:
    """The interval of one task and seed, if both runs tested the same examples."""
    with suppress(SeizureLabError, LookupError, ValueError):
        tested = (examples(run)[model, step] for run, model in zip(runs, models, strict=True))
        first, second = (rows.assign(fold=0).sort_values("id") for rows in tested)
        return list(metrics.paired(first, second, bool(runs[0].result.get("macro"))).loc[metric])[1:]
    return [np.nan, np.nan]
