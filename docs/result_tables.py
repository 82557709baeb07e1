"""The tables of results.md, from the files in results/."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import uci_groups
from uci_groups import MAIN, SIMPLE

from seizurelab import published, scoreboard, show, verdict
from seizurelab.scoreboard import read_board

RESULTS = Path(__file__).resolve().parent / "results"
CONTROLS = RESULTS / "controls" / "simulated.csv"
FEATURES = RESULTS / "controls" / "chb01_features.csv"  # from benchmarks/real_features.py
CLUSTERS = list(published.load("cnn_lstm_bonn")["cluster"].unique())
TASKS = {"binary": "binary", "five_class": "five classes"}
SPLITS = {"holdout": "one split", "kfold": "ten folds"}
NUMBERS = ["value", "low", "high"]


def between_marks(page: str, tables: dict[str, str]) -> str:
    """The page with each table between the marks that name it."""
    between = re.compile(r"(<!-- (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
    return between.sub(lambda m: f"{m[1]}\n{tables[m[2]]}\n\n{m[3]}", page)


def markdown(table: pd.DataFrame) -> str:
    lines = [list(table), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def inert(text: str) -> str:
    """A stranger's text, with every sign that Markdown or HTML could act on written as an entity."""
    return re.sub(
        r"[^\w ,.;%()=–-]|\b_|_\b|(?<=www)\.", lambda sign: f"&#{ord(sign[0])};", " ".join(text.split())
    )


def bonn(rows: pd.DataFrame) -> str:
    rows = rows[rows["settings"] == ""]
    network = rows.query("model == 'CNN-LSTM' and metric == 'accuracy'")
    table = scoreboard.ladder(network, "accuracy").drop(columns="model")
    for model in SIMPLE:
        ours = scoreboard.ladder(rows[rows["model"] == model], "accuracy").set_index("row")
        table[f"{model}, {show.step('strict')}"] = table["row"].map(ours[show.step("strict")])
    table = table.sort_values("row", key=lambda names: names.map(CLUSTERS.index))
    return markdown(table.rename(columns={"row": "cluster"}))


def noise(rows: pd.DataFrame) -> str:
    rows = rows.query("row == 'D-E' and protocol == 'paper' and metric.str.contains('_noise_')")
    lines: dict[tuple[str, str], dict[str, str]] = {}
    for row in rows.itertuples():
        where = "training and test" if "noise_in_training" in row.settings else "test only"
        metric, sigma = row.metric.split("_noise_")
        line = lines.setdefault((where, metric), {"noise in": where, "score": metric})
        line[f"σ = {sigma} µV"] = show.score(metric, row.value, row.low, row.high)
    return markdown(pd.DataFrame([lines[key] for key in sorted(lines)]).fillna("–"))


def ten_folds(rows: pd.DataFrame) -> str:
    models = [MAIN, *SIMPLE]
    rows = rows[(rows["settings"] == "split=kfold") & rows["model"].isin(models)]
    rows = rows.sort_values("model", key=lambda names: names.map(models.index), kind="stable")
    table = scoreboard.ladder(rows.assign(settings=""), "accuracy").rename(columns={"row": "task"})
    return markdown(table.replace({"task": TASKS}))


def behind(rows: pd.DataFrame) -> str:
    """The paper's network minus the baseline, as the scoreboard has it, and minus Linear."""
    gaps = rows.query("settings == 'split=kfold' and model == @MAIN and metric == 'accuracy_minus_baseline'")
    counts = uci_groups.read().set_index(uci_groups.KEYS, drop=False)
    lines = []
    for gap in gaps.sort_values(["row", "protocol"]).itertuples():
        network, linear = (counts.loc[gap.row, "kfold", model, gap.protocol] for model in (MAIN, "Linear"))
        lines.append(
            {
                "task": TASKS[gap.row],
                "step": show.step(gap.protocol),
                f"{MAIN} minus Baseline": uci_groups.gap_text(gap.value, gap.low, gap.high),
                f"{MAIN} minus Linear": uci_groups.difference(network, linear),
            }
        )
    return markdown(pd.DataFrame(lines))


def beside_published(rows: pd.DataFrame) -> pd.DataFrame:
    """Every figure of Huang et al. as `theirs`, with the `value`, `low` and `high` of our rerun, or NaN."""
    theirs = published.load("dscnn_lstm_uci").rename(columns={"task": "row", "value": "theirs"})
    names = {("holdout", "false"): "", ("kfold", "false"): "split=kfold"}
    names["kfold", "true"] = "class_weights=true split=kfold"
    theirs["settings"] = [names[pair] for pair in zip(theirs["split"], theirs["class_weights"], strict=True)]
    ours = rows[rows["protocol"] == "paper"].assign(settings=lambda table: table["settings"].str.lower())
    return theirs.merge(ours, "left", ["row", "settings", "model", "metric"])


def _beside(row: pd.Series) -> str:
    ours = show.score(row["metric"], *row[NUMBERS], fine=np.isnan(row["low"]))
    theirs = show.score(row["metric"], row["theirs"], fine=True)
    return f"{theirs} → {'not run' if np.isnan(row['value']) else ours}"


def every_row(rows: pd.DataFrame) -> str:
    both = beside_published(rows).query("metric == 'accuracy'")
    lines: dict[str, dict[str, str]] = {MAIN: {"model": MAIN}}
    for _, row in both.iterrows():
        model = uci_groups.weighted(row["model"]) if row["class_weights"] == "true" else row["model"]
        lines.setdefault(model, {"model": model})[f"{TASKS[row['row']]}, {SPLITS[row['split']]}"] = _beside(
            row
        )
    run = both["value"].notna().sum()
    count = f"{run} of the paper's {len(both)} accuracies have a rerun, and {len(both) - run} are not run."
    return f"{count}\n\n{markdown(pd.DataFrame(lines.values()).fillna('–'))}"


def seizure_class(rows: pd.DataFrame) -> str:
    both = beside_published(rows).query("row == 'binary' and metric in ['precision', 'recall', 'f1']")
    lines: dict[tuple[str, str], dict[str, str]] = {}
    for _, row in both.dropna(subset="value").iterrows():
        line = lines.setdefault((row["model"], row["settings"]), {"model": row["model"]})
        line[show.name(row["metric"])] = _beside(row)
    return markdown(pd.DataFrame(lines.values()))


def class_weights(rows: pd.DataFrame) -> str:
    """The paper's network over ten binary folds, without class weights and with them."""
    rows = rows.query("row == 'binary' and model == @MAIN")
    scores = rows.assign(settings=rows["settings"].str.lower()).set_index(["settings", "protocol", "metric"])
    counts = uci_groups.read().query("task == 'binary' and split == 'kfold' and protocol == 'paper'")
    counts = counts.set_index("model", drop=False)
    without, with_weights = counts.loc[MAIN], counts.loc[uci_groups.weighted(MAIN)]
    columns = {}
    for title, settings, counted in [
        ("without weights", "split=kfold", without),
        ("with weights", "class_weights=true split=kfold", with_weights),
    ]:
        cells = {"worst and best fold": uci_groups.fold_range(counted)}
        for metric in ("recall", "precision", "f1"):
            cells[show.name(metric)] = show.score(metric, *scores.loc[(settings, "paper", metric), NUMBERS])
        columns[title] = cells
    change = f"The weights change accuracy by {uci_groups.difference(with_weights, without)} points."
    return f"{change}\n\n{markdown(pd.DataFrame(columns).reset_index(names='score'))}"


def delhi(rows: pd.DataFrame) -> str:
    """Each seed of a network, and the first of the simple models."""
    rows = rows.query("protocol == 'elsewhere' and settings.str.fullmatch('elsewhere=delhi.zip( seed=.*)?')")
    rows = rows.assign(seed=rows["settings"].str.extract(r"seed=(\d+)")[0].fillna("0"))
    rows = rows[(rows["seed"] == "0") | ~rows["model"].isin(SIMPLE)].assign(simple=rows["model"].isin(SIMPLE))
    lines = []
    for (title, _, model, seed), part in rows.groupby(["title", "simple", "model", "seed"]):
        scores = part.set_index("metric")[NUMBERS]
        line = {"trained on": title.split(" on ")[-1], "model": model, "seed": seed}
        for metric in ("sensitivity", "specificity", "auc"):
            line[show.name(metric)] = show.score(metric, *scores.loc[metric])
        lines.append(line)
    return markdown(pd.DataFrame(lines))


def shared(folder: Path) -> str:
    """Runs that came in zips: the mean over the rows that have every step, and each cohort's verdict."""
    if not (folder / "scores.csv").exists():
        return "None so far."
    lines = []
    for part in scoreboard.parts(read_board(folder / "scores.csv"), "not checked by us"):
        part.start()
        metric = part.headline
        for model, rows in part.rows[part.rows["metric"] == metric].groupby("model", sort=False):
            values = rows.pivot(index=["row", "settings"], columns="protocol", values="value").dropna()
            means = values.mean()
            steps = [
                f"{show.score(metric, means[s], fine=True)} {show.step(s)}" for s in show.STEPS if s in means
            ]
            scores = f"{show.name(metric)}: {', '.join(steps)}"
            lines.append([inert(part.caption), inert(str(model)), len(values), scores])
    table = markdown(pd.DataFrame(lines, columns=["runs", "model", "number of runs", "mean score"]))
    verdicts = pd.read_csv(folder / "cohorts.csv", dtype=str)
    return "\n\n".join([table, *(f"- {inert(f'{r.runs}. {r.verdict}')}" for r in verdicts.itertuples())])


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
        answers = [verdict.answer(run.to_dict()) for _, run in forward.iterrows()]
        line["answer"] = "; ".join(answers)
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
        for name, title in (columns | {p: show.name(p) for p in ("p_shift", "p_verdict")}).items():
            ends = (
                show.score("auc" if name in columns else name, end) for end in rows[name].agg(["min", "max"])
            )
            line[title] = " to ".join(dict.fromkeys(ends))
        line["beats chance"] = f"{rows['beats_chance'].sum():.0f} of {len(rows)}"
        lines.append(line)
    return markdown(pd.DataFrame(lines))


def fill(page: str) -> str:
    """Put each table between its marks."""
    board = scoreboard.tracked()
    on_bonn, on_uci = (
        board.query("notebook == @name and budget == 'full'", local_dict={"name": name})
        for name in ("cnn_lstm_bonn", "dscnn_lstm_uci")
    )
    show.start()
    tables = {
        "bonn": bonn(on_bonn),
        "noise": noise(on_bonn),
        "folds": ten_folds(on_uci),
        "behind": behind(on_uci),
        "cost": markdown(uci_groups.cost().replace({"task": TASKS})),
        "rows": every_row(on_uci),
        "seizure_class": seizure_class(on_uci),
        "weights": class_weights(on_uci),
        "networks": markdown(uci_groups.networks()),
        "delhi": delhi(board),
        "features": features(),
        "controls": controls(read_board(CONTROLS)),
        "shared": shared(RESULTS / "shared"),
    }
    return between_marks(page, tables)
