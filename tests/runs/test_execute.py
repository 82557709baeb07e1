"""Real kernels on tiny notebooks: the run folder, failures, interruptions, and the three engines."""

import json
import resource
import signal
import subprocess
import sys

import psutil
import pytest

from seizurelab._files import data_dir, source_digest
from seizurelab.runs import engines, key, store
from seizurelab.runs.notebooks import load
from seizurelab.runs.progress import Progress
from seizurelab.runs.sweep import expand
from tests.runs_support import cli, gone, start, wait_for, write_notebook

# Files in the caller's folder steer the notebook, so that a test can change its fate and not its identity.
WORK = """\
import json, os, random, sys, time
from pathlib import Path
from seizurelab.errors import DataError, Skipped
folder, home = Path(os.environ["SEIZURELAB_RUN_DIR"]), Path(os.environ["SEIZURELAB_CWD"])
result = {"data_digest": "abc", "inputs": [str(home / "input")], "row_parameter": "patient", "row": patient}
result |= {"env": dict(os.environ), "python": sys.executable, "x": float("nan")}
result["seen"] = [note, flag, epochs, noise]
(folder / "result.json").write_text(json.dumps(result))
(folder / "progress.txt").write_text("fold 2/5")
os.write(2, b"noise from C\\n")
print("before the trouble")
with (home / f"{patient}.kernels").open("a") as file:
    print(os.getpid(), file=file)
while (home / f"{patient}.hold").exists():
    time.sleep(0.05)
"""
FINISH = """\
if patient == "chb11": raise Skipped("only one seizure")
if patient == "chb12": os.kill(os.getpid(), 9)
if patient == "chb13": 1 / 0
if (home / "refuse").exists(): raise DataError("a.edf is cut short")
if (home / "grow").exists(): print("x" * 400_000)
value = random.Random(patient).random()
(folder / "metrics.csv").write_text(f"protocol,model,fold,metric,value\\nstrict,CNN,all,accuracy,{value}\\n")
(folder / "model.keras").write_text("weights")
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    home = tmp_path / "é {x} 'home'"
    write_notebook(home / "tiny.ipynb", WORK, FINISH)
    (home / "input").mkdir()
    (home / "input" / "a.edf").write_text("a")
    monkeypatch.chdir(home)
    for name in engines.ONE_THREAD:
        monkeypatch.delenv(name, raising=False)
    return home


def kernels(patient="chb01"):
    with open(f"{patient}.kernels", "a+") as file:
        file.seek(0)
        return [int(line) for line in file]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_run_leaves_a_complete_folder_and_is_reused_until_something_changes(home, capfd, monkeypatch):
    (home / "beside.py").write_text("")
    write_notebook(home / "tiny.ipynb", "import beside", WORK, FINISH)
    note = '<script>"\\\n../é {0}'
    chosen = {"note": note, "flag": "true", "epochs": "03", "noise": "-1,1e-4"}
    command = ["run", "tiny.ipynb", *(word for pair in chosen.items() for word in ("-p", *pair))]
    assert cli(*command) == 0
    [run] = store.read_runs(out := home / "papermill_runs")
    assert sorted(contents(run.path)) == [
        "metrics.csv",
        "model.keras",
        "notebook.ipynb",
        "report.html",
        "run.json",
    ]
    assert (run.status, run.record["format"], run.record["data_digest"]) == ("done", 1, "abc")
    assert run.result["seen"] == [note, True, 3, [-1.0, 0.0001]] and run.result["x"] is None
    assert run.result["python"] == sys.executable
    assert run.result["env"]["SEIZURELAB_OUT"] == str(out) and "SEIZURELAB_THREADS" not in run.result["env"]
    assert run.metrics().fold.tolist() == ["all"] and run.predictions().empty
    assert "noise from C" not in "".join(capfd.readouterr())
    assert "noise from C\n" not in (run.path / "report.html").read_text()
    assert (out / "index.html").exists() and gone(kernels()[0])

    def why():
        return store.why_run(expand(load("tiny.ipynb"), chosen)[0], out, data_dir())

    assert cli(*command) == 0 and len(kernels()) == 1 and why() == ""
    with monkeypatch.context() as patch:
        patch.setenv("SEIZURELAB_DATA", "elsewhere")
        assert why() == "data changed"
    with monkeypatch.context() as patch:
        patch.setattr(key, "library_digest", lambda: "another")
        assert why() == "library changed"
    (home / "input" / "b.edf").write_text("b")
    write_notebook(home / "tiny.ipynb", WORK, FINISH)
    assert why() == "notebook and data changed"
    (run.path / "model.keras").unlink()
    assert why() == "files missing"


def test_source_digest_follows_code_and_tables_but_not_an_editors_files(tmp_path):
    (tmp_path / ".ipynb_checkpoints").mkdir()
    (tmp_path / ".#a.py").symlink_to("the lock of an editor, which leads nowhere")
    digests = []
    for name, text in [
        ("a.py", "1"),
        ("a.py", "2"),
        ("b.csv", "1"),
        ("a.pyc", ""),
        (".ipynb_checkpoints/a.py", ""),
    ]:
        (tmp_path / name).write_text(text)
        digests.append(source_digest("**/*.py", "**/*.csv", root=tmp_path))
    assert len(set(digests[:3])) == 3 and len(set(digests[2:])) == 1


def test_failures_do_not_stop_the_others(home, capfd):
    assert cli("run", "tiny.ipynb", "--each", "patient=12,13,11,1", "--jobs", 1) == 1
    runs = {run.parameters["patient"]: run for run in store.read_runs("papermill_runs")}
    assert [runs[name].status for name in sorted(runs)] == ["done", "skipped", "failed", "failed"]
    assert "signal 9" in runs["chb12"].reason and "noise" in (runs["chb12"].path / "kernel.log").read_text()
    assert runs["chb13"].reason == "ZeroDivisionError: division by zero"
    printed = "".join(capfd.readouterr())
    for run in (runs["chb11"], runs["chb12"], runs["chb13"]):
        assert run.reason in printed and run.result["row"] == run.parameters["patient"]
        assert '"before the trouble\\n"' in (run.path / "notebook.ipynb").read_text()
        assert run.reason in (run.path / "report.html").read_text()
    assert "Traceback" not in printed and "1 done, 2 failed, 1 skipped" in printed
    for name in ("report.html", "notebook.ipynb"):
        assert "Exception was encountered" not in (runs["chb11"].path / name).read_text()
    assert cli("run", "tiny.ipynb", "-p", "patient", "11") == 0


def test_a_result_is_replaced_only_by_a_complete_one(home):
    assert cli("run", "tiny.ipynb") == 0
    first = contents(folder := home / "papermill_runs" / "tiny")

    (home / "refuse").touch()
    assert cli("run", "tiny.ipynb", "--force") == 1
    assert store.read_run(f"{folder}.failed").reason == "a.edf is cut short" and contents(folder) == first

    (home / "refuse").rename(home / "grow")  # a limit on file size stands in for a full disk
    limit = (resource.RLIMIT_FSIZE, (300_000, 300_000))
    process = start("run", "tiny.ipynb", "--force", preexec_fn=lambda: resource.setrlimit(*limit))
    printed = process.communicate()[0]
    assert process.returncode == 1 and "File too large" in printed and "Traceback" not in printed
    assert contents(folder) == first and gone(kernels()[-1])

    assert cli("run", "tiny.ipynb", "--force") == 0
    assert [run.path for run in store.read_runs(folder.parent)] == [folder] and contents(folder) != first


def test_a_stop_between_the_two_renames_loses_nothing(home):
    [job] = expand(load("tiny.ipynb"))
    (previous := store.work_folder(home, job.name) / "previous").mkdir(parents=True)
    (previous / "run.json").write_text("kept")
    with store.staging(home, job.name):
        assert (home / "tiny" / "run.json").read_text() == "kept"


def test_interruptions_leave_no_kernel_and_the_same_command_carries_on(home):
    command = ["run", "tiny.ipynb", "--each", "patient=1,2", "--jobs", 1]
    (home / "chb02.hold").touch()
    for attempt, (stop, code) in enumerate([(signal.SIGINT, 130), (signal.SIGKILL, -9)]):
        process = start(*command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
        [kernel] = wait_for(lambda attempt=attempt: kernels("chb02")[attempt:])
        family = [child.pid for child in psutil.Process(process.pid).children(recursive=True)]
        assert kernel in family
        process.send_signal(stop)
        assert "Traceback" not in process.communicate()[0] and process.returncode == code
        wait_for(lambda family=family: all(map(gone, family)))
    (home / "chb02.hold").unlink()
    assert cli(*command) == 0
    assert [run.status for run in store.read_runs("papermill_runs")] == ["done", "done"]
    assert len(kernels("chb01")) == 1 and not list(home.glob("papermill_runs/.work/*/*"))


def test_two_sweeps_into_one_folder_do_each_run_once(home):
    (home / "chb01.hold").touch()
    first = start("run", "tiny.ipynb")
    wait_for(kernels)
    second = start("run", "tiny.ipynb")
    assert "Running 1 of 1" in second.stdout.readline()
    (home / "chb01.hold").unlink()
    assert "already up to date" in second.communicate()[0]
    first.communicate()
    assert (first.returncode, second.returncode, len(kernels())) == (0, 0, 1)


def test_data_that_changes_during_a_run_makes_it_out_of_date(home):
    write_notebook(home / "tiny.ipynb", WORK, "(home / 'input' / 'a.edf').write_text('more')")
    assert cli("run", "tiny.ipynb") == 0
    assert store.why_run(expand(load("tiny.ipynb"))[0], home / "papermill_runs", data_dir()) == "data changed"


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two worker processes on loopback."""
    distributed = pytest.importorskip("distributed")
    options = {
        "host": "127.0.0.1",
        "protocol": "tcp",
        "scheduler_port": 0,
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(n_workers=0, **options) as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address, "--no-nanny"]
        command += ["--nthreads", "1", "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            wait_for(lambda: len(local.scheduler.workers) == 2)
            yield local.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_engines_agree_though_a_dask_worker_is_killed(home, cluster):
    address, workers = cluster
    command = ["run", "tiny.ipynb", "--each", "patient=1,2,3"]
    (home / "chb02.hold").touch()
    process = start(*command, "--scheduler", address, "--out", "dask")
    [kernel] = wait_for(lambda: kernels("chb02"))
    ancestors = [parent.pid for parent in psutil.Process(kernel).parents()]
    next(worker for worker in workers if worker.pid in ancestors).kill()
    wait_for(lambda: gone(kernel))
    (home / "chb02.hold").unlink()
    printed = process.communicate()[0]
    assert process.returncode == 0 and len(kernels("chb02")) == 2, printed

    assert cli(*command, "--jobs", 1, "--out", "one") == cli(*command, "--jobs", 2, "--out", "two") == 0
    one, two, dask = (store.read_runs(out) for out in ("one", "two", "dask"))
    values = [{run.path.name: run.metrics().value.item() for run in runs} for runs in (one, two, dask)]
    assert values[0] == values[1] == values[2] and len(set(values[0].values())) == 3
    assert {run.result["env"]["SEIZURELAB_THREADS"] for run in two + dask} == {"1"}

    (home / "chb04.hold").touch()  # the cluster outlives a client that is killed, and its kernel must not
    process = start("run", "tiny.ipynb", "-p", "patient", 4, "--scheduler", address)
    [kernel] = wait_for(lambda: kernels("chb04"))
    process.kill()
    process.communicate()
    wait_for(lambda: gone(kernel))

    (home / "chb05.hold").touch()
    process = start("run", "tiny.ipynb", "-p", "patient", 5, "--scheduler", address)
    assert "1 at a time" in process.stdout.readline()
    for worker in workers:
        worker.kill()
    said = process.stdout.readline()
    process.kill()
    process.communicate()
    assert "The cluster has no workers left, and 1 run waits" in said


def test_default_workers_follow_cores_gpus_memory_and_container_limits(tmp_path, monkeypatch):
    memory = psutil.virtual_memory()._replace(available=13 * 2**30)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    monkeypatch.setattr("joblib.cpu_count", lambda: 16)
    monkeypatch.setattr(engines, "CGROUP", tmp_path)
    assert (engines.default_workers(0), engines.default_workers(2)) == (6, 6)
    monkeypatch.setattr("joblib.cpu_count", lambda: 3)
    assert engines.default_workers(0) == 3
    (tmp_path / "memory.max").write_text(str(2**30))
    assert engines.default_workers(0) == 1


def test_runs_are_spread_over_the_gpus(home, monkeypatch):
    from threading import Barrier

    both, used = Barrier(2, timeout=60), []

    def launch(task, environment, cancelled):
        used.append(environment["CUDA_VISIBLE_DEVICES"])
        both.wait()
        return engines.Outcome(task.job.name, "done")

    monkeypatch.setattr(engines, "find_gpus", lambda: ["2", "5"])
    monkeypatch.setenv("SEIZURELAB_GPU", "always")
    monkeypatch.setattr(engines, "MEMORY_PER_RUN", 1)
    monkeypatch.setattr(engines, "launch", launch)
    engines.run_jobs(expand(load("tiny.ipynb"), each={"seed": "1..4"}), home, workers=2)
    assert sorted(used[:2]) == sorted(used[2:]) == ["2", "5"]


def test_progress_shows_counts_time_left_and_its_own_training(tmp_path, capsys, monkeypatch):
    clock = iter([0, 600, 600, 660, 660, 660])
    monkeypatch.setattr("seizurelab.runs.progress.time", type("Clock", (), {"time": lambda: next(clock)}))
    for name, text in {"c": "strict CNN: fold 2/5\n", "of_another_command": "LSTM: 1%"}.items():
        (folder := tmp_path / ".work" / name / "attempt").mkdir(parents=True)
        (folder / "progress.txt").write_text(text)
    reused = {"a": engines.Outcome("a", "done")}
    progress = Progress([tmp_path / ".work" / name for name in "bcd"], reused, 1)
    with progress.bar:
        progress.add(engines.Outcome("b", "failed"))
        progress.refresh()
    assert "1/4 done, 1 failed, 11:00, about 19:00 left | strict CNN: fold 2/5\n" in capsys.readouterr().err


def test_a_newer_format_is_neither_read_nor_replaced(home, capsys):
    (folder := home / "papermill_runs" / "tiny").mkdir(parents=True)
    (folder / "run.json").write_text(json.dumps({"format": 2}))
    assert cli("run", "tiny.ipynb", "--force") == 1
    assert "upgrade seizurelab" in capsys.readouterr().err and not kernels()


def test_a_run_starts_and_draws_under_colabs_ipython_settings(home, monkeypatch):
    (profile := home / "ipython" / "profile_default").mkdir(parents=True)
    (profile / "ipython_config.py").write_text(
        "c.IPKernelApp.kernel_class = 'google.colab._kernel.Kernel'\n"
        "c.InteractiveShellApp.extensions = ['google.colab']\n"
        "c.InteractiveShellApp.reraise_ipython_extension_failures = True\n"
    )
    monkeypatch.setenv("IPYTHONDIR", str(profile.parent))
    write_notebook(home / "tiny.ipynb", "import matplotlib.pyplot as plt\nplt.plot([1, 2]);")
    assert cli("run", "tiny.ipynb") == 0
    assert "<img" in (home / "papermill_runs" / "tiny" / "report.html").read_text()


def test_a_run_takes_cells_from_the_users_copy_and_is_undone_by_those_cells_alone(home):
    borrow = "from seizurelab.runs.notebooks import run_cells\n"
    borrow += "note = run_cells('raw_lstm_chbmit', 'model')['size']"
    write_notebook(home / "tiny.ipynb", borrow, WORK, FINISH)
    copy, out = home / "notebooks/04_raw_lstm_chbmit.ipynb", home / "papermill_runs"
    for size, other, runs in [(1, "a = 1", 1), (1, "a = 2", 1), (2, "a = 2", 2)]:
        write_notebook(copy, other, (f"size = {size}", "model"))
        assert cli("run", "tiny.ipynb") == 0
        [run] = store.read_runs(out)
        assert (run.result["seen"][0], len(kernels())) == (size, runs)
    assert "borrowed.jsonl" not in contents(run.path)
    copy.write_text("no notebook")
    assert store.why_run(expand(load("tiny.ipynb"), {})[0], out, data_dir()) == "notebook changed"
