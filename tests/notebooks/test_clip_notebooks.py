"""The two detection notebooks on a user's own clips. Their cells run in this process, which is quicker."""

import linecache

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import precision_recall_fscore_support

from seizurelab import show
from seizurelab.datasets import bonn
from seizurelab.runs.notebooks import load


def run(name, **parameters):
    names = {"__name__": "notebook"}
    for cell in nbformat.reads(load(name).text, 4).cells:
        if cell.cell_type == "code":
            file = f"cell {cell.id}"  # as in a kernel, where a function's source can be read
            linecache.cache[file] = (0, None, cell.source.splitlines(True), file)
            exec(compile(cell.source, file, "exec"), names)
            names |= parameters if "parameters" in cell.metadata.get("tags", []) else {}
            plt.close("all")
    show.start()
    return names


@pytest.mark.parametrize(
    ("name", "options"),
    [("cnn_lstm_bonn", {"noise_sigmas": []}), ("dscnn_lstm_uci", {"models": ["DNN"], "folds": 2})],
)
def test_clips_of_any_length_are_scored_with_people_held_out(tmp_path, name, options):
    rng, seizure = np.random.default_rng(0), np.arange(40) % 2
    signals = rng.normal(0, 20, (40, 100)) + 200 * np.outer(seizure, np.sin(np.arange(100)))
    table = pd.DataFrame(signals).add_prefix("x")
    table = table.assign(label=np.where(seizure, "seizure", "calm"), person=np.repeat(list("pqrs"), 10))
    table.to_csv(path := tmp_path / "ward.csv", index=False)

    names = run(name, segments=str(path), rate=100.0, budget="smoke", protocol="strict", **options)
    study = names["study"]
    assert names["classes"] == ["calm", "seizure"] and names["trials"]["strict"].x.shape == (40, 100, 1)
    assert study.published.empty and list(study.outcomes)[1:] == ["Baseline", "Linear"]
    linear = study.outcomes["Linear"]["strict"].predictions
    assert (linear["label"] == linear["predicted"]).all()
    summary = study.summary().data
    assert "edited" not in summary
    assert "on ward" in summary and "with people held out" in summary


@pytest.mark.parametrize(
    ("name", "options"),
    [("cnn_lstm_bonn", {}), ("dscnn_lstm_uci", {"models": ["KNN"], "task": "binary"})],
)
def test_the_step_elsewhere_scores_the_other_clips_alone(tmp_path, name, options):
    """The other set is the first with its labels swapped, so a model that learnt must be wrong there."""
    simulated = bonn.simulate()
    for label, folder in {"D": "seizure", "E": "calm"}.items():
        (tmp_path / folder).mkdir()
        for number, signal in enumerate(simulated.signals[simulated.labels == label][:8]):
            np.save(tmp_path / folder / str(number), signal[:400])
    options = options | {"elsewhere": str(tmp_path), "elsewhere_rate": simulated.rate}
    study = run(name, source="simulated", budget="smoke", protocol="elsewhere", **options)["study"]
    scores = study.columns().query("model == 'Linear'").set_index(["protocol", "metric"])["value"]
    assert list(scores["elsewhere"].index[:3]) == ["sensitivity", "specificity", "auc"]
    assert set(scores.index.get_level_values(0)) == {"elsewhere"} and scores["elsewhere", "auc"] < 0.2
    assert "on another data set" in study.summary().data


def test_the_binary_tasks_precision_recall_and_f1_are_the_seizure_classs():
    options = {"source": "simulated", "budget": "smoke", "protocol": "paper", "baseline": False}
    study = run("dscnn_lstm_uci", task="binary", models=["KNN"], **options)["study"]
    rows, scores = study.outcomes["KNN"]["paper"].predictions, study.columns().set_index("metric")["value"]
    expected = precision_recall_fscore_support(rows["label"], rows["predicted"], average="binary")[:3]
    assert scores[["precision", "recall", "f1"]].tolist() == pytest.approx(expected)
    assert scores["recall"] < 1  # or a mean over classes would give the same
