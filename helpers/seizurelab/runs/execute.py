"""Execute one notebook through papermill and leave its run folder. `launch` starts this as a process."""

import json
import os
import pickle
import platform
import shutil
import signal
import sys
import tempfile
import threading
import time
from contextlib import chdir, suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import nbformat
import papermill
import psutil
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError

from seizurelab._files import KERNEL, READ, cache_dir, data_dir
from seizurelab.errors import SeizureLabError
from seizurelab.runs import devices, key, notebooks, store
from seizurelab.runs._pages import book
from seizurelab.runs.launch import Task

__all__: list[str] = []

PACKAGES = ["seizurelab", "keras", "tensorflow", "numpy", "scipy", "pandas", "scikit-learn"]
PACKAGES += ["imbalanced-learn", "mne", "pywavelets", "papermill", "nbconvert"]
COMMAND = [sys.executable, "-P", "-m", "seizurelab.runs.kernel", "-f", "{connection_file}"]


def execute(task: Task, sockets: Path) -> tuple[store.Run, bool]:
    """The run, and whether another process had already finished it."""
    job, library = task.job, key.library_digest()
    with store.staging(task.out, job.name) as folder:
        if not task.force and not store.why_run(job, task.out, data_dir()):
            return store.read_run(task.out / job.name), True
        started = time.time_ns()
        status, reason = _run_notebook(task, folder, sockets)
        result, wrong = _take_result(folder / "result.json")
        if wrong:
            status, reason = "failed", reason or wrong
        store.mark_edits(result, status, job.notebook)
        borrowed, glanced, seen = (_take_lines(folder / name) for name in (notebooks.BORROWED, READ, KERNEL))
        declared = [str(path) for path in result.pop("inputs", [])]
        made = cache_dir() / "simulated"  # these follow from the parameters and the library
        read, glanced = (
            [os.path.abspath(p) for p in ps if not Path(p).is_relative_to(made)] for ps in (declared, glanced)
        )
        contents = key.record(read, job.paths, data_dir(), task.out / job.name, glanced)
        kernel = seen[-1] if seen else {}
        ended = time.time_ns()
        for name in ["progress.txt"] if status == "failed" else ["progress.txt", "kernel.log"]:
            (folder / name).unlink(missing_ok=True)
        record = store.new_record(job, status, reason, result) | {
            "inputs": declared,
            "started": datetime.fromtimestamp(started / 1e9, UTC).isoformat(timespec="milliseconds"),
            "seconds": round((ended - started) / 1e9, 2),
            "versions": _versions(),
            "hardware": _hardware(kernel.get("device", "")),
            "fingerprint": {"notebook": job.notebook.digest, "library": library},
            "notebook_path": str(job.notebook.path),
            "edited": job.notebook.edited,
            "borrowed": borrowed,
            "modules": kernel.get("modules", {}),
            "contents": None if key.touched(contents, started, ended) else contents,
        }
        executed = nbformat.read(folder / "notebook.ipynb", 4)
        if status == "skipped":
            papermill.execute.remove_error_markers(executed)
        executed.metadata.setdefault("papermill", {})["input_path"] = job.notebook.path.name
        book.write_run(folder, executed, record, job.notebook.path.parent, task.out)
        return store.read_run(store.publish(folder, task.out, job.name, failed=status == "failed")), False


def _run_notebook(task: Task, folder: Path, sockets: Path) -> tuple[str, str]:
    notebook = nbformat.reads(task.job.notebook.text, 4)
    notebook.cells = [c for c in notebook.cells if "injected-parameters" not in c.metadata.get("tags", [])]
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3", "language": "python"}
    environment = os.environ | {
        "SEIZURELAB_RUN_DIR": str(folder),
        "SEIZURELAB_OUT": str(task.out),
        "SEIZURELAB_NOTEBOOK": str(task.job.notebook.path),
    }
    environment.pop("MPLBACKEND", None)  # any other back end than the kernel's own would lose the figures
    kernels: list[Any] = []

    class ThisInterpreter(AsyncKernelManager):
        kernel_spec = KernelSpec(argv=COMMAND, language="python")

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            self.connection_file = str(sockets / "kernel.json")
            if os.name == "posix" and len(bytes(sockets)) < 90:  # kernels that start together race for ports
                self.transport, self.ip = "ipc", str(sockets / "s")
            with (folder / "kernel.log").open("wb") as log:
                await super().start_kernel(**options, env=environment, stdout=log, stderr=log)
            kernels.append(getattr(self.provisioner, "process", None))

    with chdir(folder):  # papermill takes a path for a format string or an address, so give it a plain name
        nbformat.write(notebook, "notebook.ipynb")
        try:
            papermill.execute_notebook(
                "notebook.ipynb",
                "notebook.ipynb",
                task.job.changed,
                progress_bar=False,
                start_timeout=300,
                kernel_manager_class=ThisInterpreter,
            )
        except papermill.PapermillExecutionError as error:
            if error.ename == "Skipped":
                return "skipped", error.evalue
            message = f"{error.ename}: {error.evalue}"
            return "failed", error.evalue if error.traceback == [message] else message
        except (DeadKernelError, RuntimeError) as error:
            code = kernels[0].poll() if kernels else None
            return "failed", _death(code, folder / "kernel.log") if code else f"The kernel stopped: {error}"
    return "done", ""


def _death(code: int, log: Path) -> str:
    if code == -9:
        return "The kernel was killed (signal 9), most often for lack of memory. Try fewer --jobs."
    how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
    last = log.read_bytes()[-2000:].decode(errors="replace").strip().rpartition("\n")[2]
    return f"The kernel died ({how})." + (f" kernel.log ends: {last}" if last else "")


def _take_result(path: Path) -> tuple[dict[str, Any], str]:
    """The notebook's result, or else what is wrong with its file, which then stays."""
    if not path.exists():
        return {}, ""
    with suppress(ValueError):
        result = json.loads(path.read_bytes(), parse_constant=lambda _: None)  # JSON has no NaN
        if isinstance(result, dict) and isinstance(result.get("inputs", []), list):
            if wrong := store.mistyped(result, store.RESULT_TYPES):
                return {}, f"In the notebook's result.json, {wrong}."
            path.unlink()
            return result, ""
    return {}, "The notebook's result.json is not a JSON object whose `inputs` is a list."


def _take_lines(path: Path) -> list[Any]:
    lines = path.read_text("utf-8").splitlines() if path.exists() else []
    path.unlink(missing_ok=True)
    return [json.loads(line) for line in dict.fromkeys(lines)]


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def _hardware(device: str) -> dict[str, Any]:
    """This machine, the `device` that the kernel had, and a warning if a card stood idle."""
    idle = devices.listed() if device == devices.PROCESSOR else []
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0].strip("\t :")
    return {
        "system": platform.platform(),
        "processor": processor,
        "cores": os.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30, 1),
        "threads": os.environ.get("SEIZURELAB_THREADS"),
        "device": device or None,
        "gpus": os.environ.get("CUDA_VISIBLE_DEVICES") if device.startswith("GPU") else None,
        "warning": devices.shortfall(len(idle), 0) if idle else None,
    }


def _stop_with_caller(sockets: Path) -> None:
    os.read(0, 1)
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            process.kill()
    shutil.rmtree(sockets, ignore_errors=True)
    os._exit(1)


def main() -> None:
    task = pickle.load(sys.stdin.buffer)
    try:
        with tempfile.TemporaryDirectory(prefix="seizurelab-") as sockets:
            threading.Thread(target=_stop_with_caller, args=[Path(sockets)], daemon=True).start()
            run, reused = execute(task, Path(sockets))
        print(json.dumps([run.status, run.reason, run.path.name, reused]))
    except (OSError, SeizureLabError) as error:
        print(json.dumps(["failed", f"Could not write the run under {task.out}: {error}", "", False]))
