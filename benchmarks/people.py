"""Time and peak memory of the default run of notebook 10, on a cohort of any size.

python benchmarks/people.py RECORDINGS [ELSEWHERE]

It starts from an empty cache. Memory is the most that the run's processes hold together.
"""

import os
import sys
import tempfile
import time
from contextlib import suppress

import psutil


def main(folders: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "seizurelab", "run", "detection_across_people", "--out", scratch]
        for name, folder in zip(["recordings", "elsewhere"], folders, strict=False):
            command += ["-p", name, folder]
        began, peak = time.perf_counter(), 0
        run = psutil.Popen(command, env=os.environ | {"SEIZURELAB_CACHE": f"{scratch}/.cache"})
        seconds: dict[int, float] = {}
        while run.poll() is None:
            with suppress(psutil.Error):
                family = [run, *run.children(recursive=True)]
                seconds |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(0.25)
    if run.returncode:
        sys.exit("The run failed.")
    minutes = (time.perf_counter() - began) / 60
    print(
        f"{minutes:.1f} min, {sum(seconds.values()) / 60:.1f} processor minutes, {peak / 1e9:.2f} GB at most"
    )


if __name__ == "__main__":
    main(sys.argv[1:] or sys.exit(__doc__))
