"""The commands behind `make`: they get the data that is cheap to get, then run or open the whole series."""

import importlib
import importlib.util
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from seizurelab._files import check_ours, data_dir
from seizurelab.cli.running import OUT, DryRun, Jobs, Out, conclude, run_all
from seizurelab.errors import DataError, ParameterError

if TYPE_CHECKING:
    from seizurelab.runs.sweep import Job

__all__: list[str] = []

FETCH_SECONDS = 30
Budget = Annotated[str, Option(help="smoke, quick or full.")]


def demo(budget: Budget = "quick", jobs: Jobs = None, out: Out = OUT, dry_run: DryRun = False) -> None:
    """Run the papers' notebooks small, and build the report site."""
    from seizurelab.runs.notebooks import papers

    cuts = _demo_cuts() if budget == "quick" else {}
    names = sorted(papers(), key=lambda name: [*cuts, name].index(name))
    conclude(run_all(_plan(names, budget, dry_run, cuts), out, jobs, dry_run=dry_run), out)


def _demo_cuts() -> dict[str, dict[str, Any]]:
    """The parameters that the shipped demo.yml gives each notebook, in its order."""
    import yaml

    from seizurelab.runs.notebooks import shipped

    path = shipped("papermill_runs") / "demo.yml"
    blocks = yaml.safe_load(path.read_bytes())["runs"] if path.exists() else []
    return {block["notebook"]: block["parameters"] for block in blocks}


def book(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to write the pages.")] = Path("book"),
    budget: Budget = "quick",
    jobs: Jobs = None,
    out: Out = OUT / "book",
    dry_run: DryRun = False,
) -> None:
    """Run every notebook into one offline site, in reading order."""
    from seizurelab.runs._pages import GENERATOR
    from seizurelab.runs.notebooks import series

    folder = folder.expanduser().absolute()
    names = series()
    for name in ["index", *names]:
        check_ours(folder / f"{name}.html", GENERATOR)
    planned = _plan(names, budget, dry_run, {})
    if dry_run:
        run_all(planned, out, jobs, dry_run=True)
        return
    from seizurelab.runs._pages.book import build_book

    outcomes = []
    for reads_runs in (False, True):  # the scoreboard comes after the runs that it reads
        if stage := [job for job in planned if ("runs" in job.parameters) == reads_runs]:
            outcomes += run_all(stage, out, jobs)
    folders = {outcome.name: outcome.folder for outcome in outcomes}
    print(f"Book: {build_book(folder, [(job.notebook.path, folders[job.name]) for job in planned])}")
    if any(outcome.status == "failed" for outcome in outcomes):
        raise typer.Exit(1)


def lab(options: Annotated[list[str] | None, Argument(help="Passed on to JupyterLab.")] = None) -> None:
    """Fetch the Bonn data if it is absent, and open ./notebooks in JupyterLab."""
    from seizurelab.runs.devices import find_gpus

    if not Path("notebooks").is_dir():
        raise DataError(f"{Path.cwd()} has no notebooks folder. Make one with `seizurelab init .`")
    if not importlib.util.find_spec("jupyterlab"):
        raise ParameterError("This needs JupyterLab: use `make lab`, or pip install jupyterlab")
    if not _get_bonn():
        print(f'No Bonn data in {data_dir()}. Try `seizurelab fetch bonn`, or set source = "simulated".')
    find_gpus()  # for its warning
    os.environ["SEIZURELAB_DATA"] = str(data_dir())  # the kernels start in another folder
    command = [sys.executable, "-P", "-m", "jupyterlab", "--allow-root", "notebooks", *(options or [])]
    sys.stdout.flush()
    if os.name == "posix":
        os.execv(sys.executable, command)  # so that Ctrl-C is JupyterLab's to answer
    raise typer.Exit(subprocess.call(command))


def _plan(names: list[str], budget: str, dry_run: bool, cuts: dict[str, dict[str, Any]]) -> list["Job"]:
    """A job for each notebook, on real data where there is some. Says which data that is."""
    from seizurelab.runs.notebooks import load
    from seizurelab.runs.sweep import expand

    notebooks = [load(name) for name in names]

    def jobs(real: dict[str, bool]) -> list["Job"]:
        planned = []
        for notebook in notebooks:
            known = notebook.parameters
            of_patient = ("patient" in known or "recordings" in known) and "patient_source" not in known
            data = "chbmit" if of_patient else "uci" if notebook.name.endswith("_uci") else "bonn"
            chosen = {"budget": budget, "source": "real" if real.get(data) else "simulated"}
            chosen |= cuts.get(notebook.name, {})
            planned += expand(notebook, {name: value for name, value in chosen.items() if name in known})
        return planned

    jobs({})  # refuse a wrong budget before downloading anything
    bonn = _has("bonn") if dry_run else _get_bonn()
    real = {"bonn": bonn, "uci": bonn or _has("uci")}
    for name, title in (("bonn", "Bonn"), ("uci", "UCI")):
        absent = f"SIMULATED data, since {data_dir() / name} has none. Get it with `seizurelab fetch {name}`."
        print(f"{title}: {'real data.' if real[name] else absent}")
    print("CHB-MIT: SIMULATED patients. The real recordings come with `seizurelab fetch chbmit`.", flush=True)
    return jobs(real)


def _has(name: str) -> bool:
    try:
        importlib.import_module(f"seizurelab.datasets.{name}").load()
    except DataError as error:
        if any((data_dir() / name).glob("[!.]*")):
            print(error, file=sys.stderr)
        return False
    return True


def _get_bonn() -> bool:
    """Fetches in a process of its own, since that is the one way to put a limit on a stalled download."""
    if _has("bonn"):
        return True
    print(f"Fetching the Bonn data (3 MB), for at most {FETCH_SECONDS} s.", flush=True)
    with suppress(subprocess.TimeoutExpired):
        command = [sys.executable, "-P", "-m", "seizurelab", "fetch", "bonn"]
        return subprocess.run(command, timeout=FETCH_SECONDS).returncode == 0 and _has("bonn")
    return False
