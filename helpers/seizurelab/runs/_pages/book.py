"""Pages that link to each other: the book, a run's report, and the notebooks that it refers to."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import nbformat

from seizurelab._cells import digest
from seizurelab.errors import DataError
from seizurelab.runs import store
from seizurelab.runs._pages import LINKED, TEMPLATES, report, write
from seizurelab.runs.notebooks import bare

__all__: list[str] = []


def build_book(folder: Path, chapters: Sequence[tuple[Path, Path | None]]) -> Path:
    """Write a page for each notebook, from its run folder if it has one. Returns the contents page."""
    contents = [_chapter(path, run) for path, run in chapters]
    for previous, chapter, following in zip([None, *contents], contents, [*contents[1:], None], strict=False):
        turn = {"book": True, "previous": previous, "next": following}
        page = report.render(chapter["notebook"], chapter["record"], chapter["folder"], chapter["name"], turn)
        write(folder / chapter["file"], page)
    write(folder / "index.html", TEMPLATES.get_template("book.html.j2").render(contents=contents))
    return folder / "index.html"


def _chapter(path: Path, run: Path | None) -> dict[str, Any]:
    """A run's outputs under today's prose, since a change to that runs nothing again."""
    notebook, record = bare(path), store.read_run(run).record if run else None
    ran = [c for c in nbformat.read(run / "notebook.ipynb", 4).cells if c.cell_type == "code"] if run else []
    for cell in notebook.cells:
        same = (c for c in ran if cell.cell_type == "code" and digest(c.source) == digest(cell.source))
        if found := next(same, None):
            ran.remove(found)
            cell.outputs, cell.metadata.papermill = found.outputs, found.metadata.get("papermill", {})
    place = {"name": path.stem, "file": f"{path.stem}.html", "folder": path.parent}
    return {"notebook": notebook, "record": record, **place, **report.opening(notebook, path.stem)}


def write_run(
    folder: Path, notebook: Any, record: dict[str, Any], beside: Path, out: Path, trusted: bool = True
) -> None:
    """Complete a run's folder: its executed notebook, its report, and last its run.json."""
    (folder / "notebook.ipynb").write_text(nbformat.v4.writes(notebook) + "\n", "utf-8", "replace")
    page = report.render(notebook, record, beside, trusted=trusted)
    (folder / "report.html").write_text(page, "utf-8", "replace")
    write_linked(page, beside, out)
    files = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*"))
    (folder / "run.json").write_text(json.dumps(record | {"files": files}, indent=2) + "\n", "utf-8")


def write_linked(page: str, notebooks: Path, out: Path) -> None:
    """Give a page, without outputs, to each notebook that `page` leads to, directly or not."""
    pending = [page]
    seen: set[str] = set()
    while pending:
        links = re.findall(rf'href="\.\./{LINKED}/([^"/]+)\.html', pending.pop())
        for stem in {Path(unquote(link)).name for link in links} - seen:
            seen.add(stem)
            source, target = notebooks / f"{stem}.ipynb", out / LINKED / f"{stem}.html"
            with suppress(OSError, ValueError, DataError):  # a notebook that cannot be read costs no run
                if not target.exists() or target.stat().st_mtime < source.stat().st_mtime:
                    write(target, report.render(bare(source), None, notebooks, name=stem))
                pending.append(target.read_text("utf-8"))
