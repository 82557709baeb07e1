"""Time and memory of `seizurelab run judge_your_model`, on a million rows and on ten million.

python benchmarks/judge_table.py CHBMIT_FOLDER [REPEATS] [PATIENT ...]

Only the headers and summaries are read. Random probabilities cover all recorded time of the patients
(default: all), at the hop that gives so many rows. Each run is the whole command, with its report and files.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from seizurelab import judging
from seizurelab.datasets.timeline import Timeline
from seizurelab.runs.store import read_runs

SIZES = (1_000_000, 10_000_000)


def write(path: Path, cases: dict[str, Timeline], rows: int) -> None:
    files = [(name, file) for name, case in cases.items() for file in case.recordings]
    hop, rng = sum(file.seconds - 5 for _, file in files) / rows, np.random.default_rng(0)
    for number, (name, file) in enumerate(files):
        start = np.arange(0, file.seconds - 5, hop).round(4)
        table = {"patient": name, "recording": file.name, "start": start, "stop": (start + 5).round(4)}
        table["probability"] = rng.random(len(start), "float32")
        pd.DataFrame(table).to_csv(path, mode="a", header=not number, index=False)


def measure(table: Path, folder: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as out:
        options = ["-p", "predictions", str(table), "-p", "recordings", folder, "--out", out]
        began = time.perf_counter()
        child = subprocess.Popen([sys.executable, "-m", "seizurelab", "run", "judge_your_model", *options])
        _, _, used = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        (run,) = read_runs(Path(out))
        if run.status != "done":
            raise SystemExit(run.reason)
    return {"seconds": seconds, "CPU seconds": used.ru_utime + used.ru_stime, "peak GB": used.ru_maxrss / 1e6}


def report(title: str, runs: pd.DataFrame) -> None:
    print(f"{title}\n{runs.agg(['median', 'min', 'max']).round(2)}", flush=True)


def main(folder: str, repeats: str = "3", *patients: str) -> None:
    cases, runs = judging.timelines(folder, patients), {}
    with tempfile.TemporaryDirectory() as scratch:
        for rows in SIZES:
            write(table := Path(scratch) / f"{rows}.csv", cases, rows)
            runs[rows] = pd.DataFrame(measure(table, folder) for _ in range(int(repeats)))
            report(f"{rows:,} rows", runs[rows])
    report("The larger over the smaller", runs[SIZES[1]] / runs[SIZES[0]])


if __name__ == "__main__":
    main(*sys.argv[1:])
