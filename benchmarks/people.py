"""Time and peak memory of the default run of notebook 10, on a cohort of any size.

python benchmarks/people.py RECORDINGS [ELSEWHERE]

It starts from an empty cache. Memory is the most that the run's processes hold together.
"""

import os
import sys
import tempfile
import time

import psutil
from overnight import watch


def main(folders: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "seizurelab", "run", "detection_across_people", "--out", scratch]
        for name, folder in zip(["recordings", "elsewhere"], folders, strict=False):
            command += ["-p", name, folder]
        began = time.perf_counter()
        run = psutil.Popen(command, env=os.environ | {"SEIZURELAB_CACHE": f"{scratch}/.cache"})
        processor, peak = watch(run)
    if run.returncode:
        sys.exit("The run failed.")
    minutes = (time.perf_counter() - began) / 60
    print(f"{minutes:.1f} min, {processor:.1f} processor minutes, {peak:.2f} GB at most")


if __name__ == "__main__":
    main(sys.argv[1:] or sys.exit(__doc__))
