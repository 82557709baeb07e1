"""Pictures by which to check what was read: the whole timeline, and the EEG at a seizure's onset."""

from io import BytesIO

import numpy as np
from matplotlib.figure import Figure

from seizurelab import show
from seizurelab.datasets import montage
from seizurelab.datasets.formats.edf import open_recording
from seizurelab.datasets.formats.recordings import Stretch
from seizurelab.datasets.timeline import Seizure, Timeline
from seizurelab.errors import DataError
from seizurelab.plots.explore import drawing

__all__: list[str] = []

BEFORE, AFTER = 10, 20  # seconds around an onset
MAX_CHANNELS = 24
_MAX_RATE = 128  # Hz; more than the picture has pixels for


def timeline(case: Timeline) -> bytes:
    """Recordings and numbered seizures, as PNG."""
    canvas = Figure(figsize=(9.5, 2.1), layout="constrained")
    axis = canvas.subplots()
    moments = [*case.recorded().ravel(), *(seizure.onset for seizure in case.seizures)]
    low, high = min(moments), max(moments)
    drawing.clock(axis, case, (low - (high - low) / 100, high + (high - low) / 100), 0, 3600, None)
    axis.vlines(
        case.recorded().ravel() / 3600, 0, 1, color="#999999", linewidth=0.4, label="a recording's edge"
    )
    if case.holes:
        axis.vlines(np.mean(case.holes, axis=1) / 3600, 0, 0.3, color="black", label="flat or not numbers")
    labelled = -np.inf
    for number, seizure in enumerate(case.seizures, 1):
        if seizure.onset - labelled > (high - low) / 45:  # else the numbers would collide
            axis.text(seizure.onset / 3600, 1.27, str(number), ha="center", size=8)
            labelled = seizure.onset
    axis.spines[["top", "left", "right"]].set_visible(False)
    axis.set_xlabel(f"hours since the first recording{'' if case.gaps_known else ' (the gaps are made up)'}")
    canvas.legend(loc="outside lower center", ncols=5, frameon=False)
    return _png(canvas, case)


def onset(case: Timeline, seizure: Seizure) -> bytes:
    """The EEG around the onset, as PNG: the common channels if the recording gives them, or else its own."""
    recording = next((r for r in case.recordings if r.name == seizure.recording), None)
    if not isinstance(recording, Stretch):
        raise DataError("Its recording is not there, or was left out.")
    channels = montage.shared([recording.eeg or recording.channels])
    shown = channels[:MAX_CHANNELS]
    at, rate = max(seizure.onset - recording.start, 0), min(recording.rate, _MAX_RATE)
    start, stop = max(at - BEFORE, 0), min(at + AFTER, recording.seconds)
    signals = open_recording(recording, shown, rate, allow_nan=True).read(start, stop)
    if signals.shape[1] < 2:
        raise DataError("Its recording is too short to show.")
    canvas = Figure(figsize=(9.5, 1.3 + 0.15 * len(shown)), layout="constrained")
    axis = canvas.subplots()
    times = recording.elapsed + start + np.arange(signals.shape[1]) / rate
    drawing.eeg(axis, times, signals, shown, drawing.spacing(signals))
    axis.yaxis.label.set_fontsize(8)
    shading = drawing.seizures(axis, case, recording.start - recording.elapsed)
    label = f"seconds into {recording.path.name}; {shading}"
    if len(shown) < len(channels):
        label += f"\nthe first {len(shown)} of {len(channels)} signals"
    axis.set_xlabel(label, parse_math=False, size=9)
    return _png(canvas, case)


def _png(canvas: Figure, case: Timeline) -> bytes:
    if case.source == "simulated":
        show.mark_simulated(canvas)
    canvas.savefig(file := BytesIO(), format="png", dpi=100)
    return file.getvalue()
