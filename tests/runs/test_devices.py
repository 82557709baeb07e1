"""GPUs, with stand-ins for nvidia-smi and TensorFlow."""

import os
import queue
import threading

import pytest

from seizurelab.runs import devices, engines, store
from seizurelab.runs.launch import Task
from seizurelab.runs.notebooks import load
from seizurelab.runs.sweep import expand
from tests.runs_support import cli, write_notebook

TENSORFLOW = """\
import os, types
offered = os.environ.get("CUDA_VISIBLE_DEVICES", "a,b").split(",")
gpus = [card for card in offered if card in os.environ["USABLE"]]
config = types.SimpleNamespace(list_physical_devices=lambda _: gpus, get_visible_devices=lambda _: gpus)
config.experimental = types.SimpleNamespace(get_device_details=lambda gpu: {"device_name": f"Card {gpu}"})
"""


@pytest.fixture(autouse=True)
def two_cards(tmp_path, monkeypatch):
    (tmp_path / "tensorflow.py").write_text(TENSORFLOW)
    (tmp_path / "nvidia-smi").write_text("#!/bin/sh\necho a\necho b\n")
    (tmp_path / "nvidia-smi").chmod(0o755)
    for name in ("PATH", "PYTHONPATH"):
        monkeypatch.setenv(name, str(tmp_path), prepend=os.pathsep)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("usable", "warning"), [("ab", ""), ("b", "can use 1."), ("", "can use none")])
def test_only_what_tensorflow_sees_counts(usable, warning, monkeypatch, capsys):
    monkeypatch.setenv("USABLE", usable)
    monkeypatch.setenv("SEIZURELAB_GPU", "always")
    assert devices.find_gpus() == list(usable)
    said = capsys.readouterr().err
    assert warning in said and ("nvidia-smi lists 2 GPUs" in said) == bool(warning)


@pytest.mark.parametrize(
    ("usable", "device", "gpus"), [("b", "GPU Card b", "b"), ("", "the processor", None)]
)
def test_a_run_records_and_shows_the_device_that_its_kernel_had(usable, device, gpus, tmp_path, monkeypatch):
    monkeypatch.setenv("USABLE", usable)
    monkeypatch.setenv("SEIZURELAB_GPU", "always")
    assert cli("run", write_notebook(tmp_path / "tiny.ipynb", "import tensorflow")) == 0
    [run] = store.read_runs("papermill_runs")
    assert (run.record["hardware"]["device"], run.record["hardware"]["gpus"]) == (device, gpus)
    report = (run.path / "report.html").read_text("utf-8")
    assert f"ran on {device}" in report and ("can use none" in report) == (not usable)


def jobs(notebook, budget, count):
    return expand(load(notebook), {"budget": budget}, each={"seed": f"1..{count}"})


def machine(monkeypatch, gpus, jobs, workers=None):
    """The engine of a machine with 16 cores and ample memory."""
    monkeypatch.setattr("joblib.cpu_count", lambda: 16)
    monkeypatch.setattr(engines, "MEMORY_PER_RUN", 1)
    monkeypatch.setattr(engines, "find_gpus", lambda: gpus)
    return engines._local(workers, jobs)


def test_one_card_takes_two_large_runs_and_the_other_cores_take_the_small_ones(monkeypatch):
    def width(*arguments):
        with machine(monkeypatch, *arguments) as (_, capacity):
            return capacity()

    large, small = jobs("raw_lstm_chbmit", "full", 20), jobs("raw_lstm_chbmit", "quick", 20)
    assert [width(["a"], each) for each in (large, small, large + small)] == [2, 16, 16]
    assert width(["a"], large, 5) == 5
    assert width([], large) == 16


def test_small_runs_pass_the_large_ones_that_wait_for_a_card(monkeypatch, tmp_path):
    large, small = jobs("raw_lstm_chbmit", "full", 20), jobs("raw_lstm_chbmit", "quick", 4)
    begun, release = queue.Queue(), threading.Event()

    def launch(task, device, _):
        return (begun.put(device), release.wait(60)) if task.job in large else device

    monkeypatch.setattr(engines, "launch", launch)
    with machine(monkeypatch, ["a", "b"], large + small) as (submit, _):
        held = [submit(Task(job, tmp_path, False, {})) for job in large]
        try:
            passed = [submit(Task(job, tmp_path, False, {})).result(30) for job in small]
            seats = [begun.get(timeout=30) for _ in range(4)]
            assert passed == [{"CUDA_VISIBLE_DEVICES": "-1"}] * 4 and begun.empty()
            assert sorted(seat["CUDA_VISIBLE_DEVICES"] for seat in seats) == [*"aabb"]
            assert seats[0]["SEIZURELAB_THREADS"] == "3"
        finally:
            release.set()
        assert all(future.result(30)[1] for future in held)


def test_the_user_can_send_small_networks_to_the_card(monkeypatch):
    [job, _] = jobs("raw_lstm_chbmit", "quick", 2)
    assert not engines.wants_gpu(job)
    monkeypatch.setenv("SEIZURELAB_GPU", "always")
    assert engines.wants_gpu(job)
