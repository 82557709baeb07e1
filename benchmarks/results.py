"""Add finished runs to the tracked results, and write docs/results.md's tables and the README's figure anew.

python benchmarks/results.py [--no-times] [RUNS_FOLDER ...]

Real data counts at the full budget only. Simulated runs at the quick budget go to the controls.
Give --no-times for runs that shared their cores with other work.
"""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.ticker import MultipleLocator

from seizurelab import plots, published, scoreboard, show
from seizurelab.scoreboard import KEYS, read_board

DOCS = Path(__file__).resolve().parents[1] / "docs"
CONTROLS = DOCS / "results" / "controls" / "simulated.csv"
CLUSTERS = list(published.load("cnn_lstm_bonn")["cluster"].unique())
KEPT = r"(accuracy|balanced_accuracy|auc|f1)(_minus_baseline)?|sensitivity|specificity|accuracy_noise_.*"
KEPT += r"|seizures(_predicted)?|false_alarms_per_hour|time_in_warning|p_chance.*|parameters|seconds_.*|ms_.*"


def merge(path: Path, rows: pd.DataFrame) -> None:
    both = pd.concat([read_board(path), rows]) if path.exists() else rows
    path.parent.mkdir(parents=True, exist_ok=True)
    both.drop_duplicates(KEYS, keep="last").to_csv(path, index=False, float_format="%.7g")


def markdown(table: pd.DataFrame) -> str:
    lines = [list(table), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def bonn(rows: pd.DataFrame) -> str:
    rows = rows[rows["settings"] == ""]
    network = rows.query("model == 'CNN-LSTM' and metric == 'accuracy'")
    table = scoreboard.three_columns(network, "accuracy").drop(columns="model")
    ours = scoreboard.three_columns(rows[rows["model"] == "Baseline"], "accuracy").set_index("row")
    table["baseline, strict"] = table["row"].map(ours["strict protocol"])
    table = table.sort_values("row", key=lambda names: names.map(CLUSTERS.index))
    values = network.set_index(["protocol", "row"])["value"]
    gaps = table["row"].map(100 * (values["paper"] - values["published"]))
    table.insert(3, "against published", [f"{gap:+.1f}".replace("-", "−") for gap in gaps])
    return markdown(table.rename(columns={"row": "cluster"}))


def uci(rows: pd.DataFrame) -> pd.DataFrame:
    table = scoreboard.three_columns(rows.assign(settings=""), "accuracy")
    return table.rename(columns={"row": "task"})


def networks(rows: pd.DataFrame) -> str:
    rows = rows.query("settings.str.contains('epochs=') and model != 'Baseline'")
    weighted = rows["settings"].str.contains("class_weights").map({True: ", class weights", False: ""})
    rows = rows.assign(model=rows["model"] + weighted)
    steps = rows.query("metric == 'ms_per_step'").groupby(["row", "model"])["value"].mean()
    table = uci(rows).rename(columns={"published": "published, 100 epochs"})
    keys = zip(table["task"], table["model"], strict=True)
    table["ms per step"] = [f"{steps[key]:.0f}" if key in steps else "–" for key in keys]
    return markdown(table)


def noise(rows: pd.DataFrame) -> str:
    rows = rows.query("row == 'D-E' and protocol == 'paper' and metric.str.startswith('accuracy_noise')")
    cells: dict[str, dict[str, str]] = {}
    for row in rows.itertuples():
        line = cells.setdefault(
            "training and test" if "noise_in_training" in row.settings else "test only", {}
        )
        line[f"σ = {row.metric.rpartition('_')[2]} µV"] = show.score("accuracy", row.value, row.low, row.high)
    return markdown(pd.DataFrame.from_dict(cells, orient="index").fillna("–").reset_index(names="noise in"))


def controls(rows: pd.DataFrame) -> str:
    rows = rows.assign(
        control=rows["settings"].str.contains("effect=0").map({True: "no signature", False: "signature"})
    )
    lines = []
    for (control, model), part in rows.query("model not in ['Baseline', 'CNN without PWM']").groupby(
        ["control", "model"]
    ):
        values = part.pivot(index="settings", columns=["protocol", "metric"], values="value")
        line = {"control": control, "model": model, "seeds": len(values)}
        for protocol in ("paper", "strict"):
            auc = values[protocol, "auc"]
            line[f"{protocol} AUC"] = f"{auc.mean():.2f}" + f" ({auc.min():.2f}–{auc.max():.2f})" * (
                len(auc) > 1
            )
            line[f"{protocol} balanced accuracy"] = show.score(
                "accuracy", values[protocol, "balanced_accuracy"].mean()
            )
        strict = values["strict"]
        line["seizures predicted"] = (
            f"{strict['seizures_predicted'].sum():.0f} of {strict['seizures'].sum():.0f}"
        )
        line["false alarms per hour"] = f"{strict['false_alarms_per_hour'].mean():.2f}"
        line["seeds that beat chance"] = (strict["p_chance_armed"] < 0.05).sum()
        lines.append(line)
    return markdown(pd.DataFrame(lines))


def draw(board: pd.DataFrame) -> None:
    rows = board.query("metric == 'accuracy' and settings == ''")
    rows = rows.sort_values("row", key=lambda names: names.map(["five_class", "binary", *CLUSTERS].index))
    names = rows["title"] + ", " + rows["row"].str.replace("_", " ")
    is_baseline = rows["model"] == "Baseline"
    show.start()
    (axis,) = plots.three_columns(rows.assign(model=names)[~is_baseline])
    baseline = rows.loc[is_baseline & (rows["protocol"] == "strict"), "value"]
    axis.plot(baseline, np.arange(len(baseline)) + 0.22, "kx", markeredgewidth=1.2, label="baseline")
    labels = [
        "published",
        "rerun the paper's way",
        "rerun without leakage",
        "gradient boosting without leakage",
    ]
    axis.figure.legends.clear()
    axis.figure.legend(axis.get_legend_handles_labels()[0], labels, loc="outside lower center", ncols=4)
    axis.set_xlabel("accuracy at the papers' full settings, with 95 % intervals")
    axis.xaxis.set_major_locator(MultipleLocator(0.1))
    axis.figure.set_figheight(0.9 + 0.32 * names.nunique())
    axis.figure.savefig(DOCS / "results" / "headline.png", dpi=90)


def fill(page: str) -> str:
    """Put each table between its marks."""
    board = scoreboard.tracked()
    on_bonn, on_uci = (board[board["notebook"] == name] for name in ("cnn_lstm_bonn", "dscnn_lstm_uci"))
    tables = {"bonn": bonn(on_bonn), "noise": noise(on_bonn), "controls": controls(read_board(CONTROLS))}
    for name, settings in [("uci", ""), ("rivals", "split=kfold")]:
        tables[name] = markdown(uci(on_uci[on_uci["settings"] == settings]))
    tables["networks"] = networks(on_uci)
    between = re.compile(r"(<!-- (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
    return between.sub(lambda m: f"{m[1]}\n{tables[m[2]]}\n\n{m[3]}", page)


def main(folders: list[str], times: bool) -> None:
    for folder in folders:
        board = scoreboard.collect(folder)
        board = board[
            board["metric"].str.fullmatch(KEPT) & (times | ~board["metric"].str.match("seconds_|ms_"))
        ]
        for notebook, rows in board.query("source == 'real' and budget == 'full'").groupby("notebook"):
            merge(DOCS / "results" / f"{notebook}.csv", rows)
        if len(
            rows := board.query(
                "source == 'simulated' and budget == 'quick' and notebook.str.endswith('chbmit')"
            )
        ):
            merge(CONTROLS, rows)
    page = DOCS / "results.md"
    page.write_text(fill(page.read_text("utf-8")), "utf-8")
    draw(scoreboard.tracked())


if __name__ == "__main__":
    main([word for word in sys.argv[1:] if word != "--no-times"], "--no-times" not in sys.argv)
