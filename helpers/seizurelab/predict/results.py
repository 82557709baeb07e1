"""The four files of one recording: two tables, annotations, and a picture of its probabilities."""

from functools import lru_cache, partial
from pathlib import Path
from threading import get_ident
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from seizurelab import events
from seizurelab._files import readable
from seizurelab.datasets._annotations import sidecars
from seizurelab.datasets._annotations.event_table import DETECTED
from seizurelab.errors import DataError
from seizurelab.predict.receipts import Receipt
from seizurelab.predict.windows import Scan
from seizurelab.show import COLOURS

__all__: list[str] = []


def write(done: Scan, out: Path, stem: str, signature: str) -> Scan:
    rules, table, first = done.model.rules, done.table, done.stretches[0]
    if isinstance(rules, events.EventRules):
        if sidecars.subject(first.path) and out.resolve() in map(Path.resolve, sidecars.above(first.path)):
            raise DataError(
                f"BIDS would take an _events.tsv in {out} for the marks of {first.path.name}. "
                "Choose another folder with --out."
            )
        found, last = events.find(table, rules), done.stretches[-1]
        found["channels"] = list(map(done.drivers, found["start"], found["stop"]))
        done.found = found.to_dict("records")
        times, durations, name = found["start"], found["stop"] - found["start"], "seizure"
        seconds = max(last.elapsed + last.seconds, first.header.seconds if first.header else 0)  # and padding
        rows = events.szcore_table(found, seconds, first.began if first.dated else None)
        rows[DETECTED], picture = signature, "detection"
        if done.too_short:  # `bckg` would say that it holds no seizure
            rows = rows[: len(found)]
    else:
        from seizurelab.alarms import raise_alarms

        sound, name, picture = table.dropna(), "seizure_warning", "prediction"
        times = raise_alarms(sound["stop"].to_numpy(), sound["probability"].to_numpy(), rules)
        durations = np.minimum(rules.refractory_seconds, table["stop"].iloc[-1] - times)
        rows = pd.DataFrame({"onset": times, "duration": durations, "trial_type": name})
    marks = f"# MNE-Annotations\n# {DETECTED} {signature}\n# onset, duration, description\n"
    for at, duration in zip(times, durations, strict=True):  # MNE's clock stands still in a pause
        marks += f"{at - done.holding(at).elapsed + done.holding(at).stored},{duration},{name}\n"
    ends = "probabilities.csv", "events.tsv", "annotations.txt", f"{picture}.png"
    done.paths = [out / f"{stem}_{end}" for end in ends]
    Receipt(first.path, [first], done.paths).write(
        partial(table.to_csv, index=False),
        partial(rows.to_csv, sep="\t", index=False),
        lambda path: path.write_text(marks, "ascii"),
        partial(_draw, done, np.asarray(times)),
    )
    return done


def _draw(done: Scan, times: np.ndarray, path: Path) -> None:
    model, file, table = done.model, done.stretches[0], done.table
    canvas, empty = _canvas(isinstance(model.rules, events.EventRules), model.source, get_ident())
    (axis,), minutes, p = canvas.figure.axes, table["stop"] / 60, table["probability"]
    windows, threshold, marks, blanks = axis.lines
    windows.set_data(minutes, p)
    threshold.set_ydata([model.rules.threshold] * 2)
    marks.set_data(times / 60, np.full(len(times), 1.07))
    blanks.set_data(minutes[np.isnan(p)], np.zeros(np.isnan(p).sum()))
    title = (
        readable(file.path.name) + ", TOO SHORT to judge" * done.too_short + ", SIMULATED" * file.simulated
    )
    axis.set_xlim(-0.01 * minutes.max(), 1.01 * minutes.max())
    canvas.restore_region(empty)
    for artist in axis.set_title(title, parse_math=False, y=1, size=10), axis.xaxis, *axis.lines:
        axis.draw_artist(artist)
    imsave(path, np.asarray(canvas.buffer_rgba()), pil_kwargs={"compress_level": 1})


@lru_cache(8)
def _canvas(detects: bool, source: str, thread: int) -> tuple[FigureCanvasAgg, Any]:
    """With the pixels that all files share: to draw a whole figure takes longer than to read its file."""
    event, state = ("detection", "a seizure") if detects else ("alarm", "preictal")
    figure = Figure(figsize=(9, 3), dpi=100, layout="none")  # type: ignore[arg-type]
    axis = figure.add_axes((0.07, 0.16, 0.78, 0.69), ylim=(-0.03, 1.12), yticks=[0, 0.5, 1])
    axis.plot([], ".", ms=3, color=COLOURS["strict"], label="window")
    axis.axhline(color="black", linewidth=0.6, linestyle="--", label="threshold")
    axis.plot([], "v", color="black", label=event)
    axis.plot([], "|", color="grey", label="no signal")
    figure.supxlabel("minutes into the recording", x=0.46, size=10)
    figure.supylabel(f"{'probability' if source else 'score'} of {state}", x=0.01, size=10)
    warning = " Model trained on SIMULATED DATA." * (source == "simulated")
    figure.suptitle(f"Research software, not a medical device.{warning}", x=0.46, size=10)
    figure.legend(loc="center right", frameon=False)
    for artist in axis.xaxis, *axis.lines:
        artist.set_animated(True)
    (canvas := FigureCanvasAgg(figure)).draw()
    return canvas, canvas.copy_from_bbox(figure.bbox)
