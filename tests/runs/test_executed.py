"""`seizurelab report` on notebooks that were executed elsewhere."""

import json
import shutil
from pathlib import Path

import nbformat
import numpy as np
import pytest
from IPython.core.interactiveshell import InteractiveShell
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from traitlets.config import Config

from seizurelab import _cells, scoreboard
from seizurelab.errors import ParameterError
from seizurelab.runs import outgoing
from seizurelab.runs.store import read_runs
from seizurelab.study import output
from tests.runs_support import cli, write_run

FIXTURE = Path(__file__).parents[1] / "formats" / "executed_1.ipynb"
CELLS = [
    'cluster: str = "A-E"\nbudget: str = "full"\nshift: float = 2\nsegments: str = ""  # path',
    """\
import numpy as np
from sklearn.naive_bayes import GaussianNB
from seizurelab import protocols, published
from seizurelab.datasets.segments import Segments
from seizurelab.errors import Doubt
from seizurelab.runs import parameters
from seizurelab.splits import Shuffled
from seizurelab.study import Study
from seizurelab.training import cross_validate
parameters.check(globals())""",
    """\
y = np.arange(40) % 2
signals = np.random.default_rng(0).normal(size=(40, 1)) + shift * y[:, None]
data = Segments(signals, y.astype(str), np.arange(40).astype(str), None, None, 1)
about = {"title": "Made up", "row": {"cluster": cluster}, "budget": budget, "protocol": "paper"}
study = Study(data, published=published.load("made_up"), **about)
study.notes.append(f"The header names ANN SECRET, in {segments}." if segments else "Read /data/a/b.txt.")""",
    "def make_model():\n    return GaussianNB()",
    """\
trial = protocols.paper_segments(data, y, ["a", "b"], Shuffled(2))
study.add("Bayes", cross_validate(make_model, {"paper": trial}))""",
    "study.summary()",
]
SMOOTH = CELLS[3].replace("NB()", "NB(var_smoothing=0.5)")


def notebook(cells):
    tags = [{"tags": ["parameters"]}, *[{}] * (len(cells) - 2), {"tags": ["summary"]}]
    code = [new_code_cell(source, metadata=dict(tag)) for source, tag in zip(cells, tags, strict=True)]
    return new_notebook(cells=[new_markdown_cell("# Made up"), *code])


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """Runs cells in one kernel, beside a paper's notebook and figures, and saves what a reader would see."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_cells, "session", {"start": None, "parameters": {}})
    Path("made_up.csv").write_text("cluster,model,metric,value\nA-E,Bayes,accuracy,0.987\n")
    nbformat.write(notebook(CELLS), "20_made_up.ipynb")
    Path("done").mkdir()
    shell = InteractiveShell(config=Config(HistoryManager={"enabled": False}), user_ns={"__name__": "cells"})
    monkeypatch.setattr("IPython.get_ipython", lambda: shell)

    def run(name, ran, shown=None):
        for cell in ran:
            (last := shell.run_cell(cell, store_history=True)).raise_error()
        data = {"text/html": last.result.data, **last.result._repr_mimebundle_()}
        saved = notebook(shown or ran)
        saved.cells[-1].outputs = [new_output("display_data", json.loads(json.dumps(data, allow_nan=False)))]
        nbformat.write(saved, path := Path("done", name))
        return path

    yield run
    InteractiveShell.clear_instance()


def changed(old, new):
    return [cell.replace(old, new) for cell in CELLS]


def test_a_folder_of_saved_notebooks_gives_the_papers_runs_and_its_variants(lab):
    lab("second.ipynb", changed("A-E", "D-E"))
    lab("first.ipynb", CELLS)
    lab("20_made_up.ipynb", [SMOOTH, *CELLS[4:]], changed(CELLS[3], SMOOTH))  # only from the edited cell on
    lab("smooth.ipynb", changed(CELLS[3], SMOOTH))
    nbformat.write(notebook(CELLS), "done/never run.ipynb")
    assert cli("report", "done", "--out", "out") == cli("report", "done", "--out", "out") == 0
    runs = {(run.variant, run.result["row"]): run for run in read_runs("out")}
    assert len(read_runs("out")) == 4 and {run.paper for run in runs.values()} == {"made_up"}
    assert set(runs) == {("", "A-E"), ("", "D-E"), ("edited", "A-E"), ("smooth", "A-E")}
    own, variant = runs["", "A-E"], runs["smooth", "A-E"]
    assert (
        own.result["published"][0]["value"] == 0.987
        and "0.987" in Path("out/results-made_up.csv").read_text()
    )
    pooled = own.metrics().query("fold == 'all'").set_index("metric")["value"]
    assert 0.7 < pooled["accuracy"] < 1 and (own.path / "costs.csv").exists()
    assert set(variant.metrics()["model"]) == {"Bayes (edited)"} and variant.result["code"]
    assert "+    return GaussianNB(var_smoothing=0.5)" in (variant.path / "report.html").read_text()
    assert cli("report", "done/never run.ipynb", "--out", "out") == 1


@pytest.mark.parametrize(
    "ran, shown",
    [
        (CELLS, changed("A-E", "D-E")),
        (CELLS, changed(CELLS[3], SMOOTH)),
        (CELLS, [*CELLS[:3], *CELLS[4:]]),
        ([*CELLS, SMOOTH, *CELLS[4:]], CELLS),
        ([*CELLS, SMOOTH, CELLS[-1]], changed(CELLS[3], SMOOTH)),
    ],
    ids=["a parameter", "the model", "removed", "undone", "not trained again"],
)
def test_a_notebook_that_was_changed_after_it_ran_is_no_result(lab, ran, shown):
    assert cli("report", lab("mine.ipynb", ran, shown), "--out", "out") == 0
    (run,) = read_runs("out")
    assert run.status == "failed" and "after it ran" in run.reason and run.metrics().empty
    assert "accuracy is" not in (run.path / "report.html").read_text()
    assert "after it ran" in Path("out/index.html").read_text()


def test_scores_that_were_rewritten_after_the_training_are_not_the_papers(lab):
    cells = [*CELLS[:-1], 'study.record("Bayes", "paper", {"accuracy": 0.99})', CELLS[-1]]
    assert cli("report", lab("mine.ipynb", cells), "--out", "out") == 0
    (run,) = read_runs("out")
    assert run.variant == "mine" and set(run.metrics()["model"]) == {"Bayes (edited)"}
    assert run.result["changes"] == [f"+{cells[-2]}"] and "not the paper's" in run.result["verdict"]


def test_a_summary_from_before_the_parameters_is_refused(lab):
    with pytest.raises(ParameterError, match="before the parameters cell"):
        lab("mine.ipynb", [*CELLS, CELLS[0].replace("A-E", "D-E"), CELLS[-1]])


def test_the_record_holds_no_path_and_no_note_on_own_files(lab, tmp_path):
    reads = 'def make_model():\n    return GaussianNB() if "ward/ann.edf" else None'
    for name, cells in {
        "own": changed('str = ""', 'str = "ward/ann"'),
        "edit": changed(CELLS[3], reads),
    }.items():
        record = json.dumps(
            nbformat.read(lab(f"{name}.ipynb", cells), 4).cells[-1].outputs[0].data[_cells.RECORD]
        )
        assert not [text for text in (str(tmp_path), "/data/", "ann", "SECRET") if text in record]
    assert cli("report", "done/own.ipynb", "--out", "out") == 0 and outgoing.is_private(read_runs("out")[0])


def saved(folder, change=lambda notebook, record: None):
    executed = nbformat.read(FIXTURE, 4)
    change(executed, executed.cells[-1].outputs[0].data[_cells.RECORD]["data"])
    (path := folder / "chb02.ipynb").write_text(json.dumps(executed))
    return path


def test_a_record_of_format_1_opens_whole_and_replaces_no_run(tmp_path):
    write_run(tmp_path / "made_up")
    assert cli("report", FIXTURE, "--out", tmp_path) == 0
    before, run = read_runs(tmp_path)
    kept = nbformat.read(FIXTURE, 4).cells[-1].outputs[0].data[_cells.RECORD]["data"]
    assert (before.notebook, run.notebook, run.variant, run.status) == ("paper", "made_up", "", "done")
    assert run.parameters["cluster"] == "D-E" and run.record["changed"] == ["cluster"]
    np.testing.assert_allclose(run.metrics()["value"], [row["value"] for row in kept["metrics"]])
    assert list(run.metrics()) == ["protocol", "model", "fold", "metric", "value"]
    assert list(run.result["steps"]) == ["published", "rerun", "paper", "strict"]
    assert "Bayes" in set(scoreboard.collect(tmp_path)["model"])


@pytest.mark.parametrize("by_papermill", [False, True])
def test_other_code_under_a_papers_name_is_edited_though_it_loads_no_figures(tmp_path, by_papermill):
    def change(executed, record):
        executed.metadata.papermill = {"input_path": "01_cnn_lstm_bonn.ipynb"} if by_papermill else {}
        record["result"]["paper"] = ""

    path = saved(tmp_path, change)
    path = path if by_papermill else path.rename(tmp_path / "01_cnn_lstm_bonn.ipynb")
    assert cli("report", path, "--out", tmp_path) == 0
    (run,) = read_runs(tmp_path)
    assert (run.status, run.paper, run.variant) == ("done", "cnn_lstm_bonn", "edited")
    assert run.path.name.startswith("cnn_lstm_bonn__edited__")


def test_colabs_way_of_saving_is_read(tmp_path):
    def as_colab(executed, _):
        executed.update(nbformat_minor=0, metadata={"colab": {"provenance": []}})
        executed.cells.insert(0, new_code_cell("!pip install seizurelab"))
        for cell in executed.cells:
            cell.metadata = {"id": cell.pop("id"), "tags": cell.metadata.get("tags", [])}
            cell.update({"execution_count": None} if cell.cell_type == "code" else {})

    assert cli("report", saved(tmp_path, as_colab), "--out", tmp_path) == 0
    assert [(run.status, run.notebook) for run in read_runs(tmp_path)] == [("done", "made_up")]


@pytest.mark.parametrize("name, status", [("ValueError", "failed"), ("Skipped", "skipped")])
def test_an_error_beside_an_earlier_summary_is_no_result(tmp_path, name, status):
    error = new_output("error", ename=name, evalue="too few", traceback=["too few"])
    assert (
        cli("report", saved(tmp_path, lambda nb, _: nb.cells[-3].outputs.append(error)), "--out", tmp_path)
        == 0
    )
    (run,) = read_runs(tmp_path)
    assert (run.status, run.parameters["cluster"]) == (status, "D-E") and "too few" in run.reason
    assert run.metrics().empty and "accuracy is" not in (run.path / "report.html").read_text()


@pytest.mark.parametrize(
    "damage",
    [{"format": 2}, {"metrics": 3}, {"result": {"notes": 1}}, {"parameters": []}, {"started": "soon"}],
)
def test_a_damaged_record_is_named_and_the_others_are_read(tmp_path, capsys, damage):
    path = saved(tmp_path, lambda _, record: record.update(damage))
    assert cli("report", path, shutil.copy(FIXTURE, tmp_path), "--out", tmp_path / "out") == 1
    assert f"Left out: {path}" in capsys.readouterr().err and len(read_runs(tmp_path / "out")) == 1


def test_a_strangers_text_stays_text_and_no_name_becomes_a_path(tmp_path):
    markup = (
        '<meta http-equiv="refresh" content="0"><form></form><p style="position:fixed" onclick="f()">Hi</p>'
    )

    def change(executed, record):
        executed.metadata.papermill.input_path = "../../up/..ipynb"
        executed.cells[0].source += f"\n\n{markup}\n\n![](attachment:gone.png) <a href='javascript:f()'>x</a>"
        executed.cells[-1].outputs[0].data["text/html"] += f"{markup}<style>.notice {{display: none}}</style>"
        record["metrics"][0]["model"] = "=1+1"

    assert cli("report", saved(tmp_path, change), "--out", tmp_path / "out") == 0
    (run,) = read_runs(tmp_path / "out")
    body = (run.path / "report.html").read_text().partition("<body>")[2]
    assert body.count("<p>Hi</p>") == 2 and "<table" in body and "missing picture" in body
    assert not [text for text in ("<meta", "<form", "<style", "javascript:") if text in body]
    assert "'=1+1" in (run.path / "metrics.csv").read_text()


def test_outside_a_run_no_model_is_replaced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number in range(3):
        with output.model_file("chb02") as path:
            path.write_text(str(number))
    with pytest.raises(OSError), output.model_file("chb02"):
        raise OSError
    kept = {path.name: path.read_text() for path in tmp_path.glob("*.npz")}
    assert kept == {"model.npz": "0", "model_chb02.npz": "1", "model_chb02_2.npz": "2"}
