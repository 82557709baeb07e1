"""The training steps and FLOPs of the three full CHB-MIT sweeps, counted on the real timelines.

python benchmarks/sweep_cost.py        needs CHB-MIT's headers and summaries; reads no signal, trains nothing

Folds come from the protocols' own splitters. A multiplication with its addition is two FLOPs, a step is three
forward passes, and only matrix products count. The hours are no measurement: see `gpu_hours`.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from seizurelab import balance
from seizurelab.backend import keras
from seizurelab.datasets import chbmit
from seizurelab.datasets.timeline import Timeline
from seizurelab.errors import Skipped
from seizurelab.runs.notebooks import run_cells
from seizurelab.splits import ForwardInTime, LeaveOneSeizureOut
from seizurelab.windows import Labelling, every_window

PAPERS: dict[str, tuple[float, tuple[float, ...], Callable]] = {  # window seconds, preictal minutes, balance
    "pwm_cnn_chbmit": (1, (15,), balance.undersample),
    "raw_lstm_chbmit": (5, (15,), run_cells("raw_lstm_chbmit", "copies")["with_copies"]),
    "densenet_lstm_chbmit": (10, (5, 10, 15), balance.undersample),
}
ASSUMED_TFLOPS = (2, 10)  # sustained
ASSUMED_LEAST_STEP_SECONDS = 0.001


def forward_flops(model: Any) -> int:
    """For one example."""
    total = 0
    for layer in model.layers:
        if isinstance(layer, keras.layers.LSTM):
            total += layer.input.shape[1] * sum(math.prod(w.shape) for w in layer.weights[:2])
        elif hasattr(layer, "kernel"):
            total += math.prod(layer.output.shape[1:-1]) * math.prod(layer.kernel.shape)
    return 2 * total


def training_sizes(case: Timeline, labelling: Labelling, even: Callable, notebook: dict) -> Iterator[int]:
    """The examples on each fold's training side, under all three protocols."""
    every = every_window(case, labelling)
    unguarded = replace(labelling, guard_hours=notebook.get("paper_guard_hours", labelling.guard_hours))
    for_paper = every_window(replace(case, lead_gap_minutes=0), unguarded)  # every seizure counts there
    y = for_paper["label"][for_paper["interictal"] | (for_paper["label"] == 1)].to_numpy()
    if len(set(y)) == 2:
        folds = notebook["BUDGETS"]["full"].get("folds")  # without them, one split tests a fifth
        yield from [round(len(even(y)) * (1 - 1 / (folds or 5)))] * (folds or 1)
    labelled = every[every["interictal"] | (every["label"] == 1)]
    for splitter, table in (LeaveOneSeizureOut(), labelled), (ForwardInTime(case, labelling), every):
        with suppress(Skipped):
            sides = [table["label"].to_numpy()[train] for train, _ in splitter.split(table)]
            if all(0 < side.sum() < len(side) for side in sides):
                yield from (len(even(side)) for side in sides)


def gpu_hours(steps: float, flops: float, tflops: float) -> float:
    return max(flops / tflops / 1e12, steps * ASSUMED_LEAST_STEP_SECONDS) / 3600


def main() -> None:
    cases = [chbmit.load(name) for name in chbmit.CASES]
    for name, (seconds, lengths, even) in PAPERS.items():
        notebook, sizes = run_cells(name, "parameters", "budgets", "model"), []
        full = notebook["BUDGETS"]["full"]
        for minutes in lengths:
            labelling = Labelling(seconds, full["hop_seconds"], minutes, notebook["horizon_minutes"])
            sizes += [size for case in cases for size in training_sizes(case, labelling, even, notebook)]
        if notebook.get("without_pwm"):
            sizes *= 2
        steps = full["epochs"] * np.ceil(np.array(sizes) / notebook.get("batch_size", 4)).sum()
        flops = 3.0 * full["epochs"] * sum(sizes) * forward_flops(notebook["make_model"]())
        hours = ", ".join(f"{gpu_hours(steps, flops, rate):,.0f} h at {rate}" for rate in ASSUMED_TFLOPS)
        print(f"{name}: {len(sizes):,} folds, {steps:,.0f} steps, {flops:.2g} FLOPs; about {hours} TFLOP/s")


if __name__ == "__main__":
    main()
