"""Pictures by which to check what was read: the whole timeline, and the EEG at an onset or a detection."""

from collections.abc import Sequence
from io import BytesIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seizurelab import show
from seizurelab._files import readable
from seizurelab._pictures import drawing
from seizurelab.datasets import montage
from seizurelab.datasets._signals.edf import Reader
from seizurelab.datasets._signals.recordings import Stretch
from seizurelab.datasets.timeline import Seizure, Timeline
from seizurelab.errors import DataError

__all__: list[str] = []

BEFORE, AFTER = 10, 20  # seconds around an onset
MAX_CHANNELS = 32
_MAX_RATE = 256  # Hz; half of it is more than the picture has pixels for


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
    return _png(canvas, case.source == "simulated")


def onset(case: Timeline, seizure: Seizure) -> bytes:
    """The cleaned EEG around the onset, as PNG."""
    recording = next((r for r in case.recordings if r.name == seizure.recording), None)
    if not isinstance(recording, Stretch):
        raise DataError("Its recording is not there, or was left out.")
    canvas, axis, more = _eeg(recording, max(seizure.onset - recording.start, 0))
    shading = drawing.seizures(axis, case, recording.start - recording.elapsed)
    axis.set_xlabel(f"seconds into {readable(recording.path.name)}; {shading}{more}")
    return _png(canvas, case.source == "simulated")


def detection(recording: Stretch, start: float, stop: float, drivers: str) -> bytes:
    """The EEG around the start of a detection, in seconds into the file, with these channels in colour."""
    canvas, axis, more = _eeg(recording, start - recording.elapsed, drivers.split(","))
    axis.axvspan(start, stop, color=show.COLOURS["ictal"], alpha=0.1, linewidth=0)
    axis.set_xlabel(f"seconds into the file; the detection is shaded, and what drove it is blue{more}")
    return _png(canvas, recording.simulated)


def _eeg(recording: Stretch, at: float, marked: Sequence[str] = ()) -> tuple[Figure, Axes, str]:
    """The figure, and a line for its label if only the signals that changed most at `at` fit."""
    channels = list(montage.shared([recording.eeg or recording.channels]))
    channels += [name for name in marked if name not in channels and name != "n/a"]
    start, stop = max(at - BEFORE, 0), min(at + AFTER, recording.seconds)
    rate = min(recording.rate, _MAX_RATE)
    signals = Reader(recording, channels, rate, allow_nan=True).read(start, stop)
    if signals.shape[1] < 4:
        raise DataError("Its recording is too short to show.")
    signals = drawing.cleaned(signals, rate)
    if rate > _MAX_RATE / 2:
        pairs = signals[:, : signals.shape[1] // 2 * 2].reshape(len(signals), -1, 2)
        signals, rate = pairs.mean(axis=2), rate / 2
    times = start + np.arange(signals.shape[1]) / rate
    power = np.nan_to_num(signals) ** 2
    change = (power[:, times >= at].sum(axis=1) + 1) / (power[:, times < at].sum(axis=1) + 1)
    rows = np.sort(np.lexsort([-change, ~np.isin(channels, marked)])[:MAX_CHANNELS])
    shown, height = [channels[row] for row in rows], 1.5 + 0.17 * len(rows)
    # Fixed margins halve the time to draw.
    canvas = Figure(figsize=(9.5, height), layout="none")  # type: ignore[arg-type]
    left = min(0.06 + 0.007 * max(map(len, shown)), 0.3)
    axis = canvas.add_axes((left, 0.65 / height, 0.985 - left, 1 - 0.9 / height))
    drawing.eeg(axis, recording.elapsed + times, signals[rows], shown, drawing.spacing(signals[rows]))
    for line, name in zip(axis.lines, shown, strict=True):
        line.set_color(show.COLOURS["strict"] if name in marked else line.get_color())
    axis.xaxis.label.set(size=9, parse_math=False)
    axis.yaxis.label.set(size=8)
    more = f"\nthe {len(shown)} of {len(channels)} signals that changed most"
    return canvas, axis, more if len(shown) < len(channels) else ""


def _png(canvas: Figure, simulated: bool) -> bytes:
    if simulated:
        show.mark_simulated(canvas)
    canvas.savefig(file := BytesIO(), format="png", dpi=100, pil_kwargs={"compress_level": 3})
    return file.getvalue()
