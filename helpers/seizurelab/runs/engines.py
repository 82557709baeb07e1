"""Spread jobs over this machine's cores or GPUs, or over a Dask cluster."""

import logging
import os
import queue
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from seizurelab._files import cache_dir, data_dir
from seizurelab.errors import ParameterError
from seizurelab.runs import store
from seizurelab.runs.devices import PROCESSOR, find_gpus
from seizurelab.runs.launch import Outcome, Task, launch
from seizurelab.runs.prefetch import Prefetcher
from seizurelab.runs.progress import Progress
from seizurelab.runs.sweep import Job

__all__ = ["ONE_THREAD", "run_jobs"]

Engine = tuple[Callable[[Task], Any], Callable[[], int]]  # how to submit, and how many can run just now

MEMORY_PER_RUN = 2 * 2**30
RUNS_PER_GPU = 2  # one trains while the other reads, fits its baseline or draws
CONNECT_SECONDS = 15
CGROUP = Path("/sys/fs/cgroup")
ONE_THREAD = dict.fromkeys(
    ["SEIZURELAB_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"]
    + ["VECLIB_MAXIMUM_THREADS", "TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS"],
    "1",
)


def run_jobs(
    jobs: Sequence[Job],
    out: Path,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    supply: Prefetcher | None = None,
) -> list[Outcome]:
    """Run the jobs that are not up to date under `out`, showing progress. Outcomes are in the jobs' order.

    The jobs that a `supply` names wait until it has fetched their data.
    """
    out, data = Path(out).expanduser().absolute(), data_dir()
    outcomes, due = {}, []
    for name, job in {job.name: job for job in jobs}.items():
        if store.why_run(job, out, data) or force or (supply and name in supply.needs):
            due.append(job)
        else:
            run = store.read_run(out / name)
            outcomes[name] = Outcome(name, run.status, run.reason, run.path, reused=True)
    if due:
        out.mkdir(parents=True, exist_ok=True)
        places = {"SEIZURELAB_DATA": data, "SEIZURELAB_CACHE": cache_dir(), "SEIZURELAB_CWD": Path.cwd()}
        environment = {name: str(path) for name, path in places.items()} | (ONE_THREAD if due[1:] else {})
        tasks = {job.name: Task(job, out, force, environment) for job in due}
        with _dask(scheduler, len(due)) if scheduler else _local(workers, due) as (submit, capacity):
            progress = Progress([store.work_folder(out, name) for name in tasks], outcomes, capacity())
            with progress.bar:
                _work_through(tasks, (submit, capacity), progress, supply)
    return [outcomes[job.name] for job in jobs]


def _work_through(
    tasks: dict[str, Task], engine: Engine, progress: Progress, prefetcher: Prefetcher | None
) -> None:
    submit, capacity = engine
    finished: queue.SimpleQueue[Outcome] = queue.SimpleQueue()
    futures = []  # Dask cancels a future that nothing refers to

    def start(task: Task) -> None:
        futures.append(submit(task))
        futures[-1].add_done_callback(lambda future: finished.put(_outcome(task, future)))

    for name, task in tasks.items():
        if not prefetcher or name not in prefetcher.needs:
            start(task)
    while progress.left:
        if prefetcher:
            for name, problem in prefetcher.poll(progress.width).items():
                if problem:
                    finished.put(Outcome(name, "failed", problem))
                else:
                    start(tasks[name])
            progress.tell(prefetcher.downloader.notes)
        try:
            outcome = finished.get(timeout=0.5)
        except queue.Empty:
            progress.set_width(capacity())
            progress.refresh(prefetcher.downloader.status() if prefetcher else "")
            continue
        progress.add(outcome)
        if prefetcher:
            prefetcher.finish(outcome.name)
            progress.tell(prefetcher.downloader.notes)


def _outcome(task: Task, future: Any) -> Outcome:
    try:
        return future.result()
    except Exception as error:  # a lost worker or scheduler costs its runs, not the summary
        return Outcome(task.job.name, "failed", f"{type(error).__name__}: {error}")


@contextmanager
def _local(workers: int | None, jobs: Sequence[Job]) -> Iterator[Engine]:
    """Each run is on a GPU or the processor. If the user has chosen `workers`, as many may share the cards.

    Small networks have a queue of their own, so they never wait behind a run that waits for a card.
    """
    from joblib import cpu_count

    gpus, stop = find_gpus(), threading.Event()
    most = workers or default_workers(len(gpus))
    large = sum(map(wants_gpu, jobs)) if gpus else 0
    small = len(jobs) - large
    seats = min(large, most, workers or RUNS_PER_GPU * len(gpus))
    width = min(most, seats + small)
    free, room = deque(gpus[seat % len(gpus)] for seat in range(seats)), threading.Semaphore(width)
    on_cards, on_cores = ThreadPoolExecutor(max(seats, 1)), ThreadPoolExecutor(max(width - seats, 1))
    if gpus and small:
        print(
            f"Small networks train on {PROCESSOR}: {small} of {len(jobs)} runs. "
            "SEIZURELAB_GPU=always sends every run to a GPU.",
            file=sys.stderr,
        )

    def run(task: Task, device: dict[str, str]) -> Outcome:
        with room:
            return launch(task, device, stop.is_set)

    def run_on_card(task: Task) -> Outcome:
        device = {"CUDA_VISIBLE_DEVICES": free.popleft(), "TF_FORCE_GPU_ALLOW_GROWTH": "true"}
        if width > 1:  # the spare cores fit its baseline's folds side by side
            device["SEIZURELAB_THREADS"] = str(max((cpu_count() - (width - seats)) // seats, 1))
        try:
            return run(task, device)
        finally:
            free.append(device["CUDA_VISIBLE_DEVICES"])

    def submit(task: Task) -> Future[Outcome]:
        if gpus and wants_gpu(task.job):
            return on_cards.submit(run_on_card, task)
        return on_cores.submit(run, task, {"CUDA_VISIBLE_DEVICES": "-1"} if gpus else {})

    try:
        yield submit, lambda: width
    finally:
        stop.set()
        for wait in False, True:  # drop the jobs that have not begun, and then wait for the others
            for pool in on_cards, on_cores:
                pool.shutdown(wait, cancel_futures=True)


def wants_gpu(job: Job) -> bool:
    """Not under the budgets that shrink the networks, nor if a cell is tagged `small-network`."""
    if os.environ.get("SEIZURELAB_GPU") == "always":
        return True
    return job.parameters.get("budget") not in ("smoke", "quick") and not job.notebook.tagged("small-network")


def default_workers(gpus: int = 0) -> int:
    """One per core, or per GPU if those are more, as far as memory allows. A container's limits count."""
    from joblib import cpu_count

    memory = psutil.virtual_memory().available
    with suppress(OSError, ValueError):
        memory = min(memory, int((CGROUP / "memory.max").read_text()))
    return max(1, min(max(gpus, cpu_count()), memory // MEMORY_PER_RUN))


@contextmanager
def _dask(address: str, count: int) -> Iterator[Engine]:
    try:
        from distributed import Client
    except ImportError:
        raise ParameterError('--scheduler needs Dask: pip install "dask[distributed]"') from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # its errors reach us by the futures
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ParameterError(f"No Dask scheduler answers at {address}: {error}") from None

    def capacity() -> int:
        with suppress(Exception):  # a lost scheduler has no workers, and its futures fail with the cause
            return min(sum(client.nthreads().values()), count)
        return 0

    with client:
        yield lambda task: client.submit(_on_worker, task, pure=False), capacity


def _on_worker(task: Task) -> Outcome:
    """Dask cannot interrupt a running task; when its client has gone, it only marks it as cancelled."""
    from distributed import Reschedule, get_worker

    if not task.out.is_dir():
        return Outcome(
            task.job.name, "failed", f"The worker cannot see {task.out}; it must be on a shared disk."
        )
    worker = get_worker()
    state = worker.state.tasks[worker.get_current_task()]

    def unwanted() -> bool:
        return state.state == "cancelled" or worker.status.name in ("closing", "closed")

    outcome = launch(task, {}, unwanted)
    if unwanted():
        raise Reschedule  # a worker that is shutting down hands its run on; the run has not failed
    return outcome
