"""The overnight sweep in this checkout against another: processor time, and the predictions.

python benchmarks/against.py CHECKOUT [CASE ...]        needs an idle machine

Each checkout runs the three papers on each case, from an empty cache. Two runs go at once, on a thread each.
SEIZURELAB_DATA needs those cases at their real size. Without any, it takes the longest and the one with the
most seizures, and the headers of all 24 then give the whole sweep's cost.
"""

import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
from overnight import BUSIEST, LONGEST, PAPERS, bound, measure

KEYS = ["notebook", "protocol", "model", "fold", "id"]


def run(version: str, checkout: Path, case: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The cost of each paper on one case, and all predictions."""
    costs, predictions = [], []
    with tempfile.TemporaryDirectory() as folder:
        own = {"PYTHONPATH": str(checkout / "helpers"), "SEIZURELAB_CACHE": f"{folder}/cache"}
        for notebook in PAPERS:
            minutes, gigabytes = measure(notebook, case, out := Path(folder, notebook), own, checkout)
            (made,) = out.glob(f"{notebook}*/")
            rows = pd.read_csv(made / "predictions.csv", usecols=[*KEYS[1:], "p_1"])
            folds = rows.groupby(["protocol", "model"])["fold"].nunique()
            each = pd.read_csv(made / "costs.csv", index_col=["protocol", "model"])["seconds_per_fold"]
            cost = {"minutes": minutes, "in training": (each * folds).sum() / 60, "GB": gigabytes}
            costs.append({"version": version, "notebook": notebook, "case": case, **cost})
            predictions.append(rows.assign(notebook=notebook, version=version))
            print(*(f"{v:.2f}" if isinstance(v, float) else v for v in costs[-1].values()), flush=True)
    return pd.DataFrame(costs), pd.concat(predictions)


def changes(predictions: pd.DataFrame) -> pd.DataFrame:
    now, before = (predictions[predictions["version"] == version] for version in ("now", "before"))
    both = now.merge(before, "outer", KEYS)
    change = (both["p_1_x"] - both["p_1_y"]).abs().groupby([both[key] for key in KEYS[:3]])
    return change.agg(windows="size", in_both="count", median_change="median", largest_change="max")


def main(other: str, *named: str) -> None:
    os.environ["SEIZURELAB_DATA"] = str(Path(os.environ.get("SEIZURELAB_DATA", "data")).absolute())
    checkouts = {"before": Path(other).absolute(), "now": Path(__file__).absolute().parents[1]}
    jobs = [(*each, case) for case in named or (LONGEST, BUSIEST) for each in checkouts.items()]
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda job: run(*job), jobs))
    costs = pd.concat(cost for cost, _ in results)
    table = costs.pivot(index=["notebook", "case"], columns="version")
    table["minutes", "ratio"] = table["minutes", "now"] / table["minutes", "before"]
    print(table.round(2).to_string())
    print(changes(pd.concat(rows for _, rows in results)).to_string())
    if not named:
        sums = costs.groupby(["version", "case"])[["minutes", "in training"]].sum()
        print("Minutes for all 24 cases, by the bound of overnight.py:")
        print(sums.groupby("version").agg(lambda minutes: bound(minutes.droplevel("version"))).round())


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
