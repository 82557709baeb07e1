"""How batches scale.

python benchmarks/batch.py site                 the site from ten times as many made-up runs against 500
python benchmarks/batch.py jobs [NOTEBOOK]      six simulated patients: two jobs against one
    --budget quick  --scheduler ADDRESS         a longer sweep; the same sweep on Dask as well
python benchmarks/batch.py demo                 the demo against its notebooks at the whole quick budget

--rounds 3 interleaves the two sides of any of these, for the ratio's range.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from seizurelab.runs.store import read_runs

PATIENTS = [f"chb{number:02}" for number in range(1, 25)]
METRICS = ["accuracy", "sensitivity", "specificity", "auc", "f1", "precision", "false_alarms_per_hour"]


def timed(*arguments: object, **environment: str) -> float:
    """Seconds for the whole command, start-up included."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "seizurelab", *map(str, arguments)]
    subprocess.run(command, env=os.environ | environment, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def invent_runs(folder: Path, count: int) -> None:
    """Folders of the size that the CHB-MIT notebooks leave, as far as the site reads them."""
    draw = random.Random(0).uniform
    for number in range(count):
        patient, setting = PATIENTS[number % 24], number // 24
        result = {
            "row_parameter": "patient",
            "published_rows": PATIENTS,
            "published": [{"model": "CNN", "metric": name, "value": draw(0.95, 1)} for name in METRICS[:3]],
            "headline_metrics": METRICS[:3] + METRICS[-1:],
            "average_rows": True,
        }
        parameters = {"budget": "quick", "source": "real", "patient": patient, "seed": setting // 3}
        record = {"format": 1, "notebook": f"paper_{setting % 3}", "status": "done", "result": result}
        record |= {"parameters": parameters, "changed": ["patient", "seed"]}
        lines = ["protocol,model,fold,metric,value"]
        for protocol, least in (("paper", 0.85), ("strict", 0.5)):
            for name in METRICS:
                value = draw(least, 0.97)
                lines += [f"{protocol},CNN,{fold},{name},{value}" for fold in [*range(10), "all"]]
                lines += [f"{protocol},CNN,all,{name}_low,{value - 0.04}"]
                lines += [f"{protocol},CNN,all,{name}_high,{value + 0.03}"]
        (run := folder / f"run{number}").mkdir(parents=True)
        (run / "run.json").write_text(json.dumps(record))
        (run / "metrics.csv").write_text("\n".join(lines))


def scores(out: Path) -> list[str]:
    return [(run.path / "metrics.csv").read_text() for run in read_runs(out)]


def compare_site(folder: Path, runs: int, rounds: int) -> None:
    invent_runs(folder / "few", runs)
    invent_runs(folder / "many", 10 * runs)
    for _ in range(rounds):
        few, many = timed("report", folder / "few"), timed("report", folder / "many")
        print(f"site from {runs} runs: {few:.2f} s; from {10 * runs}: {many / few:.1f} times as long")


def compare_jobs(folder: Path, notebook: str, budget: str, scheduler: str | None) -> None:
    sweep = ["run", notebook, "-p", "budget", budget, "-p", "source", "simulated"]
    sweep += ["--each", "patient=chb01..chb06"]
    ways = {"one job": ["--jobs", "1"], "two jobs": ["--jobs", "2"]}
    if scheduler:
        ways["Dask"] = ["--scheduler", scheduler]
    seconds = []
    for number, (name, options) in enumerate(ways.items()):
        out, cache = folder / f"out{number}", folder / f"cache{number}"
        seconds.append(timed(*sweep, *options, "--out", out, SEIZURELAB_CACHE=str(cache)))
        same = "the same" if scores(out) == scores(folder / "out0") else "DIFFERENT"
        print(f"{name:<20}{seconds[-1]:7.1f} s  throughput {seconds[0] / seconds[-1]:.2f}x  {same} metrics")


def reports(folder: Path, *arguments: object) -> list[float]:
    """The seconds at which a command printed each report's address, and ended. The cache starts empty."""
    command = [sys.executable, "-m", "seizurelab", *map(str, arguments), "--out", str(folder / "out")]
    environment, start = os.environ | {"SEIZURELAB_CACHE": str(folder / "cache")}, time.perf_counter()
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        times = [time.perf_counter() - start for line in process.stdout or [] if line.startswith("Report:")]
    if process.returncode:
        sys.exit(f"`seizurelab {arguments[0]}` failed.")
    return [*times, time.perf_counter() - start]


def compare_demo(folder: Path, rounds: int) -> None:
    for number in range(rounds):
        demo = reports(folder / f"demo{number}", "demo")
        runs = read_runs(folder / f"demo{number}" / "out")
        uncut = [{"notebook": run.notebook, "parameters": {"source": run.source}} for run in runs]
        (folder / "uncut.yml").write_text(json.dumps({"runs": uncut}))
        whole = reports(folder / f"uncut{number}", "sweep", folder / "uncut.yml")[-1]
        first, last = demo[0], demo[-1]
        print(f"first report at {first:.0f} s; all at {last:.0f} s, {last / whole:.2f} of {whole:.0f} s")
    for run in runs:
        own = run.metrics().query("fold == 'all' and metric == 'auc'")
        own = own[own["model"] == run.result["main_model"]]
        print(f"{run.notebook}: AUC", *(f"{row.protocol} {row.value:.2f}" for row in own.itertuples()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["site", "jobs", "demo"])
    parser.add_argument("notebook", nargs="?", default="pwm_cnn_chbmit")
    parser.add_argument("--budget", default="smoke")
    parser.add_argument("--scheduler")
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--rounds", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        if options.what == "site":
            compare_site(folder, options.runs, options.rounds)
        elif options.what == "demo":
            compare_demo(folder, options.rounds)
        else:
            for number in range(options.rounds):
                compare_jobs(folder / str(number), options.notebook, options.budget, options.scheduler)


if __name__ == "__main__":
    main()
