"""The headline figure of results.md."""

from pathlib import Path

import pandas as pd
from matplotlib.ticker import PercentFormatter

from seizurelab import show, verdict

TASKS = {"binary": "binary", "five_class": "five classes"}


def lines(board: pd.DataFrame, clusters: list[str]) -> pd.DataFrame:
    """The accuracies to draw, each with the `name` of its line. Ten folds replace one split once whole.

    The baseline is drawn only on a step that the network has, since scores of two steps do not compare.
    """
    rows, parts = board.query("metric == 'accuracy'"), []
    for cluster in clusters:
        own = rows.query("row == @cluster and settings == '' and model in ['CNN-LSTM', 'Baseline']")
        parts.append(own.assign(name=f"Bonn, {cluster}"))
    for task, title in TASKS.items():
        own = rows[(rows["row"] == task) & rows["model"].isin(["DSCNN-2LSTM", "Baseline"])]
        single, ten = (own[own["settings"] == settings] for settings in ("", "split=kfold"))
        run = set(ten.query("model != 'Baseline' and protocol != 'published'")["protocol"])
        if run != {"paper", "strict"}:
            parts.append(single.assign(name=f"UCI, {title} (one split)"))
        if run:
            parts.append(ten.assign(name=f"UCI, {title} (ten folds)"))
    steps = pd.concat(parts).groupby(["name", "protocol"])
    return steps.filter(lambda step: (step["model"] != "Baseline").any())


def draw(board: pd.DataFrame, clusters: list[str], features: pd.DataFrame, path: Path) -> None:
    show.start()
    detection, prediction = show.figure(1, 2, height=5, width=10, width_ratios=[3, 2])
    rows = lines(board, clusters)
    rows["height"], names = pd.factorize(rows["name"])
    marks = [("published", "D", -0.22), ("paper", "s", 0), ("strict", "o", 0.22)]
    for step, marker, shift in marks:
        own, colour = rows[(rows["protocol"] == step) & (rows["model"] != "Baseline")], show.COLOURS[step]
        detection.hlines(own["height"] + shift, own["low"], own["high"], color=colour)
        detection.plot(own["value"], own["height"] + shift, marker, color=colour, label=show.step(step))
    own = rows.query("protocol == 'strict' and model == 'Baseline'")
    label = f"gradient boosting, {show.step('strict')}"
    detection.plot(own["value"], own["height"] + 0.22, "kx", markeredgewidth=1.2, label=label)
    detection.set_yticks(range(len(names)), names)
    detection.set(ylim=(len(names) - 0.5, -0.5), xlabel="accuracy, with 95 % intervals")
    detection.set_title("Detection: two papers' networks", loc="left")
    detection.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    detection.legend(loc="upper left")

    aucs = features[["paper", "strict", "prospective"]].to_numpy()
    steps = ["windows\nshuffled", "seizures\nheld out", "forward\nin time"]
    made_up, *_ = prediction.plot(steps, aucs[1:].T, ".-", color="#AAAAAA")
    (real,) = prediction.plot(steps, aucs[0], "o-", color="black")
    answer = verdict.answer(features.iloc[0].to_dict())
    prediction.annotate(
        f"verdict:\n{answer}", (2, aucs[0, 2]), (0, -8), textcoords="offset points", ha="center", va="top"
    )
    prediction.axhline(0.5, color="black", linestyle=":", linewidth=0.8)
    prediction.set(ylabel="AUC", ylim=(0, 1.03), xmargin=0.12)
    prediction.set_title("Prediction: one real patient,\nsimple features, no paper's network", loc="left")
    prediction.legend([real, made_up], ["the real seizure times", "made-up seizure times"], loc="lower left")
    prediction.figure.savefig(path, dpi=90)
