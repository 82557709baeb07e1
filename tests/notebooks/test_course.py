"""The paper notebooks open lightly, and hide no parameter from papermill."""

import ast

import nbformat
import papermill
import pytest

from seizurelab.errors import ParameterError
from seizurelab.runs.notebooks import load, papers, run_cells
from seizurelab.study.prediction import Setup


def code(name):
    return [cell for cell in nbformat.reads(load(name).text, 4).cells if cell.cell_type == "code"]


@pytest.mark.parametrize("name", ["the_data", *papers()])
def test_the_first_figure_comes_within_twenty_lines_of_the_parameters(name):
    lines = []
    for cell in code(name):
        if not cell.metadata.get("jupyter", {}).get("source_hidden") and not cell.metadata.get("tags"):
            lines += [line for line in cell.source.splitlines() if line]
        if "plots.traces(" in cell.source or "Explorer(case" in cell.source:
            break
    assert len(lines) <= 20


@pytest.mark.parametrize("name", papers())
def test_papermill_shows_every_parameter_with_its_true_default(name):
    shown = papermill.inspect_notebook(load(name).path)
    defaults = {key: parameter.default for key, parameter in load(name).parameters.items()}
    assert {key: ast.literal_eval(each["default"]) for key, each in shown.items()} == defaults


def test_the_shared_setup_takes_a_notebooks_parameters():
    names = run_cells("raw_lstm_chbmit", "parameters")
    setup = Setup.of(names | {"source": "simulated", "simulation": "sessions", "lead_gap_minutes": 45})
    case = setup.load("chb01")
    assert (case.source, case.lead_gap_minutes) == ("simulated", 45)
    assert list(vars(setup.cut(case, 5, 10).labelling).values())[:5] == [5, 10, 15, 0, 4]
    with pytest.raises(ParameterError, match="chb21 is chb01"):
        setup.pool(["chb01", "chb21"])
    with pytest.raises(ParameterError, match="lacks drift"):
        Setup.of({name: value for name, value in names.items() if name != "drift"})
