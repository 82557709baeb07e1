from dataclasses import replace

import pytest

from seizurelab import published
from seizurelab.errors import ParameterError
from seizurelab.study import Study
from seizurelab.timeline import Timeline

CASE = Timeline("chb02", (), (), "real")


def study(case, paper, budget="quick", **conditions):
    figures, row = published.load(paper, **conditions), {"patient": case.case}
    about = {"title": "t", "citation": "c", "budget": budget, "protocol": "both"}
    return Study(case, row=row, published=figures, headline=["balanced_accuracy"], **about)


@pytest.mark.parametrize(
    "paper, conditions, expected",
    [("raw_lstm_chbmit", {"preictal_minutes": 15}, 0.96), ("pwm_cnn_chbmit", {}, 0.99)],
)
def test_published_figures_stand_beside_real_data_only(paper, conditions, expected):
    figures = study(CASE, paper, **conditions).published.set_index("metric")["value"]
    assert figures["balanced_accuracy"] == pytest.approx(expected)
    for source in ("simulated", "own"):
        assert study(replace(CASE, source=source), paper, **conditions).published.empty


def test_overrides_replace_the_budget_and_are_noted():
    budgets, quick = {"quick": {"epochs": 2, "folds": 3}}, study(CASE, "pwm_cnn_chbmit")
    assert vars(quick.settings(budgets, epochs=9, folds=0)) == {"epochs": 9, "folds": 3}
    assert "epochs is set to 9." in quick.notes
    assert "quick budget with epochs = 9, real data" in quick.three_columns().data
    with pytest.raises(ParameterError, match="choose from quick"):
        study(CASE, "pwm_cnn_chbmit", budget="fast").settings(budgets)
