"""Where one training step of a notebook's full-size network spends its time, by TensorFlow's profiler.

python benchmarks/step_profile.py NOTEBOOK [float32|mixed]        needs an idle machine
"""

import os
import re
import sys
import tempfile
from collections import Counter
from importlib import import_module
from pathlib import Path

from networks import NETWORKS, examples, train_once

from seizurelab.runs.engines import ONE_THREAD

KINDS = {  # an operation counts for the first pattern that its name matches
    "dropout": r"dropout/",
    "convolutions": r":\w*Conv",
    "batch normalisation": r":\w*BatchNorm",
    "matrix products": r":\w*MatMul|^(?i:matmul|ynn_fusion|dot)",
    "copies and transposes": r":\w*(Transpose|Concat|Slice)|^(copy|concat|transpose|[\w-]*dynamic-)",
    "casts": r":\w*Cast|^(wrapped_)?convert",
    "the whole step": r"^KernelAndDeviceFunc::Run$",
}


def main(name: str, precision: str = "float32") -> None:
    os.environ.update(ONE_THREAD)
    import tensorflow as tf

    from seizurelab.backend import keras

    batch, steps = NETWORKS[name][2], min(NETWORKS[name][3], 20) - 1
    x, y = (each[: (steps + 1) * batch] for each in examples(name))
    trace = import_module("tensorflow.tsl.profiler.protobuf.xplane_pb2").XSpace()
    with tempfile.TemporaryDirectory() as folder:

        def switch(step: int, logs: object) -> None:  # the first step compiles, and is left out
            if step == 0:
                tf.profiler.experimental.start(folder, tf.profiler.experimental.ProfilerOptions(1))
            elif step == steps:
                tf.profiler.experimental.stop()

        watch = keras.callbacks.LambdaCallback(on_train_batch_end=switch)
        train_once(name, x, y, precision=precision, callbacks=lambda trial, fold: [watch])
        trace.ParseFromString(next(Path(folder).rglob("*.xplane.pb")).read_bytes())
    spent: Counter[str] = Counter()
    for plane in trace.planes:
        for event in (event for line in plane.lines for event in line.events):
            label = plane.event_metadata[event.metadata_id].name
            spent[next((kind for kind in KINDS if re.search(KINDS[kind], label)), "")] += event.duration_ps
    for kind in KINDS:
        share = spent[kind] / spent["the whole step"]
        print(f"{kind:<24}{spent[kind] / 1e9 / steps:8.1f} ms {share:5.0%}")


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] and sys.argv[1] in NETWORKS else sys.exit(__doc__)
