import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB

from seizurelab import plots, protocols, published, show
from seizurelab.datasets import simulate
from seizurelab.datasets.segments import Segments
from seizurelab.datasets.timeline import Timeline
from seizurelab.errors import ParameterError, Skipped
from seizurelab.splits import ForwardInTime, Shuffled
from seizurelab.study import Study, scoring
from seizurelab.training import cross_validate
from seizurelab.trials import Trial
from seizurelab.windows import CLASSES, Labelling, every_window

CASE = Timeline("chb02", (), (), "real")
ABOUT = {"title": "t", "citation": "c", "budget": "quick", "protocol": "paper"}


def study(case, paper, budget="quick", protocol="both", **conditions):
    figures, row = published.load(paper, **conditions), {"patient": case.case}
    about = {"title": "t", "citation": "c", "budget": budget, "protocol": protocol}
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
    assert "quick budget with epochs = 9, real data" in quick.ladder().data
    with pytest.raises(ParameterError, match="choose from quick"):
        study(CASE, "pwm_cnn_chbmit", budget="fast").settings(budgets)


def test_under_all_a_protocol_is_left_out_with_its_reason(capsys):
    def refuse():
        raise Skipped("Too few seizures.")

    every = study(CASE, "pwm_cnn_chbmit", protocol="all")
    assert every.trials(paper=lambda: 1, strict=lambda: 2, prospective=refuse) == {"paper": 1, "strict": 2}
    assert every.protocols == ["paper", "strict"]
    assert "Not run forward in time. Too few seizures." in capsys.readouterr().out
    for protocol, paper in [("both", lambda: 1), ("all", refuse)]:
        with pytest.raises(Skipped):
            study(CASE, "pwm_cnn_chbmit", protocol=protocol).trials(
                paper=paper, strict=refuse, prospective=refuse
            )


def test_the_ladder_draws_every_step():
    rows = pd.DataFrame({"protocol": list(show.STEPS)})
    (axis,) = plots.ladder(rows.assign(model="Net", metric="auc", value=0.7, low=0.6, high=0.8))
    assert axis.get_legend_handles_labels()[1] == [show.step(step) for step in show.STEPS]


def test_a_step_elsewhere_joins_the_ladder_and_keeps_the_others():
    signals, y = np.random.default_rng(0).normal(size=(40, 1)), np.arange(40) % 2
    data = Segments(signals + 9 * y[:, None], y.astype(str), np.arange(40).astype(str), None, None, 1)
    found = Study(data, row={"cluster": "D-E"}, published=published.load("cnn_lstm_bonn"), **ABOUT)
    trials = {
        "paper": protocols.paper_segments(data, y, ["a", "b"], Shuffled(2)),
        "elsewhere": protocols.elsewhere_segments(data, y, ["a", "b"], data, 1 - y),
    }
    for step, trial in trials.items():
        found.add("Net", cross_validate(GaussianNB, {step: trial}))
    assert found.columns(["accuracy"])[["protocol", "value"]].to_numpy().tolist() == [
        ["paper", 1],
        ["elsewhere", 0],
    ]
    summary = found.summary().data.replace("\xa0", " ")
    assert "on another data set. There its sensitivity is 0 % and its specificity is 0 %." in summary


def test_a_run_elsewhere_alone_shows_what_it_has_and_names_every_mark():
    signals, y = np.random.default_rng(0).normal(size=(40, 1)), np.arange(40) % 2
    home = Segments(signals + 90 * y[:, None], y.astype(str), np.arange(40).astype(str), None, None, 1)
    weaker = replace(home, signals=signals + 9 * y[:, None])
    figures = published.load("cnn_lstm_bonn", metric="accuracy")
    figures.attrs = {}  # as from a user's own file, whose method we do not know
    about = ABOUT | {"protocol": "elsewhere", "elsewhere": weaker}
    found = Study(home, row={"cluster": "D-E"}, published=figures, **about)
    trial = protocols.elsewhere_segments(home, y, ["a", "b"], weaker, y)
    found.add("CNN-LSTM", cross_validate(LogisticRegression, {"elsewhere": trial}))
    summary = found.summary().data.replace("\xa0", " ")
    assert "sensitivity is 0 % on another data set. There its specificity is 100 %." in summary
    assert "needs no threshold, is 1.00" in summary
    titles = re.findall(r"<th[^>]*>([^<]+)</th>", summary.split("</thead>")[0])
    assert [title for title in titles if title != "&nbsp;"] == ["published", "on another data set"]
    (legend,) = plots.ladder(found.columns())[0].figure.legends
    assert [text.get_text() for text in legend.get_texts()] == ["published", "on another data set"]


@pytest.mark.parametrize("announced", [False, True])
def test_no_range_of_chance_suggests_a_skill_that_the_verdict_denies(monkeypatch, announced):
    case, labelling = simulate.timeline(1), Labelling(60, 60)
    table = every_window(case, labelling)
    ends = {"auc_chance": 0.5, "auc_chance_low": 0.4, "auc_chance_high": 0.6}
    monkeypatch.setattr(scoring, "drift_range", lambda trial: ends)
    folds, noise = list(ForwardInTime(case, labelling).split(table)), np.arange(len(table))[:, None] % 7
    leaky = noise + 20 * table[["label"]].to_numpy()
    trials = {
        "strict": Trial(leaky, table, CLASSES, folds),
        "prospective": Trial(leaky if announced else noise, table, CLASSES, folds, labelling=labelling),
    }
    found = Study(case, row={"patient": "chb01"}, published=published.load("pwm_cnn_chbmit"), **ABOUT)
    found.add("Net", cross_validate(GaussianNB, trials))
    scores = found.metrics().query("model == 'Net' and fold == 'all'").set_index(["protocol", "metric"])
    assert scores["value"]["prospective", "beats_chance"] == announced
    assert (("strict", "auc_chance_high") in scores.index) == announced
    assert (scores["value"]["prospective", "brier_skill"] > 0.9) == announced


def test_another_network_is_not_the_papers_on_own_data_either():
    signals, y = np.random.default_rng(0).normal(size=(40, 1)), np.arange(40) % 2
    clips = Segments(signals + 90 * y[:, None], y.astype(str), np.arange(40).astype(str), None, None, 1)
    about = ABOUT | {"budget": "full", "published": published.load("cnn_lstm_bonn")}
    found = Study(replace(clips, source="own"), row={"cluster": "D-E"}, **about)
    trial = protocols.paper_segments(clips, y, ["a", "b"], Shuffled(2))
    assert found.add("CNN-LSTM", cross_validate(LogisticRegression, {"paper": trial})) == "CNN-LSTM (edited)"
    assert found.published.empty and "rerun" not in found.summary().data
