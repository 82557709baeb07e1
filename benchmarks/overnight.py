"""Time and memory of papermill_runs/chbmit_overnight.yml, from a part of it.

python benchmarks/overnight.py RUNS_FOLDER

Runs the PWM-CNN on every case, and the other two papers on the longest case and on the one with the most
seizures, one run at a time on one thread. SEIZURELAB_DATA needs recordings of real size. Finished runs are
kept in overnight.csv in RUNS_FOLDER, and are not run again.
"""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

from seizurelab.datasets import chbmit
from seizurelab.runs.engines import ONE_THREAD

LONGEST, BUSIEST = "chb04", "chb12"
PAPERS = ("pwm_cnn_chbmit", "raw_lstm_chbmit", "densenet_lstm_chbmit")


def watch(run: psutil.Popen) -> tuple[float, float]:
    """Wait for a run. Returns processor minutes, and the most GB held at once by its processes together."""
    seconds: dict[int, float] = {}
    peak = 0
    while run.poll() is None:
        with suppress(psutil.Error):
            family = [run, *run.children(recursive=True)]
            seconds |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
            peak = max(peak, sum(each.memory_info().rss for each in family))
        time.sleep(0.25)
    return sum(seconds.values()) / 60, peak / 1e9


def measure(
    notebook: str, case: str, out: Path, own: dict[str, str] | None = None, cwd: Path | None = None
) -> tuple[float, float]:
    """The cost of one paper on one case, as `watch` gives it."""
    command = [sys.executable, "-m", "seizurelab", "run", notebook, "-p", "patient", case, "--out", str(out)]
    if notebook == PAPERS[0]:
        command += ["-p", "without_pwm", "false"]
    environment = os.environ | ONE_THREAD | (own or {})
    run = psutil.Popen(command, env=environment, cwd=cwd, stdout=subprocess.DEVNULL)
    cost = watch(run)
    if run.returncode:
        sys.exit(f"{notebook} failed on {case}.")
    return cost


def bound(minutes: pd.Series) -> float:
    """Minutes for all cases. Each costs the longest's time by its hours, plus the busiest's by its seizures.

    Folds and training windows both grow with the seizures, so above the busiest's count the cost is squared.
    """
    cases = {name: chbmit.load(name) for name in chbmit.CASES}
    hours = pd.Series({name: sum(r.seconds for r in case.recordings) for name, case in cases.items()})
    leads = pd.Series({name: len(case.lead_seizures()) for name, case in cases.items()})
    share = leads / leads[BUSIEST]
    return (minutes[LONGEST] * hours / hours[LONGEST] + minutes[BUSIEST] * share.clip(lower=share**2)).sum()


def main(out: Path) -> None:
    log = out / "overnight.csv"
    done = pd.read_csv(log) if log.exists() else pd.DataFrame(columns=["notebook", "case", "minutes", "GB"])
    plan = [(paper, case) for case in (BUSIEST, LONGEST) for paper in PAPERS]
    for job in dict.fromkeys(plan + [(PAPERS[0], case) for case in chbmit.CASES]):
        if job not in set(zip(done["notebook"], done["case"], strict=True)):
            done.loc[len(done)] = [*job, *measure(*job, out)]
            done.to_csv(log, index=False)
    print(done.round(2).to_string(index=False))
    for paper, rows in done.groupby("notebook"):
        measured = f"{rows['minutes'].sum():.0f} min measured, " if len(rows) == len(chbmit.CASES) else ""
        print(f"{paper}: {measured}at most {bound(rows.set_index('case')['minutes']):.0f} min by the bound")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
