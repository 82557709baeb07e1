"""Notebook 12 on a real cohort: how often its test says yes, and how its time grows with the people.

python benchmarks/detector.py rates SCORES.csv RECORDINGS [--trials 100]
python benchmarks/detector.py time SCORES.csv RECORDINGS [--repeats 3]

RECORDINGS is a BIDS folder. `rates` keeps its timelines, and replaces the output by made-up ones.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from seizurelab import controls, events, judging
from seizurelab.runs.notebooks import run_cells

# Each takes a person's window times, whether they lie in a seizure, the real output, and random numbers.
Output = Callable[[np.ndarray, np.ndarray, np.ndarray, np.random.Generator], np.ndarray]
TURNS = 99


def noise(t: np.ndarray, rng: np.random.Generator, minutes: float = 0.5) -> np.ndarray:
    return 0.8 * controls.drift(t, minutes, rng, 1)[:, 0] + 0.6 * rng.normal(size=len(t))


OUTPUTS: dict[str, Output] = {
    "nothing: white noise": lambda t, y, p, rng: rng.normal(size=len(t)),
    "nothing: drifts over half an hour": lambda t, y, p, rng: noise(t, rng, 30),
    "nothing: sinks over the recording": lambda t, y, p, rng: noise(t, rng) - 4 * t / t.max(),
    "nothing: high for the first 10 minutes": lambda t, y, p, rng: noise(t, rng) + 3 * (t < 600),
    "nothing: settles within an hour": lambda t, y, p, rng: noise(t, rng) + 4 * np.exp(-t / 1200),
    "nothing: rises towards the end": lambda t, y, p, rng: noise(t, rng) + 4 * t / t.max(),
    "nothing: a level per person, and sinks": lambda t, y, p, rng: (
        noise(t, rng) + 3 * y.mean() + rng.normal() - 2 * t / t.max()
    ),
    "nothing: the real output, turned": lambda t, y, p, rng: np.roll(p, rng.integers(len(p))),
    "skill: 1 sd higher in seizures": lambda t, y, p, rng: noise(t, rng) + y,
    "skill: 2 sd higher in seizures": lambda t, y, p, rng: noise(t, rng) + 2 * y,
    "skill: 3 sd, in half the people": lambda t, y, p, rng: noise(t, rng) + 3 * y * rng.integers(2),
    "skill: 3 sd, at the onset only": lambda t, y, p, rng: noise(t, rng) + 3 * (np.diff(y, prepend=0) > 0),
    "skill: 2 sd, and sinks": lambda t, y, p, rng: noise(t, rng) + 2 * y - 2 * t / t.max(),
}


def rates(scores: Path, recordings: Path, trials: int, first_seed: int = 0) -> pd.DataFrame:
    """The share of trials that pass the first test, and both. 1, 3 or 10 % of the windows are positive."""
    cases = judging.timelines(recordings)
    ill = [case for case in cases.values() if case.seizures]
    parts = dict(list(judging.detections(scores, cases).groupby("case")))
    windows = pd.concat([parts[case.case] for case in ill])
    known = []
    for case in ill:
        t, p = parts[case.case][["start", "p_1"]].to_numpy().T
        known.append((t, sum((s.onset <= t) & (t < s.end) for s in case.seizures), p))
    against_chance = run_cells("judge_your_detector", "events")["against_chance"]
    rules, rows = events.EventRules(windows["start"].diff().median(), 0), []
    for name, output in OUTPUTS.items():
        for seed in range(first_seed, first_seed + (trials if name.startswith("nothing") else trials // 4)):
            rng = np.random.default_rng(seed)
            level = np.concatenate([output(*each, rng) for each in known])  # type: ignore[call-arg,arg-type]
            positive = level > np.quantile(level, 1 - (0.01, 0.03, 0.1)[seed % 3])
            found = against_chance(events.people(windows.assign(p_1=1.0 * positive), ill), rules, TURNS, seed)
            rows.append((name, found["p_turned"] < 0.05, found["beats_chance"]))
    table = pd.DataFrame(rows, columns=["output", "passes the ring", "beats chance"])
    return table.groupby("output", sort=False).mean()


def repeated(scores: Path, recordings: Path, folder: Path, times: int) -> None:
    """A cohort of so many copies of each person. Their files hold no signal, so they count as different."""
    table = pd.read_csv(scores)
    for nth in range(times):
        for file in recordings.glob("sub-*/**/*.*"):
            link = folder / "bids" / str(file.relative_to(recordings)).replace("sub-", f"sub-c{nth}")
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(file.absolute())
    names = [
        {
            "patient": f"c{n}" + table["patient"],
            "recording": table["recording"].str.replace("sub-", f"sub-c{n}"),
        }
        for n in range(times)
    ]
    pd.concat(table.assign(**each) for each in names).to_csv(folder / "scores.csv", index=False)


def seconds(scores: Path, recordings: Path, times: int) -> float:
    with tempfile.TemporaryDirectory() as name:
        repeated(scores, recordings, Path(name), times)
        command = [sys.executable, "-m", "seizurelab", "run", "judge_your_detector", "--out", "runs"]
        command += ["-p", "predictions", "scores.csv", "-p", "recordings", "bids"]
        began, environment = time.perf_counter(), os.environ | {"SEIZURELAB_CACHE": f"{name}/cache"}
        subprocess.run(command, cwd=name, env=environment, check=True, capture_output=True)
        return time.perf_counter() - began


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["rates", "time"])
    parser.add_argument("scores", type=Path)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    if given.what == "rates":
        print(rates(given.scores, given.recordings, given.trials).round(2).to_string())
    else:
        took = np.array(
            [[seconds(given.scores, given.recordings, n) for n in (1, 10)] for _ in range(given.repeats)]
        )
        ratios = took[:, 1] / took[:, 0]
        print(f"The cohort takes {took[:, 0].min():.0f} to {took[:, 0].max():.0f} s.")
        print(f"Ten times the people take {ratios.min():.1f} to {ratios.max():.1f} times as long.")
