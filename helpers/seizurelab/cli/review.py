"""The page of `inspect --html`: what was read, where it came from, and what is doubtful about it."""

from base64 import b64encode
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from seizurelab.datasets import bids, chbmit, overview, own
from seizurelab.datasets.timeline import Timeline
from seizurelab.errors import DataError
from seizurelab.plots.explore import review
from seizurelab.runs import pages

__all__: list[str] = []

MAX_PICTURES = 200  # of onsets, at about 200 kB each


def write(
    page: Path,
    dataset: str,
    path: Path,
    found: dict[str, Any],
    options: dict[str, Any],
    as_flags: Callable[[str], str],
) -> None:
    """`found` is what the data set's `describe` gave with these `options`. `as_flags` rewords advice."""
    names = [case["case"] for case in found.get("cases", [])]
    if dataset == "bids":
        rest = {name: value for name, value in options.items() if name != "patients"}
        timelines = [bids.load(path, name, **rest) for name in names]
    elif dataset == "chbmit":
        timelines = [chbmit.load(name, path) for name in names]
    else:
        timelines = [own.load(path, **options)]
    cases, room = [], MAX_PICTURES
    for timeline in timelines:
        cases.append(_case(timeline, room, as_flags))
        room -= len(timeline.seizures)
    left_out = [as_flags(note) for note in found.get("notes", []) if " is LEFT OUT: " in note]
    template = pages.TEMPLATES.get_template("inspect.html.j2")
    name = path.resolve().name
    pages.write(
        page, template.render(name=name, cases=cases, left_out=left_out, most=MAX_PICTURES, around=review)
    )


def _case(timeline: Timeline, room: int, as_flags: Callable[[str], str]) -> dict[str, Any]:
    case = overview.patient(timeline)
    for number, (row, seizure) in enumerate(zip(case["seizures"], timeline.seizures, strict=True)):
        row |= _picture(partial(review.onset, timeline, seizure)) if number < room else {}
    return case | {
        "totals": case["cases"][0],
        "simulated": timeline.source == "simulated",
        "timeline": _picture(partial(review.timeline, timeline)),
        "doubts": [as_flags(doubt) for doubt in timeline.doubts],
        "notes": [as_flags(note) for note in timeline.notes if note not in timeline.doubts],
    }


def _picture(draw: Callable[[], bytes]) -> dict[str, str]:
    try:
        return {"picture": f"data:image/png;base64,{b64encode(draw()).decode()}"}
    except DataError as error:
        return {"problem": str(error)}
