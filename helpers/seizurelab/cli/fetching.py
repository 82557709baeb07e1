"""What `--fetch` and `--discard` do before a sweep starts: who is needed, and what that will take."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from seizurelab._files import amount, data_dir
from seizurelab._progress import duration
from seizurelab.datasets import bonn, chbmit, download, uci
from seizurelab.datasets.chbmit_download import Downloader
from seizurelab.errors import DataError
from seizurelab.runs import store
from seizurelab.runs.engines import default_workers
from seizurelab.runs.prefetch import Prefetcher
from seizurelab.runs.site import build_site
from seizurelab.runs.sweep import Job

__all__: list[str] = []

# For one run, per hour of its patients' recordings. Both are rough; the time is from docs/performance.md.
CORE_SECONDS = {"quick": 6.0}
RESULT_BYTES = {"smoke": 0.3e6, "quick": 0.7e6, "full": 2.5e6}  # its folder, and its folds in the cache
BYTES_PER_SECOND = 10e6  # a guess at the user's line, which the estimate names
MOST_WINDOWS_GB = 16


@contextmanager
def prefetching(
    jobs: list[Job], out: Path, workers: int | None, discard: bool, force: bool, dry_run: bool
) -> Iterator[Prefetcher | None]:
    """Say what the jobs' data will take, and give what brings it. A dry run writes nothing."""
    downloader = Downloader(data_dir() / "chbmit", discard)
    due = [job for job in jobs if force or store.why_run(job, out, data_dir(), whole=True)]
    needs = {job.name: cases for job in due if (cases := _cases(job))}
    needed = list(dict.fromkeys(case for cases in needs.values() for case in cases))
    with ExitStack() as stack:
        if not dry_run:
            _fetch_small_sets(due)
            if needed or (discard and downloader.held()):
                _lock(downloader.folder, stack)
            if discard:  # what a killed sweep had finished with
                for case in {case for job in jobs for case in _cases(job)} - set(needed):
                    downloader.discard(case)
        if not needed:
            yield None
            return
        print(f"Asking the server about {len(needed)} CHB-MIT case{'s' if needed[1:] else ''}.", flush=True)
        downloader.look_up(needed)
        prefetcher = Prefetcher(downloader, needs, discard, lambda: build_site(out))
        hours = [(job, sum(map(downloader.hours, needs[job.name]))) for job in due if job.name in needs]
        width = min(workers or default_workers(), len(due))
        print(_time(hours, width, sum(prefetcher.lacking.values())))
        spare = _check_disk(prefetcher, downloader.folder, hours)
        if "SEIZURELAB_WINDOWS_GB" not in os.environ:  # so that the runs leave room for what is yet to come
            os.environ["SEIZURELAB_WINDOWS_GB"] = f"{min(spare / 2 / width / 2**30, MOST_WINDOWS_GB):.3f}"
            stack.callback(os.environ.pop, "SEIZURELAB_WINDOWS_GB")
        yield prefetcher


def _cases(job: Job) -> tuple[str, ...]:
    """The CHB-MIT cases that a job reads, going by the parameters that the notebooks share."""
    given = job.parameters
    if given.get("patient_source", given.get("source", "real")) != "real" or given.get("recordings"):
        return ()
    if "patient" not in given:  # a notebook across people reads them all
        return chbmit.CASES if {"source", "recordings"} <= given.keys() else ()
    patient = given["patient"]
    names = given.get("pooled_patients", []) if str(patient).startswith("pooled") else [patient]
    return tuple(sorted({chbmit.case_name(name) for name in names if name}))


def _fetch_small_sets(jobs: list[Job]) -> None:
    """Bonn and UCI, where a job reads one that cannot be loaded."""
    public = [job for job in jobs if job.parameters.get("source") == "real" and not job.paths]
    kinds = {job.notebook.name.rpartition("_")[2] for job in public}
    for kind, load, fetch in ("bonn", bonn.load, download.fetch_bonn), ("uci", uci.load, download.fetch_uci):
        if kind in kinds:
            try:
                load()
            except DataError:
                fetch()


def _lock(folder: Path, stack: ExitStack) -> None:
    """One sweep must not discard what another is reading."""
    with suppress(OSError):  # in a read-only folder nothing is fetched or discarded
        try:
            stack.enter_context(FileLock(folder / ".sweep.lock", timeout=0))
        except Timeout:
            raise DataError(f"Another sweep is fetching into {folder}. Let it end first.") from None


def _time(hours: list[tuple[Job, float]], width: int, lacking: int) -> str:
    pace = f"{duration(lacking / BYTES_PER_SECOND)} at {BYTES_PER_SECOND / 1e6:g} MB/s"
    line = f"{amount(lacking)} to fetch, which takes {pace}." if lacking else "nothing to fetch."
    budgets = {job.parameters.get("budget") for job, _ in hours}
    if budgets <= CORE_SECONDS.keys():
        seconds = sum(CORE_SECONDS[job.parameters["budget"]] * each for job, each in hours)
        return f"Time: {line} Meanwhile the runs take roughly {duration(seconds / width)}, {width} at a time."
    return f"Time: {line} At this budget, the runs' time is estimated once the first has ended."


def _check_disk(prefetcher: Prefetcher, folder: Path, hours: list[tuple[Job, float]]) -> float:
    """Say how much disk the sweep needs, and refuse it if that is not there. Returns the bytes to spare."""
    results = sum(RESULT_BYTES.get(job.parameters.get("budget", ""), 0) * each for job, each in hours)
    free = shutil.disk_usage(next(path for path in [folder, *folder.parents] if path.exists())).free
    most = least = sum(prefetcher.lacking.values())
    if prefetcher.discard:
        free += sum(prefetcher.downloader.held().values())
        least = prefetcher.peak(1)
        most = prefetcher.room = max(least, min(prefetcher.room, int(free - results)))
    recordings = f"{amount(most)} of recordings{' at a time' if prefetcher.discard else ''}"
    print(
        f"Disk: about {amount(most + results)}, for {recordings} and {amount(results)} of results. "
        f"{amount(free)} is free in {folder}.",
        flush=True,
    )
    if least and least + results > free:
        advice = "Make room, or set SEIZURELAB_DATA to a larger disk."
        if not prefetcher.discard and prefetcher.peak(1) < least:
            advice = f"With --discard it needs {amount(prefetcher.peak(1) + results)}."
        raise DataError(f"{folder}: needs {amount(least + results)}, but {amount(free)} is free. {advice}")
    return max(free - most - results, 0)
