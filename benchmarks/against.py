"""One run of the overnight sweep in this checkout against another: processor time, and the predictions.

python benchmarks/against.py CHECKOUT NOTEBOOK CASE

Both run at once, each on one thread and from an empty cache. SEIZURELAB_DATA needs the case at its real size.
"""

import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
from overnight import measure

KEYS = ["protocol", "model", "fold", "id"]


def run(checkout: Path, notebook: str, case: str) -> tuple[float, pd.DataFrame]:
    with tempfile.TemporaryDirectory() as folder:
        own = {"PYTHONPATH": str(checkout / "helpers"), "SEIZURELAB_CACHE": f"{folder}/cache"}
        minutes, _ = measure(notebook, case, Path(folder, "runs"), own, checkout)
        return minutes, pd.read_csv(next(Path(folder).glob("runs/*/predictions.csv")), usecols=[*KEYS, "p_1"])


def main(other: str, notebook: str, case: str) -> None:
    os.environ["SEIZURELAB_DATA"] = str(Path(os.environ.get("SEIZURELAB_DATA", "data")).absolute())
    checkouts = Path(other).absolute(), Path(__file__).absolute().parents[1]
    with ThreadPoolExecutor(2) as pool:
        (before, theirs), (now, ours) = pool.map(lambda each: run(each, notebook, case), checkouts)
    print(f"{notebook} on {case}: {now:.2f} processor minutes against {before:.2f}, or {now / before:.2f}")
    both = ours.merge(theirs, "outer", KEYS)
    change = (both["p_1_x"] - both["p_1_y"]).abs().groupby([both["protocol"], both["model"]])
    print(
        change.agg(windows="size", in_both="count", median_change="median", largest_change="max").to_string()
    )


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 4 else sys.exit(__doc__)
