"""The baseline's accuracy over 10 folds of real Bonn and UCI data, and what it relies on.

OMP_NUM_THREADS=1 python benchmarks/baseline.py
"""

import time
from typing import Any

import numpy as np
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold, cross_val_predict

from seizurelab.baseline import ChunkBaseline, make_baseline
from seizurelab.datasets import bonn, uci
from seizurelab.features.spectral import low_pass, spectral_feature_names, spectral_features


def report(title: str, model: Any, x: np.ndarray, y: np.ndarray, groups: np.ndarray | None) -> None:
    splitter = (StratifiedKFold if groups is None else StratifiedGroupKFold)(10, shuffle=True, random_state=0)
    start = time.process_time()
    right = cross_val_predict(model, x, y, groups=groups, cv=splitter) == y
    seconds = (time.process_time() - start) / 10
    protocol = "shuffled" if groups is None else "strict"
    print(f"{title:48} {protocol:9} {right.mean():7.2%} {seconds:5.1f} s per fold", flush=True)


def main() -> None:
    segments, sets, _ = bonn.cluster(bonn.load(), "A-B-C-D-E")
    rows, rate = uci.load(), bonn.RATE
    five, binary = uci.task(rows, "five_class")[0], uci.task(rows, "binary")[0]

    features = spectral_features(rows.signals, rate)
    report("UCI five classes", make_baseline(), features, five, None)
    report("UCI five classes", make_baseline(), features, five, rows.groups)
    report("UCI binary", make_baseline(), features, binary, rows.groups)
    report("Bonn five classes", ChunkBaseline(rate), segments.signals, sets, segments.groups)

    features, smooth = (
        spectral_features(low_pass(rows.signals, rate, 40), rate),
        low_pass(segments.signals, rate, 40),
    )
    report("UCI five classes, below 40 Hz", make_baseline(), features, five, None)
    report("UCI five classes, below 40 Hz", make_baseline(), features, five, rows.groups)
    report("UCI binary, below 40 Hz", make_baseline(), features, binary, rows.groups)
    report("Bonn five classes, below 40 Hz", ChunkBaseline(rate), smooth, sets, segments.groups)

    # Could the recording equipment alone give the class away? Chance is 20 %.
    features, names = spectral_features(segments.signals, rate), spectral_feature_names()
    for title, chosen in {
        "the mains peak": ["peak at 50 Hz"],
        "the offset": ["mean"],
        "power above 40 Hz": ["power 40–55 Hz", "power 55–65 Hz", "power 65–85 Hz"],
    }.items():
        columns = features[:, [names.index(name) for name in chosen]]
        report(f"Bonn five classes, from {title} alone", make_baseline(), columns, sets, segments.groups)
    peak = features[:, names.index("peak at 50 Hz")] * 10 / np.log(10)
    print(
        "Median mains peak:",
        ", ".join(f"{s} {np.median(peak[segments.labels == s]):.1f} dB" for s in bonn.SETS),
    )


if __name__ == "__main__":
    main()
