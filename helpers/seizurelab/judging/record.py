"""What a judged table leaves behind: the run's files, and a paragraph of methods."""

from collections.abc import Iterable
from html import escape
from pathlib import Path

import pandas as pd
from IPython.display import HTML

from seizurelab import VERDICT_RULE, __version__, show, verdict
from seizurelab.alarms import AlarmRules
from seizurelab.cohort import Cohort
from seizurelab.datasets.timeline import Timeline
from seizurelab.judging.checks import Checked
from seizurelab.study import output

__all__: list[str] = []

_UNSEEN = (
    "This verdict sees only the outputs. It holds if nothing from a window's future shaped its probability: "
    "no training, scaling per file, smoothing, or choice among models."
)


def conclude(cohort: Cohort, checked: Checked, inputs: Iterable[str | Path], threshold: float = 0.5) -> HTML:
    """Write the run's files, and state the result: the cohort's, or the patient's if there is only one."""
    cases, patients = checked.cases, cohort.patients.drop(columns="person")
    sources = {case.source for case in cases.values()}
    source = next(name for name in ("simulated", "own", "real") if name in sources)
    if len(patients) == 1:
        whole = patients.iloc[0].dropna().to_dict()
        text = verdict.text(cohort.model, patients.index[0], whole)
        text += "".join(f" {name} is skipped: {reason}" for name, reason in cohort.skipped.items())
    else:
        whole, text = dict(cohort.scores), cohort.verdict()
        for name, (value, low, high) in cohort.pooled().iterrows():
            whole |= {str(name): value, f"{name}_low": low, f"{name}_high": high}
    text += " The patients are simulated." if source == "simulated" else ""
    output.declare(
        "Judge your model",
        [*inputs, *(path for case in cases.values() for path in _read_whole(case))],
        verdict=text,
        verdict_rule=VERDICT_RULE,
        main_model=cohort.model,
        source=source,
        steps={"prospective": show.step("prospective")},
        headline_metrics=["auc"],
        row_parameter="predictions",
        row="your table" if source != "simulated" else "simulated patients",
        patients={name: str(person) for name, person in cohort.patients["person"].items()},
        skipped_patients=cohort.skipped,
        notes=[_UNSEEN],
        doubts=checked.doubts,
        absent=[name for case in cases.values() for name in case.absent],
        data_digest=" ".join(case.digest for case in cases.values()),
    )
    if folder := output.run_folder():
        scores = {"all": whole} | {f"patient {name}": row.to_dict() for name, row in patients.iterrows()}
        lines = [
            ("prospective", cohort.model, fold, *pair) for fold in scores for pair in scores[fold].items()
        ]
        metrics = pd.DataFrame(lines, columns=["protocol", "model", "fold", "metric", "value"]).dropna()
        output.write_tables(folder / "metrics.csv", [metrics])
        parts = (_predictions(rows, cohort.model, threshold) for rows in checked.windows.values())
        output.write_tables(folder / "predictions.csv", parts)
    doubts = "".join(f"<p><b>In doubt:</b> {escape(doubt)}</p>" for doubt in checked.doubts)
    doubts = "" if folder else doubts  # a run's report opens with them already
    table = show.table(cohort.table(), "Forward in time", index=False).data
    return HTML(f"<p>{escape(text)}</p>{doubts}{table}<p>{escape(_UNSEEN)}</p>")


def _read_whole(case: Timeline) -> list[Path]:
    """The runner takes a checksum of each of these, so they leave out the signals, which were not read.

    One recording stays, or a folder with nothing else would count as read throughout. So do those that may
    hold their own seizures.
    """
    signals = {file.path for file in case.recordings}
    tables = [path for path in case.inputs if path not in signals]
    marked = set() if tables else {seizure.recording for seizure in case.seizures}
    kept = [min(case.recordings, key=lambda file: file.seconds)]
    kept += [file for file in case.recordings if file.name in marked]
    return [*tables, *(file.path for file in kept if file.path in case.inputs)]


def _predictions(rows: pd.DataFrame, model: str, threshold: float) -> pd.DataFrame:
    p = rows["p_1"].astype("float32")
    rows = rows.assign(protocol="prospective", model=model, predicted=(p > threshold).astype(int))
    first = ["protocol", "model", "id", "group", "fold", "label", "predicted", "case", "start", "stop"]
    return rows[first].assign(p_0=1 - p, p_1=p)


def methods(checked: Checked, rules: AlarmRules) -> str:
    """A paragraph for a paper. It says how the outputs were judged, and nothing of how they were made."""
    name = next(iter(checked.windows))
    labelling, gap = checked.labellings[name], checked.cases[name].lead_gap_minutes
    seizures = sum(rows["seizure"][rows["label"] == 1].nunique() for rows in checked.windows.values())
    least = min(each["of those, covered (%)"] for each in checked.coverage.values())
    left = f" A further {len(checked.skipped)} had nothing to judge." if checked.skipped else ""
    cohort = (
        " Evidence was combined over people by Stouffer's method, for each test and without the two people "
        "with the strongest; all tests had to pass, and five people were required. Skill in some people "
        "required three or more who each showed it at p < 0.01."
    )
    return (
        f"Predictions were evaluated with seizurelab {__version__} (patients: {len(checked.windows)}; lead "
        f"seizures: {seizures}).{left} A lead seizure began at least {gap:g} min after the previous one "
        f"ended. Seizures and the {gap:g} min after them were excluded, and the predictions covered at least "
        f"{int(least + 1e-6)} % of the other recorded time in each patient's test period. Preictal time was "
        f"the {labelling.preictal_minutes:g} min that ended {labelling.horizon_minutes:g} min before a lead "
        "onset. Each patient's ranked output was shifted circularly against the labels through every lag. "
        "Beating chance required one-sided p < 0.05 both for the AUC and for the contrast of preictal time "
        "with the rest, given a level per fold and a cubic spline in the log time since a seizure. The test "
        "was repeated after regressing out the time since the last seizure and, where known, the time of "
        f"day.{cohort if len(checked.windows) > 1 else ''} An alarm was raised when {rules.k} of the last "
        f"{rules.n} windows ({rules.n * rules.hop_seconds:g} s) exceeded {rules.threshold:g}, and was true "
        f"if a lead onset followed after {rules.horizon_minutes:g} to {rules.refractory_seconds / 60:g} min. "
        "Brier skill is relative to the share of preictal time recorded up to each window."
    )
