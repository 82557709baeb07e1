"""Processor seconds from an hour of EDF to each input of the overnight sweep, against another checkout.

python benchmarks/reading.py CHECKOUT        SEIZURELAB_DATA needs chb04_01.edf at its real size

The two take turns for seven rounds. A cell is their median and range.
"""

import os
import pickle
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from seizurelab.datasets import chbmit, montage
from seizurelab.recipe import Recipe
from seizurelab.windows import Stream

INPUTS = {  # the hop in seconds, and the recipe
    "PWM-CNN": (4, Recipe("pwm", 1, montage.FULL, average=True)),
    "the PWM-CNN's baseline": (4, Recipe("spectral", 1, montage.FULL)),
    "raw LSTM": (5, Recipe("raw", 5, decimate=8)),
    "the LSTM's baseline": (5, Recipe("spectral", 5)),
    "DenseNet-LSTM": (9, Recipe("wavelet", 10, decimate=16)),
    "the DenseNet's baseline": (9, Recipe("spectral", 10)),
}


def work() -> None:
    """Write the seconds of every input to standard output."""
    case, seconds = chbmit.load("chb04"), []
    for hop, recipe in INPUTS.values():
        offsets = np.arange(0, 3600.0 - recipe.seconds, hop)
        stream = Stream(
            [case], pd.DataFrame({"case": "chb04", "recording": "chb04_01", "offset": offsets}), recipe
        )
        start = time.process_time()
        stream[:]
        seconds.append(time.process_time() - start)
    pickle.dump(seconds, sys.stdout.buffer)


def main(other: Path) -> None:
    from networks import ONE_THREAD, cell

    times = []
    for checkout in [other, Path(__file__).absolute().parents[1]] * 7:
        environment = os.environ | ONE_THREAD | {"PYTHONPATH": str(checkout / "helpers")}
        said = subprocess.check_output([sys.executable, __file__, "--worker"], env=environment)
        seconds = pickle.loads(said)
        times.append([*seconds, sum(seconds)])
    theirs, ours = np.array(times[::2]).T, np.array(times[1::2]).T
    for name, before, now in zip([*INPUTS, "all"], theirs, ours, strict=True):
        print(f"{name:<26}{cell(now, ' s')}, {cell(now / before, '×')} as long")


if __name__ == "__main__":
    if sys.argv[1:] == ["--worker"]:
        work()
    else:
        main(Path(sys.argv[1]).absolute()) if len(sys.argv) == 2 else sys.exit(__doc__)
