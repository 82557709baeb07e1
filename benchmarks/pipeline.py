"""Everything around the training step.

python benchmarks/pipeline.py batches       EDF to wavelet batches, against a plain MNE and PyWavelets loop
python benchmarks/pipeline.py loop          five folds of a plain model, against the same through model.fit
python benchmarks/pipeline.py folds         memory over 30 folds
python benchmarks/pipeline.py memory ARGS   the kernel's peak memory during `seizurelab run ARGS`
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
import timeit
from contextlib import suppress
from dataclasses import replace
from functools import partial

import mne
import numpy as np
import pandas as pd
import psutil
import pywt
from networks import NETWORKS
from threadpoolctl import threadpool_limits

from seizurelab import protocols
from seizurelab.datasets import bonn, montage, simulate
from seizurelab.recipe import Recipe
from seizurelab.runs.notebooks import run_cells
from seizurelab.splits import Shuffled
from seizurelab.training import cross_validate
from seizurelab.trials import Trial
from seizurelab.windows import Labelling, Stream, cut

CACHE = os.environ.get("SEIZURELAB_CACHE", os.path.expanduser("~"))  # on the disk that holds the windows


def batches() -> None:
    """A training side of 5.3 GB, which is too large to be held, read as `cross_validate` reads it."""
    timeline = simulate.patient(1)
    table = cut(timeline, Labelling(10, 1)).table.sample(5120, random_state=0).reset_index(drop=True)
    raws = {r.name: mne.io.read_raw_edf(r.path, verbose="error") for r in timeline.recordings}
    picks = [name if name != "T8-P8" else "T8-P8-0" for name in montage.COMMON]

    def plain(rows: np.ndarray) -> np.ndarray:
        images = []
        for row in table.iloc[rows].itertuples():
            first = round(256 * row.offset)
            window = raws[row.recording].get_data(picks, first, first + 2560, units="uV")
            details = [pywt.wavedec(channel, "db4", "periodization", 7)[:1:-1] for channel in window]
            image = [[detail.repeat(2560 // len(detail)) for detail in channel] for channel in details]
            images.append(np.transpose(image, (1, 2, 0)))
        return np.array(images, "float32")

    stream = Stream([timeline], table, Recipe("wavelet", 10))
    rows, rng = np.arange(len(table)), np.random.default_rng(0)
    np.testing.assert_allclose(stream[rows[:8]], plain(rows[:8]), atol=0.01)
    recipe, free = (
        stream.recipe.fit(stream[rows[::20]]),
        psutil.disk_usage(CACHE).free,
    )
    stream.keep(rows)

    def ours(batch: np.ndarray) -> np.ndarray:
        return recipe.encode(stream[batch])

    for epoch in range(1, 5):
        seconds = np.zeros(2)
        for number, batch in enumerate(rng.permutation(rows).reshape(-1, 32)):
            seconds[0] += timeit.timeit(partial(ours, batch), number=1) / len(rows)
            if number % 16 == 0:  # in turns, so that a slow spell of the machine hits both alike
                seconds[1] += timeit.timeit(partial(plain, batch), number=1) / (len(rows) / 16)
        print(
            f"epoch {epoch}: {1000 * seconds[0]:.2f} ms per window, plain loop {1000 * seconds[1]:.2f} ms",
            end="",
        )
        print(f", {seconds[1] / seconds[0]:.1f}x")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    written = (free - psutil.disk_usage(CACHE).free) / 2**30
    print(f"peak memory {peak:.2f} GB, on disk {written:.2f} GB")


def loop() -> None:
    """A callback that does nothing sends a model through `model.fit`."""
    from seizurelab.backend import keras

    for name, count in ("pwm_cnn_chbmit", 2000), ("dscnn_lstm_uci", 320):
        shape, classes, batch, _ = NETWORKS[name]
        x, y = (
            np.random.default_rng(0).standard_normal((count, *shape), "float32"),
            np.arange(count) % classes,
        )
        examples = pd.DataFrame({"id": range(count), "group": range(count), "label": y})
        trials = {"all": Trial(x, examples, "abcde"[:classes], list(Shuffled(5).split(x, y)))}
        train = partial(
            cross_validate, run_cells(name, "model")["make_model"], trials, epochs=2, batch_size=batch
        )
        with tempfile.TemporaryDirectory() as cache:
            os.environ.update(SEIZURELAB_CACHE=cache, SEIZURELAB_THREADS="1")
            train(seed=1, epochs=1)  # the fast layers compile once for both
            for way, callbacks in ("own loop", []), ("model.fit", [keras.callbacks.History()]):
                start, step = time.perf_counter(), train(callbacks=callbacks)["all"].costs["ms_per_step"]
                print(f"{name}, {way}: {time.perf_counter() - start:.1f} s, {step:.2f} ms per step")


def folds() -> None:
    data, y, classes = bonn.cluster(bonn.simulate(), "D-E")
    trial = protocols.paper_segments(replace(data, signals=data.signals[:, :512]), y, classes, Shuffled(10))
    make, used = run_cells("cnn_lstm_bonn", "model")["make_model"], []

    def counted() -> object:
        used.append(psutil.Process().memory_info().rss / 2**20)
        return make(samples=512)

    with tempfile.TemporaryDirectory() as cache:
        os.environ.update(SEIZURELAB_CACHE=cache, SEIZURELAB_THREADS="1")
        cross_validate(counted, {"all": replace(trial, folds=list(trial.folds) * 3)})
    print(f"{used[-28]:.0f} MB before fold 3, {used[-1]:.0f} MB before fold 30: {used[-1] / used[-28]:.2f}x")


def memory(*arguments: str) -> None:
    command, peak = (
        psutil.Popen([sys.executable, "-m", "seizurelab", "run", *arguments], stdout=subprocess.DEVNULL),
        0,
    )
    while command.poll() is None:
        with suppress(psutil.Error):
            peak = max([peak, *(child.memory_info().rss for child in command.children(recursive=True))])
        time.sleep(0.1)
    print(f"exit code {command.returncode}, peak {peak / 2**30:.2f} GB")


if __name__ == "__main__":
    if sys.argv[1:2] not in (["batches"], ["loop"], ["folds"], ["memory"]):
        sys.exit(__doc__)
    with threadpool_limits(1):
        globals()[sys.argv[1]](*sys.argv[2:])
