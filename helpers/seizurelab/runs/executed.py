"""Make a run folder from a notebook that was executed elsewhere. What is in one is never trusted."""

import csv
from dataclasses import replace
from datetime import datetime
from pathlib import Path, PureWindowsPath
from typing import Any

import nbformat

from seizurelab import _cells, show
from seizurelab._cells import edits
from seizurelab._files import amount, shipped, spreadsheet_text
from seizurelab.errors import DataError, SeizureLabError
from seizurelab.runs import notebooks, store
from seizurelab.runs._pages import book
from seizurelab.runs.sharing import MAX_BYTES
from seizurelab.runs.sweep import Job

__all__: list[str] = []

_AGAIN = "Run all its cells, and save it."


class NoRecord(DataError):
    """A notebook that holds neither a run's record nor its failure."""


def add(path: Path, out: Path) -> store.Run:
    """Write the run under `out`, unless a later one of the same notebook and parameters is there."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise DataError(f"{path} is over the limit of {amount(MAX_BYTES)}")
        return _add(path, nbformat.v4.reads(path.read_text("utf-8-sig")), out)
    except (SeizureLabError, OSError):
        raise
    except Exception as error:  # any part of a stranger's file may have any shape
        raise DataError(f"{path} is no sound notebook, or its record is damaged ({error!r:.100})") from None


def _add(path: Path, executed: Any, out: Path) -> store.Run:
    kept, status, reason = _outcome(path, executed)
    notebook, result = notebooks.load(str(path.absolute())), kept["result"]
    if wrong := store.mistyped(result, store.RESULT_TYPES):
        raise DataError(f"{path}: in its record, {wrong}")
    if steps := result.get("steps"):  # a notebook's file sorts all keys
        result["steps"] = {step: steps[step] for step in show.STEPS if step in steps} | steps
    if read := executed.metadata.get("papermill", {}).get("input_path"):
        notebook = replace(notebook, name=notebooks.name_of(PureWindowsPath(read)))
    store.mark_edits(result, status, notebook)
    paper, edited = result.get("paper") or notebook.paper, bool(result.get("edited"))
    if paper and not (read or edited):  # to keep a run, JupyterLab's user must save it under another name
        notebook = replace(notebook, name=paper)
    job = Job(notebook, notebook.injected | kept["parameters"])
    # Never the folder of `seizurelab run`, which holds more. The cell's own values may have been edited.
    name = job.folder(edited and notebook.name == paper, job.parameters)
    record = store.new_record(job, status, reason, result) | {
        "started": kept["started"] and datetime.fromisoformat(kept["started"]).isoformat("T", "milliseconds"),
        "versions": dict(kept["versions"]),
        "hardware": {},
    }
    with store.staging(out, name) as folder:
        if status == "done" and (out / name / "run.json").exists():
            there = store.read_run(out / name)
            if str(there.record.get("started")) > str(record["started"]):
                return there
        for table in set(_cells.TABLES) & set(kept):
            _write_table(folder / f"{table}.csv", kept["columns"][table], kept[table])
        book.write_run(folder, executed, record, shipped("notebooks"), out, trusted=False)
        return store.read_run(store.publish(folder, out, name, failed=status == "failed"))


def _outcome(path: Path, executed: Any) -> tuple[dict[str, Any], str, str]:
    """The record, the status and its reason. Only a run that is done has a result and scores."""
    none = {"parameters": {}, "result": {}, "started": "", "versions": {}}
    code = [
        c for c in executed.cells if c.cell_type == "code" and "exercise" not in c.metadata.get("tags", [])
    ]
    if not any("parameters" in cell.metadata.get("tags", []) for cell in code):
        raise NoRecord(f"{path} has no cell tagged `parameters`")
    outputs = [(at, output) for at, cell in enumerate(code, 1) for output in cell.get("outputs", [])]
    if error := next((output for _, output in outputs if output.output_type == "error"), None):
        if error.ename == "Skipped":
            return none, "skipped", str(error.evalue)
        return none, "failed", f"{error.ename}: {error.evalue}"
    if any(cell.metadata.get("papermill", {}).get("status") in ("running", "failed") for cell in code):
        return none, "failed", "It was stopped before its end."
    scraps = [(at, output.get("data", {}).get(_cells.RECORD)) for at, output in outputs]
    ours = [(at, scrap["data"]) for at, scrap in scraps if scrap and scrap["name"] == "seizurelab"]
    if not ours:
        raise NoRecord(f"{path} holds no record, which is an output of `study.summary()`. {_AGAIN}")
    end, kept = ours[-1]
    if kept["format"] > _cells.RECORD_FORMAT:
        raise store.NewerFormat(f"{path} has a record of a newer format; upgrade seizurelab")
    shown = [source for source, _ in edits.code_cells({"cells": code[:end]}) if _cells.statements(source)]
    if unrun := [source for source in shown if _cells.digest(source) not in kept["cells"]]:
        first = _cells.statements(unrun[0])[0].text.splitlines()[0][:80]
        return none, "failed", f"A cell was changed after it ran, or did not run: `{first}`. {_AGAIN}"
    present = {_cells.digest(cell.source) for cell in executed.cells if cell.cell_type == "code"}
    if set(kept["needed"]) - present:
        return none, "failed", f"A cell was changed or removed after it ran. {_AGAIN}"
    return kept, "done", ""


def _write_table(path: Path, columns: list[str], rows: list[dict[str, Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for line in [columns, *([row[name] for name in columns] for row in rows)]:
            cells = (spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in line)
            csv.writer(file, lineterminator="\n").writerow(cells)
