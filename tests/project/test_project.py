"""The notebooks and the manual against the library and the tracked results."""

import ast
import re
import runpy
from pathlib import Path
from types import ModuleType

import matplotlib.pyplot as plt
import nbformat
import pytest

from seizurelab import plots, scoreboard, show
from seizurelab.runs.notebooks import run_cells

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("[dp]*/README.md")]


def library_names(source):
    """(module, name) for everything that the code takes from seizurelab."""
    nodes, modules = list(ast.walk(ast.parse(source))), {}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("seizurelab"):
            for alias in node.names:
                module = __import__(node.module, fromlist=[alias.name])
                value = getattr(module, alias.name)
                if isinstance(value, ModuleType) and value.__name__.startswith("seizurelab."):
                    modules[alias.name] = value
                else:
                    yield module, alias.name
    for node in nodes:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in modules:
            yield modules[node.value.id], node.attr


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_use_public_names_only(path):
    source = "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code")
    used = set(library_names(source))
    assert len(used) > 5
    assert {f"{module.__name__}.{name}" for module, name in used if name not in module.__all__} == set()


def test_every_link_of_a_notebook_stays_among_the_notebooks_and_finds_its_heading():
    def prose(path):
        return "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown")

    texts = {path.name: prose(path) for path in ROOT.glob("notebooks/*.ipynb")}
    links = [(name, link) for name, text in texts.items() for link in re.findall(r"\]\(([^):]*)\)", text)]
    for name, link in links:
        file, _, heading = link.partition("#")
        assert (file or name) in texts, (name, link)
        assert not heading or f"# {heading.replace('-', ' ')}\n" in texts[file or name], (name, link)
    assert len(links) > 40


def test_benchmarks_use_public_names_but_for_the_bare_training_step():
    used = {pair for path in ROOT.glob("benchmarks/*.py") for pair in library_names(path.read_text("utf-8"))}
    private = {f"{module.__name__}.{name}" for module, name in used if name not in module.__all__}
    assert len(used) > 30
    assert private == {"seizurelab.training.loop.TracedNetwork"}  # no public call runs one step alone


def test_the_manual_names_only_files_that_exist():
    named = []
    for page in PAGES:
        text = page.read_text("utf-8")
        named += [page.parent / link for link in re.findall(r"\]\(([^):#]+)[^):]*\)", text)]
        named += [ROOT / path for path in re.findall(r"(?:benchmarks|tests|papermill_runs)/\w+\.\w+", text)]
    assert len(named) > 20 and [path for path in named if not path.exists()] == []


def test_every_link_to_a_heading_finds_it():
    def anchors(page):
        titles = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
        return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}

    links = [
        (page.parent / file if file else page, anchor)
        for page in PAGES
        for file, anchor in re.findall(r"\]\(([^):#]*)#([^)]+)\)", page.read_text("utf-8"))
    ]
    assert len(links) > 20 and [link for link in links if link[1] not in anchors(link[0])] == []


def test_the_reference_is_that_of_the_docstrings_and_describes_every_function():
    page = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert page == runpy.run_path(ROOT / "docs" / "reference.py")["page"]()
    assert "- `cross_validate(make_model, trials" in page
    assert re.findall(r"(?m)^ *- `[^`]*`$", page) == []


def test_the_tables_of_results_are_those_of_the_tracked_files(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs")
    page = (ROOT / "docs" / "results.md").read_text("utf-8")
    without_rows = re.sub(r"(?s)(<!-- \w+ -->\n).*?(<!-- end -->)", r"\1\2", page)
    assert without_rows != page == runpy.run_path(ROOT / "docs" / "make_results.py")["fill"](without_rows)


def test_gaps_from_the_counts_per_group_are_those_that_the_runs_found_from_their_predictions():
    groups = runpy.run_path(ROOT / "docs" / "uci_groups.py")
    counts = groups["read"]().set_index(groups["KEYS"], drop=False)
    board = scoreboard.read_board(ROOT / "docs" / "results" / "dscnn_lstm_uci.csv")
    gaps = board.query("metric == 'accuracy_minus_baseline' and settings == 'split=kfold'")
    gaps = gaps[gaps["model"].isin(counts["model"][counts["split"] == "kfold"])]
    assert {"DSCNN-2LSTM", "Linear"} <= set(gaps["model"])
    for gap in gaps.itertuples():
        pair = (counts.loc[gap.row, "kfold", model, gap.protocol] for model in (gap.model, "Baseline"))
        value, *ends = map(float, re.findall(r"[-+][\d.]+", groups["difference"](*pair).replace("−", "-")))
        assert value == pytest.approx(100 * gap.value, abs=0.051)
        assert ends == pytest.approx([100 * gap.low, 100 * gap.high], abs=0.5)


def test_every_gap_is_drawn_once_with_the_zero_line_in_view_and_uci_tasks_on_their_own_scales():
    cells = run_cells("scoreboard", "drawing")
    cells |= {"plots": plots, "show": show}
    for part in scoreboard.parts(scoreboard.tracked(), "shipped"):
        plt.close("all")
        cells["draw_against_baseline"](part.rows, "accuracy", part.caption)
        axes = [plt.figure(number).axes[0] for number in plt.get_fignums()]
        gaps = part.rows.query("metric == 'accuracy_minus_baseline'")
        drawn = [x for axis in axes for line in axis.lines[:-1] for x in line.get_xdata()]
        assert sorted(drawn) == sorted(gaps["value"])
        assert all(axis.get_xlim()[0] < 0 < axis.get_xlim()[1] for axis in axes)
        assert len(axes) == (2 if gaps["row"].nunique() == 2 else min(len(gaps), 1))
    plt.close("all")


@pytest.mark.parametrize("missing", ["paper", "strict"])
def test_the_headline_figure_has_the_baseline_only_on_steps_that_the_network_has(missing):
    lines = runpy.run_path(ROOT / "docs" / "headline.py")["lines"]
    board = scoreboard.read_board(ROOT / "docs" / "results" / "dscnn_lstm_uci.csv")
    partial = board.query(
        "not (settings == 'split=kfold' and model == 'DSCNN-2LSTM' and protocol == @missing)"
    )
    drawn = lines(partial, []).query("name == 'UCI, five classes (ten folds)' and model == 'Baseline'")
    assert set(drawn["protocol"]) == {"paper", "strict"} - {missing}
