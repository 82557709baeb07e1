"""A full-size training step against PyTorch's, in processor time, which a busy machine distorts less.

python benchmarks/one_thread.py NOTEBOOK ...        needs the `benchmark` extra

Both run in this process on one thread in float32, and take turns for three rounds after a first step.
"""

import os
import sys
import time
from collections.abc import Callable

import numpy as np
from networks import NETWORKS, ONE_THREAD, cell, examples, pytorch, run_cells


def compare(name: str) -> None:
    from seizurelab.training.loop import TracedNetwork

    shape, _, batch, _ = NETWORKS[name]
    model = run_cells(name, "model")["make_model"]()
    network = TracedNetwork(model, shape, model.output_shape[-1], batch)
    x, y = (each[: network.block] for each in examples(name))
    theirs = pytorch(name, x, y, "float32")

    def seconds(job: Callable[[], object]) -> float:
        start = time.process_time()
        job()
        return (time.process_time() - start) * batch / len(y)

    jobs = [
        lambda: np.asarray(network._steps(x, y.astype("int32"), np.ones(len(y), "float32"))),
        lambda: theirs(len(y)),
    ]
    ours, torch = np.array([[seconds(job) for job in jobs] for _ in range(4)])[1:].T
    print(f"| {name} | {cell(1000 * ours, ' ms')} | {cell(torch / ours, '')} |", flush=True)


if __name__ == "__main__":
    if not sys.argv[1:] or set(sys.argv[1:]) - set(NETWORKS):
        sys.exit(__doc__)
    os.environ.update(ONE_THREAD)
    for notebook in sys.argv[1:]:
        compare(notebook)
