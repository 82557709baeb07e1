"""Write index.html and its CSV downloads for a folder of runs."""

import csv
import io
import math
import re
from pathlib import Path
from urllib.parse import quote

from filelock import FileLock

from seizurelab import show
from seizurelab._files import grouped, spreadsheet_text
from seizurelab.errors import DataError
from seizurelab.runs import differences, store
from seizurelab.runs._pages import LINKED, TEMPLATES, plain, write
from seizurelab.runs.notebooks import name_of
from seizurelab.runs.scores import latest, read_groups, started
from seizurelab.runs.site.tables import ENDS, ScoreTable, means_by_setting
from seizurelab.runs.sweep import slug

__all__ = ["build_site"]

NAMES = ["notebook", "budget", "source", "settings", "row", "model", "metric"]
MARKS = ["incomplete", "doubts", "verdict_rule", "sender", "out_of_date", "seeds"]
_ENDS = [*ENDS, "least", "most"]
_RANGES = [f"{step}_{end}" for step in show.STEPS if step not in show.QUOTED for end in _ENDS]
HEADER = [*NAMES, *show.STEPS, *_RANGES, *MARKS]


def build_site(folder: Path) -> tuple[Path, list[str]]:
    """The path of the page, and a message for each run that could not be read and is left out."""
    if not store.run_folders(folder):
        raise DataError(f"{folder} holds no runs. Make one with `seizurelab run` or `seizurelab demo`.")
    (folder / ".work").mkdir(exist_ok=True)
    with FileLock(folder / ".work" / ".site.lock"):  # so that the sweep that ends last writes last
        groups, problems = read_groups(folder)
        papers, downloads = grouped(map(ScoreTable, groups), lambda table: table.paper), dict[str, str]()
        for name, tables in papers.items():
            if any(table.lines for table in tables):
                stem = name if slug(name) == name else f"{slug(name)}.{len(downloads)}"
                downloads[name] = f"results-{stem}.csv"
                write(folder / downloads[name], _download(tables), ",".join(NAMES[:4]), "utf-8-sig")
        runs = [run for group in groups for run in group.runs]
        page = TEMPLATES.get_template("index.html.j2").render(
            papers=sorted(map(_section, papers, papers.values()), key=lambda paper: not paper["groups"]),
            runs=runs,
            downloads=downloads,
            problems=[problem.replace(str(folder / "_")[:-1], "") for problem in problems],
            latest=latest,
            means_by_setting=means_by_setting,
            differences=differences,
            show=show,
        )
        write(folder / "index.html", page)
        _point_to_runs(folder, runs)
    return folder / "index.html", problems


def _section(name: str, tables: list[ScoreTable]) -> dict:
    """A paper's part of the page. It leads with its fullest table on its best data and budget."""
    runs = sorted((run for table in tables for run in table.runs), key=started)
    public = [run for run in runs if run.source != "own" and not run.variant]  # whose title is the paper's
    one_title = len({run.result.get("title") for run in runs}) == 1
    title = latest(runs if one_title else public, "title", name)
    tables = [t for t in tables if t.lines or t.verdict["text"] or "over_patients" in t.verdict]
    scored = [table for table in tables if table.metrics] or tables
    scored = [table for table in scored if not table.variant] or scored
    best = [table for table in scored if table.scale == scored[0].scale]
    top = max(best, key=lambda table: sum(model == table.models[0] for model, _ in table.lines), default=None)
    return {"name": name, "title": title, "runs": runs, "groups": tables, "top": top}


def _point_to_runs(folder: Path, runs: list[store.Run]) -> None:
    """On the page of each notebook that a report links to, link its plainest finished run."""
    for path in (folder / LINKED).glob("[!.]*.html"):
        own = [run for run in runs if (run.notebook, run.status, run.sender) == (name_of(path), "done", "")]
        run = min(own, key=lambda run: (len(run.record.get("changed", [])), run.path), default=None)
        link = f'<a href="../{quote(run.path.name)}/report.html">Read it with its results.</a>' if run else ""
        page = path.read_text("utf-8")
        if (new := re.sub(r'(<span id="run">).*?(</span>)', rf"\1{link}\2", page, count=1)) != page:
            write(path, new)


def _download(tables: list[ScoreTable]) -> str:
    """A line per row, model and metric. The metrics that the page shows come first."""
    writer = csv.DictWriter(text := io.StringIO(), HEADER, extrasaction="ignore")
    writer.writeheader()
    for table in tables:
        settings = "; ".join(f"{name}={plain(value)}" for name, value in table.settings.items())
        rows: dict[tuple, dict] = {}
        for (model, row), line in (table.lines | table.summaries).items():
            runs = {run.path: run for cell in line.values() for run in cell["runs"]}.values()
            marks = _marks(list(runs) or table.done, any(step == "prospective" for _, step in line))
            for (metric, step), cell in line.items():
                texts = [table.notebook, table.budget, table.source, settings, row, model, metric, *marks]
                about = dict(zip(NAMES + MARKS, map(spreadsheet_text, texts), strict=True))
                ends = _ENDS if len(cell["runs"]) > 1 else ENDS
                numbers = {f"{step}_{end}": cell[end] for end in ends if not math.isnan(cell[end])}
                rows.setdefault((model, row, metric), about).update({step: cell["value"]} | numbers)
        writer.writerows(sorted(rows.values(), key=lambda row: row["metric"] not in table.metrics))
    return text.getvalue()


def _marks(runs: list[store.Run], forward: bool) -> list[str]:
    """What a reader of a line's figures must know, in the order of `MARKS`."""
    absent = ", ".join(dict.fromkeys(name for run in runs for name in run.absent))
    return [
        absent and f"incomplete: lacks {absent}",
        " ".join(dict.fromkeys(doubt for run in runs for doubt in run.doubts)),
        str(latest(runs, "verdict_rule", "earlier")) if forward else "",
        ", ".join(sorted({run.sender for run in runs} - {""})),
        next((run.stale for run in runs if run.stale), ""),
        " ".join(sorted({run.seed for run in runs})),
    ]
