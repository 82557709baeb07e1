"""`--fetch` and `--discard`, against a server on the loopback interface only."""

import errno
import hashlib
import json
import shutil
from datetime import timedelta
from types import SimpleNamespace
from unittest.mock import Mock, call

import pytest
from filelock import FileLock

from seizurelab._files import data_dir
from seizurelab.datasets import bonn, chbmit, download, web
from seizurelab.datasets.chbmit_download import TEMPORARY, Downloader
from seizurelab.runs import engines, key
from seizurelab.runs.launch import Outcome
from tests.datasets.test_download import server  # noqa: F401
from tests.edf_files import START, write
from tests.runs_support import cli, start, wait_for, write_notebook, write_run

CASES = ["chb01", "chb02", "chb03", "chb04"]
SWEEP = ["sweep", "all.yml", "--jobs", 1, "--fetch"]
PARAMETERS = (
    'patient = "chb01"\nbudget = "quick"\nsource = "real"\nseed = 0\npooled_patients = ["chb01", "chb03"]'
)
READ = """\
import json, os, time
from pathlib import Path
from seizurelab.datasets import chbmit
case, home = chbmit.load(patient), Path(os.environ["SEIZURELAB_CWD"])
Path("result.json").write_text(json.dumps({"inputs": list(map(str, case.inputs)), "absent": case.absent}))
with (home / "began").open("a") as file:
    print(patient, file=file)
while (home / f"{patient}.hold").exists():
    time.sleep(0.05)
"""


@pytest.fixture
def mirror(server, tmp_path, monkeypatch):  # noqa: F811
    """Four cases of three recordings each on the server, and a sweep over them in an empty folder."""
    server.files, server.ranges = {}, True
    for case in CASES:
        summary = ""
        for number in range(1, 4):
            name, began = f"{case}_0{number}.edf", START + timedelta(seconds=10 * number)
            server.files[f"{case}/{name}"] = write(tmp_path / name, seconds=8, start=began).read_bytes()
            summary += f"File Name: {name}\nFile Start Time: {began:%X}\nNumber of Seizures in File: 0\n"
        server.files[f"{case}/{case}-summary.txt"] = summary.encode()
    lines = [f"{hashlib.sha256(data).hexdigest()} {name}\n" for name, data in server.files.items()]
    server.files["SHA256SUMS.txt"] = "".join(lines).encode()
    write_notebook(tmp_path / "home" / "tiny.ipynb", READ, parameters=PARAMETERS)
    monkeypatch.chdir(tmp_path / "home")
    monkeypatch.setenv("SEIZURELAB_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    (tmp_path / "home/all.yml").write_text("notebook: tiny.ipynb\neach: {seed: 0..1, patient: chb01..chb04}")
    server.folder, server.out = tmp_path / "data" / "chbmit", tmp_path / "home" / "papermill_runs"
    return server


@pytest.fixture
def runs(mirror, monkeypatch):
    """In place of kernels. Lists each run's patient, the cases then on disk, and the runs on the site."""
    seen = []

    def launch(task, *_):
        job, patient = task.job, task.job.parameters["patient"]
        names = job.parameters["pooled_patients"] if patient == "pooled" else [patient]
        cases = [chbmit.load(name) for name in names]
        site = task.out / "index.html"
        seen.append((patient, on_disk(mirror), site.read_text() if site.exists() else ""))
        declared = [str(path) for case in cases for path in case.inputs]
        record = {"fingerprint": {"notebook": job.notebook.digest, "library": key.library_digest()}}
        record["contents"] = key.record(declared, [], data_dir(), task.out / job.name)
        shutil.rmtree(task.out / job.name, ignore_errors=True)
        write_run(task.out / job.name, patient=patient, record=record, result={"absent": cases[0].absent})
        return Outcome(job.name, "done", folder=task.out / job.name)

    monkeypatch.setattr(engines, "launch", launch)
    return seen


def on_disk(mirror):
    return sorted({file.name[:5] for file in list(mirror.folder.glob("**/chb*.edf"))})


def put(mirror, name, place="", data=None):
    (file := mirror.folder / (place or name)).parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(data or mirror.files[name])
    return file


def test_each_patient_is_fetched_once_run_and_discarded_and_another_machine_needs_nothing(
    mirror, runs, capsys, monkeypatch, tmp_path
):
    mirror.faults["chb02/chb02_02.edf"] = ["drop", "busy", "corrupt"]
    assert cli(*SWEEP, "--discard", "--dry-run") == 0 and not mirror.folder.exists() and not runs
    printed = capsys.readouterr().out
    assert "0.9 MB to fetch" in printed and "0.5 MB of recordings at a time" in printed
    assert cli(*SWEEP, "--discard") == 0 and on_disk(mirror) == []
    assert [patient for patient, _, _ in runs] == sorted(CASES * 2)
    assert max(len(present) for _, present, _ in runs) <= 2 and "chb02</a>" in runs[-1][2]
    assert mirror.requests["chb04/chb04_01.edf"] == 1
    assert capsys.readouterr().out.count("report.html") == 8

    mirror.requests.clear()
    monkeypatch.setenv("SEIZURELAB_DATA", str(tmp_path / "another machine"))
    assert cli(*SWEEP, "--discard", "--out", shutil.copytree(mirror.out, tmp_path / "copied")) == 0
    assert len(runs) == 8 and not mirror.requests


def test_no_file_of_the_users_is_removed_or_lost(mirror, runs):
    elsewhere = put(mirror, "chb01/chb01_01.edf", "physionet.org/chb01/CHB01_01.edf")
    whole, note = put(mirror, "chb02/chb02_01.edf"), put(mirror, "", "chb02/notes.txt", b"mine")
    short = put(mirror, "chb02/chb02_02.edf", data=mirror.files["chb02/chb02_02.edf"][:9000])
    edited = put(mirror, "chb02/chb02_03.edf", data=b"my own edit")
    assert cli("run", "tiny.ipynb", "-p", "patient", "chb03", "--fetch") == 0
    stale = put(
        mirror, "chb04/chb04_01.edf", f"{TEMPORARY}/chb04/chb04_01.edf"
    )  # the user's, in the sweep's folder
    assert cli(*SWEEP, "--discard") == 0
    kept = {file for file in mirror.folder.rglob("*.edf") if file.parent.name != "chb03"}
    assert kept == {elsewhere, whole, short, edited, stale} and note.exists()
    assert len(list(mirror.folder.glob("chb03/*.edf"))) == 3 and not mirror.requests["chb01/chb01_01.edf"]
    assert [file.read_bytes() for file in edited.parent.glob("*_03*.yours")] == [b"my own edit"]


def test_fetch_makes_a_sweeps_files_the_users(mirror, runs):
    downloader = Downloader(mirror.folder, temporary=True)
    downloader.look_up(CASES[:2])
    for case in CASES[:2]:
        downloader.fetch(case)
    assert cli("fetch", "chbmit", "--patients", "chb01") == 0
    assert cli(*SWEEP, "--discard") == 0 and on_disk(mirror) == ["chb01"]


def test_a_run_on_half_a_patient_is_marked_and_made_again_with_the_rest(mirror, runs, capsys):
    put(mirror, "chb01/chb01_01.edf"), put(mirror, "chb01/chb01-summary.txt")
    assert cli("run", "tiny.ipynb") == 0 and "Incomplete: tiny" in capsys.readouterr().out
    assert "chb01 is incomplete" in (mirror.out / "index.html").read_text()
    assert "incomplete: lacks chb01_02, chb01_03" in (mirror.out / "results-paper.csv").read_text()
    assert cli("run", "tiny.ipynb") == 0 and len(runs) == 1
    assert cli("run", "tiny.ipynb", "--fetch") == 0 and len(runs) == 2
    assert "incomplete" not in (mirror.out / "index.html").read_text()


def test_a_pooled_run_keeps_its_patients_until_it_has_ended(mirror, runs):
    command = ["run", "tiny.ipynb", "--each", "patient=chb01..chb04,pooled", "-j", 1, "--fetch", "--discard"]
    assert cli(*command) == 0 and on_disk(mirror) == []
    assert [patient for patient, _, _ in runs] == ["chb01", "chb02", "chb03", "pooled", "chb04"]
    assert mirror.requests["chb01/chb01_01.edf"] == 1


def test_a_patient_that_cannot_be_had_costs_only_its_own_runs(mirror, runs, capsys):
    withheld = mirror.files.pop("chb02/chb02_03.edf")
    assert cli(*SWEEP, "--discard") == 1 and {patient for patient, _, _ in runs} == set(CASES) - {"chb02"}
    assert "Could not fetch chb02" in capsys.readouterr().err
    mirror.files["chb02/chb02_03.edf"] = withheld
    assert cli(*SWEEP, "--discard") == 0 and len(runs) == 8 and on_disk(mirror) == []
    assert mirror.requests["chb02/chb02_01.edf"] == 1


def test_a_disk_too_small_is_refused_beforehand_and_one_that_fills_stops_the_sweep(
    mirror, runs, capsys, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=400_000))
        assert cli(*SWEEP) == 1 and "With --discard it needs 0.3 MB" in capsys.readouterr().err
        assert set(mirror.requests) == {"SHA256SUMS.txt"}

        def full(*_):
            raise OSError(errno.ENOSPC, "No space left on device")

        with monkeypatch.context() as worse:
            worse.setattr(web, "_receive", _after(5, full, web._receive))
            assert cli(*SWEEP, "--discard") == 1 and len(runs) == 2
            assert "the disk is full" in capsys.readouterr().err
        assert cli(*SWEEP, "--discard") == 0 and len(runs) == 8
    assert all(present == [patient] for patient, present, _ in runs)


def _after(count, then, first):
    calls = iter([first] * count)
    return lambda *arguments: next(calls, then)(*arguments)


def test_bonn_and_uci_are_fetched_only_for_a_run_that_lacks_them(mirror, monkeypatch):
    monkeypatch.setattr(download, "fetch_bonn", (fetch := Mock()).bonn)
    monkeypatch.setattr(download, "fetch_uci", fetch.uci)
    monkeypatch.setattr(engines, "launch", lambda task, *_: Outcome(task.job.name, "failed", "no kernel"))
    for name in ("tiny_bonn.ipynb", "tiny_uci.ipynb"):
        write_notebook(mirror.out.parent / name, "pass", parameters='source = "real"')
        cli("run", name, "--fetch", "-j", 1)
        cli("run", name, "--fetch", "-j", 1, "-p", "source", "simulated")
    monkeypatch.setattr(bonn, "load", Mock())
    cli("run", "tiny_bonn.ipynb", "--fetch", "-j", 1)
    assert fetch.mock_calls == [call.bonn(), call.uci()]


def test_refusals(mirror, runs, capsys):
    assert cli("sweep", "all.yml", "--discard") == 1 and "give both" in capsys.readouterr().err
    with FileLock(mirror.folder / ".sweep.lock"):
        assert cli(*SWEEP) == 1 and "Another sweep" in capsys.readouterr().err
    assert not runs and not mirror.requests


def test_a_killed_sweep_had_fetched_ahead_and_goes_on_where_it_was(mirror):
    home = mirror.out.parent
    command = ["run", "tiny.ipynb", "--each", "patient=chb01,chb02", "-j", 1, "--fetch", "--discard"]
    (home / "chb01.hold").touch()
    process = start(*command)
    wait_for(
        lambda: (home / "began").exists() and (mirror.folder / TEMPORARY / "chb02/chb02_03.edf").exists()
    )
    process.kill()
    process.communicate()
    (home / "chb01.hold").unlink()
    assert cli(*command) == 0 and on_disk(mirror) == []
    assert {count for name, count in mirror.requests.items() if name[:3] == "chb"} == {1}
    records = [json.loads(path.read_text()) for path in mirror.out.glob("*/run.json")]
    assert [len(record["contents"]["files"]) for record in records] == [4, 4]
    assert cli(*command) == 0 and (home / "began").read_text().split() == ["chb01", "chb01", "chb02"]
