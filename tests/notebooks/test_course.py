"""The paper notebooks open lightly, and folding their parameters hides none from papermill."""

import nbformat
import papermill
import pytest

from seizurelab.errors import ParameterError
from seizurelab.runs.notebooks import load, papers, run_cells
from seizurelab.runs.parameters import declared
from seizurelab.study.prediction import Setup


def code(name):
    return [cell for cell in nbformat.reads(load(name).text, 4).cells if cell.cell_type == "code"]


@pytest.mark.parametrize("name", ["the_data", *papers()])
def test_the_first_figure_comes_within_twenty_visible_lines(name):
    lines = []
    for cell in code(name):
        if not cell.metadata.get("jupyter", {}).get("source_hidden"):
            lines += [line for line in cell.source.splitlines() if line]
        if "plots.traces(" in cell.source or "Explorer(case" in cell.source:
            break
    assert len(lines) <= 20


@pytest.mark.parametrize("name", papers())
def test_the_parameters_in_view_are_passed_on_and_checked_alike(name):
    choices, folded = code(name)[:2]
    in_view, again = declared(choices.source), declared(folded.source, computed=True)
    assert len(in_view) == 3 and not in_view.keys() & declared(folded.source).keys()
    assert all(vars(again[key]) == vars(each) | {"default": ""} for key, each in in_view.items())
    assert papermill.inspect_notebook(load(name).path).keys() == load(name).parameters.keys()
    assert run_cells(name, "parameters")["budget"] == "quick"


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
