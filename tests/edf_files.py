"""Small EDF and BDF files for tests, written by edfio and then edited byte by byte."""

from datetime import datetime

import edfio
import numpy as np

from seizurelab.datasets.montage import COMMON

START = datetime(2024, 3, 5, 22, 0, 0)
ELECTRODES = sorted({electrode for name in COMMON for electrode in name.split("-")})
FIXED = {
    "version": (0, 8), "patient": (8, 80), "recording": (88, 80), "date": (168, 8), "time": (176, 8),
    "size": (184, 8), "reserved": (192, 44), "records": (236, 8), "duration": (244, 8), "signals": (252, 4),
}  # fmt: skip
PER_SIGNAL = {
    "label": (0, 16), "unit": (96, 8), "physical_min": (104, 8), "physical_max": (112, 8),
    "digital_min": (120, 8), "digital_max": (128, 8), "filters": (136, 80), "samples": (216, 8),
}  # fmt: skip


def potential(label, time):
    """Each electrode is a sine of its own, so any label's true value is known at any time."""
    active, _, reference = label.partition("-")
    if reference:
        return potential(active, time) - potential(reference, time)
    index = ELECTRODES.index(active) if active in ELECTRODES else 20
    return (30 + 3 * index) * np.sin(2 * np.pi * (1 + 0.9 * index) * time + index)


def truth(start, stop, rate=256):
    return np.array(
        [potential(name, start + np.arange(round((stop - start) * rate)) / rate) for name in COMMON]
    )


def write(
    path, labels=COMMON, *, seconds=4, rates=(256,), spell=str, scale=1, offset=0, start=START, **options
):
    """`rates` repeats over the labels, `spell` rewrites each label, and `scale` is units per µV."""
    file, signal = (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    signals = []
    for index, label in enumerate(labels):
        rate = rates[index % len(rates)]
        level = offset * index
        values = (potential(label, np.arange(round(seconds * rate)) / rate) + level) * scale
        limits = ((level - 400) * scale, (level + 400) * scale)
        signals.append(
            signal(values, rate, label=spell(label), physical_dimension="uV", physical_range=limits)
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    recording = edfio.Recording(startdate=start.date())
    file(signals, recording=recording, starttime=start.time(), **options).write(path)
    return path


def edit(path, **fields):
    """Overwrite header fields. A field of the signals is set for all of them."""
    data = bytearray(path.read_bytes())
    count = int(data[252:256])
    for name, value in fields.items():
        position, width = FIXED.get(name) or PER_SIGNAL[name]
        text = (value if isinstance(value, bytes) else str(value).encode()).ljust(width)[:width]
        if name in PER_SIGNAL:
            position, text = 256 + position * count, text * count
        data[position : position + len(text)] = text
    path.write_bytes(data)
    return path


def blank(path, start, seconds):
    """A long recording of the common channels that takes no disk space."""
    write(path, seconds=1, start=start)
    edit(path, records=seconds)
    with path.open("rb+") as file:
        file.truncate(256 * 19 + seconds * 18 * 512)
    return path


def noise(path, labels=COMMON, *, seconds=3600, rate=1, start=START, marks=None, size=30, change=None):
    """Noise of `size` µV, different in each file. `marks` are (onset, duration, text); `change` edits it."""
    seed = list(f"{path.parent.name}/{path.name}".encode())
    values = np.random.default_rng(seed).normal(0, size, (len(labels), seconds * rate))
    if change:
        change(values)
    limit = float(f"{1.1 * np.abs(values).max():.2g}") or 1
    signals = [
        edfio.EdfSignal(x, rate, label=label, physical_dimension="uV", physical_range=(-limit, limit))
        for label, x in zip(labels, values, strict=True)
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(
        signals,
        recording=edfio.Recording(startdate=start.date()),
        starttime=start.time(),
        annotations=marks and [edfio.EdfAnnotation(*mark) for mark in marks],
        data_record_duration=10 if seconds % 10 == 0 else 1,
    ).write(path)
    return path


def lines(path, *rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(rows) + "\n", encoding="utf-8")
    return path


def spans(timeline):
    return [(seizure.onset, seizure.end) for seizure in timeline.seizures]


def said(timeline):
    return "\n".join(timeline.notes)
