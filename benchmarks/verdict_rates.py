"""How often is the verdict wrong, for a patient and for a cohort, on CHB-MIT's real timelines?

python benchmarks/verdict_rates.py CHBMIT_FOLDER [SEEDS]

Only the headers and summaries are read. Every output is made up, and each seed is one cohort. The rule was
chosen on outputs like `SEEN` and `PLANTED`. `UNSEEN` was written afterwards.
"""

import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
from null_controls import load
from scipy.special import expit, ndtri

from seizurelab import alarms, controls
from seizurelab.cohort import Cohort
from seizurelab.errors import Skipped
from seizurelab.splits import ForwardInTime

Rng = np.random.Generator
Output = Callable[[pd.DataFrame, Rng], np.ndarray]


def stays(folder: str) -> list[tuple[pd.DataFrame, dict, str]]:
    """Each patient's tested windows with the clocks that the outputs use, the rivals, and the person."""
    found = []
    for case in load(folder):
        line = case.timeline
        with suppress(Skipped):
            tests = [test for _, test in ForwardInTime(line, case.labelling).split(case.table)]
            rows = pd.concat(case.table.iloc[test].assign(fold=n) for n, test in enumerate(tests))
            time, files = rows["start"], line.recorded()[:, 0]
            ends, onsets = np.array([[seizure.end, seizure.onset] for seizure in line.seizures]).T
            leads = np.array([*(seizure.onset for seizure in line.lead_seizures()), np.inf])
            rows = rows.assign(
                hours=time / 3600,
                since=(time - ends[ends.searchsorted(time, "right") - 1]) / 3600,
                in_file=(time - files[files.searchsorted(time, "right") - 1]) / 3600,
                from_cluster=(time - np.median(onsets)) / 3600,
                coming=leads.searchsorted(rows["stop"]),
                soon=leads[leads.searchsorted(rows["stop"])] - rows["stop"] < 1200,
            )
            found.append((rows, controls.rivals(line, rows["stop"]), line.person or line.case))
    return found


def noise(rows: pd.DataFrame, rng: Rng) -> np.ndarray:
    """Of unit variance: half is white, and half drifts over an hour."""
    return (controls.drift(rows["start"], 60, rng, 1)[:, 0] + rng.standard_normal(len(rows))) / np.sqrt(2)


def slow(shape: Output) -> Output:
    return lambda rows, rng: np.asarray(shape(rows, rng)) + 0.3 * noise(rows, rng)


def planted(auc: float, every: int, rows: pd.DataFrame, rng: Rng) -> np.ndarray:
    announced = rows["soon"] & (rows["coming"] % every == rng.integers(every))
    return noise(rows, rng) + np.sqrt(2) * ndtri(auc) * announced.to_numpy()


def spells(rows: pd.DataFrame, rng: Rng) -> np.ndarray:
    switches = rows["hours"].min() + np.cumsum(0.1 * rng.pareto(1.2, 5000))
    return (switches.searchsorted(rows["hours"]) + rng.integers(2)) % 2


SEEN: dict[str, Output] = {
    "falls at each training": slow(lambda rows, rng: -rows["fold"]),
    "takes any level at each training": slow(lambda rows, rng: rng.standard_normal(50)[rows["fold"]]),
    "creeps up after each seizure": slow(lambda rows, rng: rows["since"] / 2),
}
UNSEEN: dict[str, Output] = {
    "drops once, at any time": slow(lambda rows, rng: 3 * expit(rng.choice(rows["hours"]) - rows["hours"])),
    "swells around the seizures' cluster": slow(
        lambda rows, rng: 3 * np.exp(-((rows["from_cluster"] / 8) ** 2))
    ),
    "takes any slope at each training": slow(
        lambda rows, rng: rng.normal(size=50)[rows["fold"]] * rows["since"]
    ),
    "creeps up ever faster": slow(lambda rows, rng: (rows["since"] / 3) ** 2),
    "rebounds two hours after a seizure": slow(
        lambda rows, rng: 3 * rows["since"] * np.exp(-rows["since"] / 2)
    ),
    "climbs within each file": slow(lambda rows, rng: 2 * rows["in_file"]),
    "cycles every 90 minutes": slow(
        lambda rows, rng: np.sin(2 * np.pi * (rows["hours"] / 1.5 + rng.random()))
    ),
    "narrows at each training": lambda rows, rng: np.exp(noise(rows, rng)) / (1 + rows["fold"].to_numpy()),
    "is 0 or 1, in spells of any length": spells,
}
PLANTED: dict[str, Output] = {
    **{f"AUC {auc} before every seizure": partial(planted, auc, 1) for auc in (0.6, 0.65, 0.7, 0.8)},
    "AUC 0.8 before every second one": partial(planted, 0.8, 2),
}


def rates(patients: list[tuple[pd.DataFrame, dict, str]], name: str, make: Output, seeds: int) -> dict:
    cohorts = []
    for seed in range(seeds):
        rng, scores = np.random.default_rng([seed, zlib.crc32(name.encode())]), []
        for rows, rivals, person in patients:
            scores.append({"person": person, **alarms.judge(rows.assign(p_1=make(rows, rng)), rivals)})
        cohorts.append(Cohort(name, pd.DataFrame(scores), {}))
    runs = pd.concat(cohort.patients for cohort in cohorts).query("p_shift_floor < 0.05")
    return {
        "mean AUC": runs["auc"].mean(),
        "patients: shift test alone": (runs["p_shift"] < 0.05).mean(),
        "patients: beat chance": runs["beats_chance"].mean(),
        "patients: detectable": runs["auc_detectable"].median(),
        "cohorts: beat chance": sum(cohort.scores["beats_chance"] for cohort in cohorts),
        "cohorts: skill shown": sum(cohort.answer() == "skill shown" for cohort in cohorts),
        "cohorts: detectable": np.median([cohort.scores["auc_detectable"] for cohort in cohorts]),
        "cohorts: least excluded": min(cohort.scores["auc_excluded"] for cohort in cohorts),
    }


def main(folder: str, seeds: int = 20) -> None:
    patients = stays(folder)
    for title, outputs in {"Seen": SEEN, "Unseen": UNSEEN, "Planted": PLANTED}.items():
        table = pd.DataFrame({name: rates(patients, name, make, seeds) for name, make in outputs.items()})
        print(
            f"{title}: {len(patients)} patients, {seeds} cohorts\n{table.T.round(3).to_string()}", flush=True
        )


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:3]))
