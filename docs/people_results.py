"""Add finished runs of notebook 10 to the tracked results, and write docs/people.md's tables and figure anew.

python docs/people_results.py [RUNS_FOLDER ...]

Only runs of papermill_runs/people_excerpts.yml belong here.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from result_tables import between_marks, markdown

from seizurelab import show
from seizurelab.runs.store import read_runs
from seizurelab.runs.sweep import read_sweep
from seizurelab.training.metrics import mean_over_people

DOCS = Path(__file__).resolve().parent
TRACKED = DOCS / "results" / "people"
KEYS = ["cohort", "seed", "protocol", "model"]
COLUMNS = {
    ("chbmit to siena", "paper"): "shuffled windows",
    ("chbmit to siena", "strict"): "seizures held out",
    ("chbmit to siena", "people"): "people held out",
    ("chbmit to siena", "elsewhere"): "CHB-MIT to Siena",
    ("siena to chbmit", "elsewhere"): "Siena to CHB-MIT",
}
OURS, SIMPLE = "Channel CNN", "Line length"
MODELS = [OURS, "Baseline", SIMPLE, "CNN-LSTM", "DSCNN-LSTM", "PWM-CNN", "Raw LSTM", "DenseNet-LSTM"]
SMALL_LSTM = "Raw LSTM, 32 units"  # the size that `units = 0` takes at the quick budget
SET_ASIDE = ["chb03", "chb05", "chb11", "chb17", "chb20"]  # took no part in designing our network
FIXED = ["budget", "epochs", "window_seconds", "channels", "units", "growth", "blocks"]


def track(folder: str) -> None:
    planned = [job.parameters for job in read_sweep(DOCS.parent / "papermill_runs" / "people_excerpts.yml")]
    for run in read_runs(Path(folder)):
        if run.notebook == "detection_across_people" and run.status == "done":
            other = [name for name in FIXED if run.parameters.get(name) not in [job[name] for job in planned]]
            if run.result["row"] not in {cohort for cohort, _ in COLUMNS}:
                other.append("recordings or elsewhere")
            if other:
                sys.exit(f"{run.path} is no run of people_excerpts.yml: it differs in {', '.join(other)}.")
            about = {"cohort": run.result["row"], "seed": run.parameters["seed"]}
            pooled = (
                run.metrics().query("fold == 'all'").pivot(index=KEYS[2:], columns="metric", values="value")
            )
            pooled = pooled[["auc", "balanced_accuracy", "sensitivity", "specificity"]].reset_index()
            persons = pd.read_csv(run.path / "persons.csv")[[*KEYS[2:], "person", "auc"]]
            renamed = {} if run.parameters["units"] else {"Raw LSTM": SMALL_LSTM}
            merge("pooled", pooled.replace({"model": renamed}).assign(**about), KEYS)
            merge("persons", persons.replace({"model": renamed}).assign(**about), [*KEYS, "person"])


def merge(name: str, rows: pd.DataFrame, keys: list[str]) -> None:
    TRACKED.mkdir(exist_ok=True)
    path = TRACKED / f"{name}.csv"
    both = pd.concat([pd.read_csv(path), rows]) if path.exists() else rows
    both = both.drop_duplicates(keys, keep="last").set_index(keys).sort_index()
    both.to_csv(path, float_format="%.4f")


def per_person() -> pd.Series:
    """Each person's AUC, averaged over the seeds."""
    return (
        pd.read_csv(TRACKED / "persons.csv").groupby(["cohort", "protocol", "model", "person"])["auc"].mean()
    )


def by_model(rows: dict[str, list[str]], header: list[str]) -> str:
    return markdown(pd.DataFrame([[name, *cells] for name, cells in rows.items()], columns=header))


def over_seeds(columns: list[tuple[str, str]]) -> str:
    """The lowest and the highest of the seeds' mean AUCs per person."""
    means = (
        pd.read_csv(TRACKED / "persons.csv").groupby(["cohort", "protocol", "model", "seed"])["auc"].mean()
    )
    ends = means.groupby(["cohort", "protocol", "model"]).agg(
        lambda aucs: f"{aucs.min():.2f}–{aucs.max():.2f}" if len(aucs) > 1 else "one seed"
    )
    rows = {model: [ends[(*column, model)] for column in columns] for model in MODELS if model != SIMPLE}
    return by_model(rows, ["", *(COLUMNS[column] for column in columns)])


def fill(page: str) -> str:
    """Put each table between its marks."""
    aucs, pooled = per_person(), pd.read_csv(TRACKED / "pooled.csv")
    balanced = pooled.groupby(["cohort", "protocol", "model"])["balanced_accuracy"].agg(
        ["mean", "min", "max", "count"]
    )
    new = list(COLUMNS)[2:]

    def gap(column: tuple[str, str], model: str) -> str:
        ends = mean_over_people(aucs[(*column, model)] - aucs[(*column, SIMPLE)], (-1, 1))
        return "{:+.2f} [{:+.2f}, {:+.2f}]".format(*ends).replace("-", "−")

    def auc(key: tuple[str, str, str]) -> str:
        return show.score("auc", *mean_over_people(aucs[key]))

    def accuracy(key: tuple[str, str, str]) -> str:
        mean, least, most = 100 * balanced.loc[key, ["mean", "min", "max"]]
        return f"{mean:.0f} % ({least:.0f}–{most:.0f})" if balanced.loc[key, "count"] > 1 else f"{mean:.0f} %"

    cells = {
        name: {model: [cell((*column, model)) for column in COLUMNS] for model in MODELS}
        for name, cell in {"auc": auc, "balanced": accuracy}.items()
    }
    tables = {name: by_model(rows, ["", *COLUMNS.values()]) for name, rows in cells.items()}
    gaps = {model: [gap(column, model) for column in new] for model in MODELS if model != SIMPLE}
    tables["gaps"] = by_model(gaps, ["", *(COLUMNS[column] for column in new)])
    small = {SMALL_LSTM: [auc((*column, SMALL_LSTM)) for column in COLUMNS]}
    tables["small"] = by_model(small, ["", *COLUMNS.values()])
    tables["seeds"] = over_seeds(new)
    held = {model: aucs[(*new[0], model)] for model in (OURS, SIMPLE)}
    parts = {m: [f"{a.drop(SET_ASIDE).mean():.2f}", f"{a[SET_ASIDE].mean():.2f}"] for m, a in held.items()}
    tables["aside"] = by_model(parts, ["", "the 17 people of the design", "the 5 set aside"])
    return between_marks(page, tables)


def draw(path: Path) -> None:
    show.start()
    aucs, steps = per_person(), list(COLUMNS)[:4]
    axes = show.figure(1, len(steps), height=3.2, width=10, sharex=True, sharey=True)
    for axis, column in zip(axes, steps, strict=True):
        value, low, high = np.array([mean_over_people(aucs[(*column, model)]) for model in MODELS]).T
        colour = show.COLOURS[column[1]]
        axis.axvline(0.5, color="black", linestyle=":", linewidth=0.8)
        axis.hlines(MODELS, low, high, color=colour)
        axis.plot(value, MODELS, "o", color=colour)
        axis.set(title=COLUMNS[column], xlim=(0.35, 1.01), xticks=[0.5, 0.75, 1])
        axis.grid(axis="y", alpha=0.3)
    axes[0].invert_yaxis()
    axes[0].figure.supxlabel("mean AUC per person, with 95 % intervals over people; 0.5 is guessing", size=10)
    axes[0].figure.savefig(path, dpi=90)


if __name__ == "__main__":
    for folder in sys.argv[1:]:
        track(folder)
    page = DOCS / "people.md"
    page.write_text(fill(page.read_text("utf-8")), "utf-8")
    draw(TRACKED / "ladder.png")
