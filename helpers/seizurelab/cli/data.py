"""The commands that get, make and inspect data."""

import importlib
import json
import sys
from enum import StrEnum
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from seizurelab.errors import ParameterError, SeizureLabError

__all__: list[str] = []

Fetchable = StrEnum("Fetchable", ["bonn", "uci", "chbmit", "excerpts"])
Inspectable = StrEnum("Inspectable", ["bonn", "uci", "chbmit", "edf", "bids", "own", "people", "segments"])
Kind = StrEnum("Kind", ["sessions", "lifelike"])
Simulable = StrEnum("Simulable", ["chbmit"])
Patients = Annotated[str | None, Option(help="Such as chb01,chb02 or chb01..chb06.")]


def fetch(dataset: Fetchable, patients: Patients = None) -> None:
    """Download a data set into SEIZURELAB_DATA (default ./data)."""
    if patients is not None and dataset in ("bonn", "uci"):
        raise ParameterError(f"--patients is for chbmit and excerpts; {dataset} has no patient ids")
    from seizurelab.datasets import download

    chosen = {} if patients is None else {"patients": _patients(patients)}
    getattr(download, f"fetch_{dataset}")(**chosen)


def simulate(
    dataset: Simulable,
    folder: Annotated[Path, Argument(metavar="DIR")],
    patients: Patients = None,
    effect: Annotated[float, Option(help="Strength of the change before seizures; 0 for none.")] = 1.0,
    drift: Annotated[float, Option(help="Strength of slow changes unrelated to seizures.")] = 1.0,
    seed: int = 0,
    kind: Annotated[Kind | None, Option(help="Short sessions (default), or like a real case.")] = None,
) -> None:
    """Write simulated patients in the layout of CHB-MIT."""
    from seizurelab.datasets.simulate import chbmit

    chosen = {"kind": kind.value} if kind else {}
    for path in chbmit(folder, _patients(patients), effect=effect, drift=drift, seed=seed, **chosen):
        print(path)


def _patients(text: str | None) -> list[str] | None:
    from seizurelab.runs.parameters import declared

    if text is None:
        return None
    patient = declared('patient = "chb01"  # all: chb01..chb24')["patient"]
    return list(dict.fromkeys(patient.each(text, Path.cwd())))


def inspect(
    dataset: Inspectable,
    path: Path,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    patients: Annotated[
        str | None,
        Option(help="Only these people, such as 01,02 or 01/ieeg. own: one person, eeg or ieeg."),
    ] = None,
    seizure_table: Annotated[Path | None, Option(help="A table of seizure times.")] = None,
    seizure_events: Annotated[str | None, Option(help="The events that are seizures: a,b.")] = None,
    start_times: Annotated[Path | None, Option(help="A table of the files' starts or order.")] = None,
    rate: Annotated[float | None, Option(help="segments: the sampling rate in Hz.")] = None,
    html: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Also write a page with the timeline, the doubts and the EEG at each onset."
        ),
    ] = None,
    csv: Annotated[
        Path | None, Option(metavar="FILE", help="Also write a row per recording, to correct and use.")
    ] = None,
) -> None:
    """Show what is found in a data folder or file. `people` takes any layout, and `edf` one recording."""
    options: dict[str, Any] = {"seizure_table": seizure_table, "start_times": start_times, "rate": rate}
    options |= {"patients": patients and patients.split(","), "html": html, "csv": csv}
    options |= {"seizure_events": seizure_events and seizure_events.split(",")}
    given = {name: value for name, value in options.items() if value is not None}
    if dataset in ("own", "bids", "people") or (dataset in ("edf", "chbmit") and (html or csv)):
        from seizurelab.cli import review

        describe = partial(review.describe, kind=dataset, as_flags=_as_flags)
    else:
        describe = importlib.import_module(f"seizurelab.datasets.{dataset}").describe
    if html and "html" not in signature(describe).parameters:
        raise ParameterError(f"--html draws a timeline, and the clips of `inspect {dataset}` have none")
    if wrong := [name for name in given if name not in signature(describe).parameters]:
        raise ParameterError(f"--{wrong[0].replace('_', '-')} does not apply to `inspect {dataset}`")
    try:
        found = describe(path, **given)
    except SeizureLabError as error:
        advice = _as_flags(str(error))
        if dataset == "edf" and advice != str(error):
            advice += " `inspect own` takes one file too, and these flags."
        raise type(error)(advice) from error
    if as_json:
        print(json.dumps(found, indent=2))
    else:
        _show(found)
    for written in filter(None, [csv, html]):
        print(f"Wrote {written}", file=sys.stderr)


def _as_flags(text: str) -> str:
    """Advice names a notebook's parameters. `inspect` has a flag for each."""
    for name in ("seizure_table", "seizure_events", "start_times"):
        text = text.replace(f"`{name}`", f"`--{name.replace('_', '-')}`")
    return text.replace("`patient`", "`--patients`")


def _show(found: dict[str, Any], indent: str = "") -> None:
    from seizurelab.runs._pages import plain

    for key, value in found.items():
        if key == "doubts":
            continue  # printed last, where the eye rests
        if key == "notes":
            doubts = found.get("doubts", [])
            for note in (note for note in value if note not in doubts):
                print(f"{indent}Note: {_as_flags(note)}")
            for doubt in doubts:
                print(f"{indent}DOUBT: {_as_flags(doubt)}")
        elif isinstance(value, dict):
            print(f"{indent}{key}:")
            _show(value, indent + "  ")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            if key in ("recordings", "seizures"):
                print()
            names = list(value[0])
            rows = [names, *([plain(item.get(name)) for name in names] for item in value)]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            for row in rows:
                print(indent + "  ".join(map(str.ljust, row, widths)).rstrip())
        else:
            print(f"{indent}{key}: {plain(value)}")
