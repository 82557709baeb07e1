"""Add finished runs to the tracked results, and write docs/results.md's tables and the README's figure anew.

python docs/make_results.py [--no-times] [RUNS_FOLDER ...]

Real data counts at the full budget only. Simulated runs at the quick budget go to the controls.
Give --no-times for runs that shared their cores with other work.
"""

import re
import sys
from pathlib import Path

import headline
import numpy as np
import pandas as pd
import uci_groups

from seizurelab import published, scoreboard, show
from seizurelab.scoreboard import KEYS, read_board

DOCS = Path(__file__).resolve().parent
CONTROLS = DOCS / "results" / "controls" / "simulated.csv"
FEATURES = DOCS / "results" / "controls" / "chb01_features.csv"  # from benchmarks/real_features.py
CLUSTERS = list(published.load("cnn_lstm_bonn")["cluster"].unique())
KEPT = r"(accuracy|balanced_accuracy|auc|f1)(_minus_baseline)?|sensitivity|specificity|accuracy_noise_.*"
KEPT += r"|seizures(_predicted)?|false_alarms_per_hour|time_in_warning|p_chance.*|p_shift|beats_.*"
KEPT += r"|parameters|seconds_.*|ms_.*"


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
    table = scoreboard.ladder(network, "accuracy").drop(columns="model")
    for model in uci_groups.SIMPLE:
        ours = scoreboard.ladder(rows[rows["model"] == model], "accuracy").set_index("row")
        table[f"{model}, {show.step('strict')}"] = table["row"].map(ours[show.step("strict")])
    table = table.sort_values("row", key=lambda names: names.map(CLUSTERS.index))
    values = network.set_index(["protocol", "row"])["value"]
    gaps = table["row"].map(values["paper"] - values["published"])
    table.insert(3, "against published", gaps.map(uci_groups.points))
    return markdown(table.rename(columns={"row": "cluster"}))


def uci(rows: pd.DataFrame, settings: str, models: list[str]) -> str:
    rows = rows[(rows["settings"] == settings) & rows["model"].isin(models)]
    rows = rows.sort_values("model", key=lambda names: names.map(models.index), kind="stable")
    return markdown(scoreboard.ladder(rows.assign(settings=""), "accuracy").rename(columns={"row": "task"}))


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
    show.start("simulated", "seizures")
    rows = rows.assign(signature=np.where(rows["settings"].str.contains("effect=0"), "none", "faint"))
    lines = []
    for (signature, model), part in rows[rows["model"].str.contains("CNN$|LSTM$")].groupby(
        ["signature", "model"]
    ):
        seeds = part["settings"].str.extract(r"seed=(\d+)")[0].fillna("0").astype(int)
        values = part.assign(seed=seeds).pivot(index="seed", columns=["protocol", "metric"], values="value")
        line, forward = {"signature": signature, "model": model}, values["prospective"]
        for step in ("paper", "strict", "prospective"):
            line[f"AUC {show.step(step)}"] = ", ".join(values[step, "auc"].map("{:.2f}".format))
        line["seizures caught"] = "{:.0f} of {:.0f}".format(
            *forward[["seizures_predicted", "seizures"]].sum()
        )
        line["false alarms per hour"] = f"{forward['false_alarms_per_hour'].mean():.2f}"
        for claim in ("beats_chance", "beats_rivals"):
            line[show.name(claim)] = f"{forward[claim].sum():.0f} of {len(values)}"
        lines.append(line)
    return markdown(pd.DataFrame(lines))


def features() -> str:
    show.start("real", "seizures")
    found = pd.read_csv(FEATURES, index_col=0)
    groups = {"the real ones": found[:1], f"{len(found) - 1} made-up sets": found[1:]}
    columns = {"paper": "AUC with shuffled windows"}
    columns |= {step: f"AUC {show.step(step)}" for step in ("strict", "prospective")}
    lines = []
    for onsets, rows in groups.items():
        line = {"onsets": onsets}
        for name, title in (columns | {"p_shift": show.name("p_shift")}).items():
            ends = (
                show.score("auc" if name in columns else name, end) for end in rows[name].agg(["min", "max"])
            )
            line[title] = " to ".join(dict.fromkeys(ends))
        for claim in ("beats_chance", "beats_rivals"):
            line[show.name(claim)] = f"{rows[claim].sum():.0f} of {len(rows)}"
        lines.append(line)
    return markdown(pd.DataFrame(lines))


def fill(page: str) -> str:
    """Put each table between its marks."""
    board = scoreboard.tracked()
    on_bonn, on_uci = (board[board["notebook"] == name] for name in ("cnn_lstm_bonn", "dscnn_lstm_uci"))
    show.start()
    tables = {"bonn": bonn(on_bonn), "noise": noise(on_bonn)}
    tables["uci"] = uci(on_uci, "", [uci_groups.MAIN, "Baseline"])
    tables["folds"] = uci(on_uci, "split=kfold", [uci_groups.MAIN, *uci_groups.SIMPLE])
    tables["rivals"] = uci(on_uci, "split=kfold", uci_groups.CLASSICAL)
    tables["behind"] = markdown(uci_groups.behind())
    tables |= {"cost": markdown(uci_groups.cost()), "networks": markdown(uci_groups.networks())}
    tables |= {"features": features(), "controls": controls(read_board(CONTROLS))}
    between = re.compile(r"(<!-- (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
    return between.sub(lambda m: f"{m[1]}\n{tables[m[2]]}\n\n{m[3]}", page)


def main(folders: list[str], times: bool) -> None:
    for folder in folders:
        uci_groups.track(folder)
        board = scoreboard.collect(folder)
        board = board[
            board["metric"].str.fullmatch(KEPT) & (times | ~board["metric"].str.match("seconds_|ms_"))
        ]
        for notebook, rows in board.query("source == 'real' and budget == 'full'").groupby("notebook"):
            merge(DOCS / "results" / f"{notebook}.csv", rows)
        simulated = board.query("source == 'simulated' and budget == 'quick'")
        if len(rows := simulated[simulated["notebook"].str.endswith("chbmit")]):
            merge(CONTROLS, rows)
    page = DOCS / "results.md"
    page.write_text(fill(page.read_text("utf-8")), "utf-8")
    found = pd.read_csv(FEATURES, index_col=0)
    headline.draw(scoreboard.tracked(), CLUSTERS, found, DOCS / "results" / "headline.png")


if __name__ == "__main__":
    main([word for word in sys.argv[1:] if word != "--no-times"], "--no-times" not in sys.argv)
