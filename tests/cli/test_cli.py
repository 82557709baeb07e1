"""The command line. Downloads are replaced by stand-ins throughout."""

import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from filelock import FileLock

from seizurelab import _files
from seizurelab.datasets import bonn, download, simulate, uci
from seizurelab.errors import DataError
from seizurelab.runs import _pages, engines, notebooks  # noqa: F401 (before `home` moves the package)
from seizurelab.runs.sweep import read_sweep
from tests.runs_support import cli, write_notebook, write_run

PAPERS = notebooks.papers()


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """An empty folder, with tiny notebooks in place of the shipped ones."""
    (tmp_path / "package" / "published").mkdir(parents=True)
    for number, name in enumerate(PAPERS, 1):
        (tmp_path / "package" / "published" / f"{name}.csv").touch()
        cell = 'budget = "quick"  # one of: smoke, quick\nsource = "real"\n'
        cell += 'protocol = "all"\npatient = 1' if name.endswith("chbmit") else 'protocol = "both"'
        write_notebook(tmp_path / "package" / "notebooks" / f"{number:02}_{name}.ipynb", parameters=cell)
    write_notebook(tmp_path / "package" / "notebooks" / "09_tiny.ipynb")
    write_run(tmp_path / "package" / "papermill_runs" / "an_old_run")
    (tmp_path / "package" / "papermill_runs" / "tiny.yml").write_text("notebook: tiny\neach: {patient: all}")
    for module in (notebooks, _files):
        monkeypatch.setattr(module, "PACKAGE", tmp_path / "package")
    (home := tmp_path / "home").mkdir()
    monkeypatch.chdir(home)
    monkeypatch.setenv("SEIZURELAB_DATA", str(home / "data"))
    return home


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run tinny", "Did you mean tiny?"),
        ("run tiny -p sead 1", "Did you mean seed?"),
        ("run tiny -p seed --dry-run", "'seed' has no value"),
        ("run tiny -p seed 1 -p seed=2", "given twice"),
        ("run tiny --each seed", "--each NAME=a,b"),
        ("run tiny --jobs 2 --scheduler x", "--jobs is for this machine"),
        ("run tiny --out file/runs", "Not a directory"),
        ("sweep absent.yml", "absent.yml: No such file"),
        ("report", "holds no runs"),
        ("inspect bonn absent", "absent"),
        ("fetch bonn --patients 1", "no patient ids"),
        ("lab", "seizurelab init"),
        ("book --budget fast", "one of smoke, quick"),
        ("demo --budget fast", "one of smoke, quick"),
    ],
)
def test_errors_are_one_or_two_lines(arguments, message, capsys):
    Path("file").touch()
    assert cli(*arguments.split()) == 1
    error = capsys.readouterr().err
    assert message in error and len(error.splitlines()) <= 2
    assert not Path("papermill_runs").exists()


def test_a_scheduler_that_does_not_answer(capsys, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(engines, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        assert cli("run", "tiny", "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}") == 1
    assert "No Dask scheduler answers" in capsys.readouterr().err


def test_init_keeps_edits_and_its_copies_are_used(home, capsys, monkeypatch):
    assert cli("run", "tiny", "-p", "seed", "-1", "--dry-run") == 0
    assert "Using" not in capsys.readouterr().out and not list(home.iterdir())
    mine = write_notebook(home / "lab" / "notebooks" / "09_tiny.ipynb", parameters="patient = 1  # all: 1, 2")
    assert cli("init", "lab") == 0
    assert len(list(mine.parent.iterdir())) == len(PAPERS) + 1
    assert [path.name for path in (home / "lab" / "papermill_runs").iterdir()] == ["tiny.yml"]
    monkeypatch.chdir("lab")
    assert cli("sweep", "papermill_runs/tiny.yml", "--dry-run") == 0
    printed = capsys.readouterr().out
    assert f"Using {mine}" in printed and "2 runs: 0 already done, 2 to run." in printed


def test_cheap_commands_import_nothing_heavy(home):
    write_run(home / "papermill_runs" / "a")
    write_notebook(home / "tiny.ipynb")
    program = """
import contextlib, sys
from seizurelab.cli import main
def heavy(*commands):
    for command in commands:
        with contextlib.suppress(SystemExit):
            main(command.split())
    return sorted({"tensorflow", "keras", "pandas", "papermill"} & set(sys.modules))
print("=", heavy("--help", "predict --help", "run tiny.ipynb --dry-run"), heavy("report"))
print("=", "tensorflow" in heavy(*(f"inspect {kind} ." for kind in ("bonn", "uci", "chbmit", "edf"))))
"""
    printed = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert [line for line in printed.splitlines() if line.startswith("=")] == ["= [] ['pandas']", "= False"]
    assert "not a medical device" in printed and "All results" in printed and "1 to run" in printed


def test_inspect_prints_json_or_text(capsys, monkeypatch):
    found = {
        "classes": {"A": 100},
        "cases": [{"case": "chb01", "seizures": 7}],
        "notes": ["Set B is absent."],
    }
    monkeypatch.setattr(bonn, "describe", lambda path: found)
    assert cli("inspect", "bonn", ".", "--json") == 0 and json.loads(capsys.readouterr().out) == found
    assert cli("inspect", "bonn", ".") == 0
    assert (
        capsys.readouterr().out == "classes:\n  A: 100\ncase   seizures\nchb01  7\nNote: Set B is absent.\n"
    )


def test_fetch_and_simulate_pass_their_arguments_on(home, monkeypatch):
    calls = []
    for module, name in [(download, "fetch_uci"), (download, "fetch_chbmit"), (simulate, "chbmit")]:
        monkeypatch.setattr(module, name, lambda *args, **options: calls.append((*args, options)) or [])
    assert cli("fetch", "uci") == cli("fetch", "chbmit", "--patients", "1,chb01,chb03..chb04") == 0
    assert cli("simulate", "chbmit", "here", "--effect", 0, "--seed", 3) == 0
    assert calls == [
        ({},),
        ({"patients": ["chb01", "chb03", "chb04"]},),
        (Path("here"), None, {"effect": 0.0, "drift": 1.0, "seed": 3}),
    ]


@pytest.mark.parametrize(
    ("fetch", "source"), [("works", "real"), ("fails", "simulated"), ("stalls", "simulated")]
)
def test_demo_says_which_data_it_uses(fetch, source, capsys, monkeypatch):
    present, planned = [], []

    def load():
        if not present:
            raise DataError("absent")

    def fetcher(command, timeout):
        if fetch == "stalls":
            raise subprocess.TimeoutExpired(command, timeout)
        present.extend(["bonn"] * (fetch == "works"))
        return subprocess.CompletedProcess(command, 0 if present else 1)

    def run_jobs(jobs, out, *options):
        planned.extend(job.parameters for job in jobs)
        write_run(out / "a")
        return [engines.Outcome(job.name, "done", folder=out / "a") for job in jobs]

    monkeypatch.setattr(bonn, "load", load)
    monkeypatch.setattr(uci, "load", load)
    monkeypatch.setattr(subprocess, "run", fetcher)
    monkeypatch.setattr(engines, "run_jobs", run_jobs)
    assert cli("demo", "--budget", "smoke") == 0
    assert [run["source"] for run in planned] == [source] * 2 + ["simulated"] * 3
    assert [(run["budget"], run["protocol"]) for run in planned] == [("smoke", "both")] * 2 + [
        ("smoke", "all")
    ] * 3
    printed = capsys.readouterr().out
    assert ("Bonn: SIMULATED" in printed) == (source == "simulated") and "CHB-MIT: SIMULATED" in printed
    assert printed.endswith("index.html\n")


def test_a_further_paper_joins_the_demo_with_its_own_data(home, capsys, monkeypatch):
    cell = 'budget = "quick"\nsource = "real"'
    write_notebook(home / "notebooks" / "10_sixth_uci.ipynb", parameters=cell)
    write_notebook(home / "notebooks" / "11_no_paper.ipynb", parameters=cell)
    (notebooks.PACKAGE / "published" / "sixth_uci.csv").touch()
    monkeypatch.setattr(uci, "load", lambda: None)  # the table is there, and Bonn is not
    assert cli("demo", "--dry-run") == 0
    planned = [line.split()[2] for line in capsys.readouterr().out.splitlines() if line.startswith("to run")]
    assert [name.partition("__")[0] for name in planned] == [*PAPERS, "sixth_uci"]
    assert [name for name in planned if "simulated" not in name] == ["dscnn_lstm_uci", "sixth_uci"]


def test_lab_fetches_bonn_and_opens_though_that_fails(home, capsys, monkeypatch):
    calls = []
    (home / "notebooks").mkdir()
    monkeypatch.setenv("SEIZURELAB_DATA", "data")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    failure = subprocess.CompletedProcess([], 1)
    monkeypatch.setattr(subprocess, "run", lambda command, timeout: calls.append(command[-2:]) or failure)
    monkeypatch.setattr(os, "execv", lambda _, command: sys.exit(calls.append(command[-3:])))
    cli("lab", "--no-browser")
    assert calls == [["fetch", "bonn"], ["--allow-root", "notebooks", "--no-browser"]]
    assert "No Bonn data" in capsys.readouterr().out and os.environ["SEIZURELAB_DATA"] == str(home / "data")


def test_book_is_in_reading_order_and_runs_the_scoreboard_last(home, monkeypatch):
    stages = []

    def run_jobs(jobs, *options):
        stages.append([job.notebook.path.name[:2] for job in jobs])
        return [engines.Outcome(job.name, "failed" if "raw" in job.name else "done") for job in jobs]

    for name, cell in [("06_why", "seed = 0"), ("07_board", 'runs = ""'), ("10_mine", "seed = 0")]:
        write_notebook(home / "notebooks" / f"{name}.ipynb", parameters=cell)
    monkeypatch.setattr(bonn, "load", lambda: None)
    monkeypatch.setattr(engines, "run_jobs", run_jobs)
    assert cli("book") == 1
    assert stages == [["01", "02", "03", "04", "05", "06", "09", "10"], ["07"]]
    contents = (home / "book" / "index.html").read_text("utf-8")
    assert contents.index("05_densenet") < contents.index("07_board") < contents.index("10_mine")
    (home / "book" / "index.html").write_text("mine")
    assert cli("book") == 1 and len(stages) == 2 and (home / "book" / "index.html").read_text() == "mine"


def test_the_book_simulates_the_people_that_bonn_cannot_give(home, capsys, monkeypatch):
    write_notebook(home / "notebooks" / "10_people.ipynb", parameters='recordings = ""\nsource = "real"')
    monkeypatch.setattr(bonn, "load", lambda: None)
    assert cli("book", "--dry-run") == 0 and "people__source-simulated" in capsys.readouterr().out


def test_the_demos_cuts_are_parameters_of_the_shipped_papers(capsys, monkeypatch):
    for module in (notebooks, _files):
        monkeypatch.setattr(module, "PACKAGE", Path(notebooks.__file__).resolve().parents[1])
    assert cli("demo", "--dry-run") == 0
    planned = [line.split()[2] for line in capsys.readouterr().out.splitlines() if line.startswith("to run")]
    jobs = read_sweep(notebooks.shipped("papermill_runs") / "demo.yml")
    assert sorted(job.notebook.name for job in jobs) == sorted(PAPERS)
    for name, job in zip(planned, jobs, strict=True):
        assert name.startswith(job.notebook.name) and all(f"__{cut}-" in name for cut in job.changed)


def test_cache_prunes_only_its_own_entries_that_are_not_in_use(home, capsys, monkeypatch):
    monkeypatch.setenv("SEIZURELAB_CACHE", str(home))
    old, key = time.time() - 40 * 86_400, "0123456789abcdef"
    stale = [f"folds/{key}.npz", f"simulated/chb01-{key}/chb01/a.edf"]
    kept = ["folds/mine.npz", f"other/{key}", f"simulated/chb02-{key}/chb02/a.edf", f"folds/{key}0.npz"]
    for name in stale + kept:
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_bytes(bytes(500_000))
    for path in home.rglob("*"):
        os.utime(path, (old, old))
    os.utime(home / kept[-1])

    def left():
        return [name for name in stale + kept if (home / name).exists()]

    assert cli("cache") == 0 and left() == stale + kept
    assert "trained folds: 2 (1.0 MB); --prune removes 1 (0.5 MB)" in capsys.readouterr().out
    with FileLock(home / "simulated" / f"chb02-{key}.lock"):
        assert cli("cache", "--prune") == 0 and left() == kept
    assert cli("cache", "--prune", "--days", 0) == 0 and left() == kept[:2]
