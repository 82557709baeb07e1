"""A study's result in sentences and tables."""

from collections.abc import Mapping

import pandas as pd

from seizurelab import show

__all__: list[str] = []

Scores = Mapping[str, float]

_ALARMS = ["seizures", "seizures_predicted", "false_alarms", "interictal_hours", "false_alarms_per_hour"]
_ALARMS += ["time_in_warning", "warning_minutes"]
ALARM_METRICS = {
    "strict": [*_ALARMS, "p_chance", "p_chance_armed"],
    "prospective": ["auc", "p_shift", *_ALARMS],
}
ALARM_CAVEATS = {
    "strict": ", over labelled time only, as papers usually report them. That flatters a model, so these "
    "scores give no verdict.",
    "prospective": "",
}


def ladder(columns: pd.DataFrame, steps: Mapping[str, str]) -> pd.DataFrame:
    """`Study.columns` as text: a row per model and metric, and a column per step."""
    cells: dict[tuple[str, str], dict[str, str]] = {}
    for row in columns.itertuples():
        line = cells.setdefault((row.model, show.name(row.metric)), dict.fromkeys(steps.values(), "–"))
        line[steps[row.protocol]] = show.score(row.metric, row.value, row.low, row.high)
        if row.chance_low < row.chance_high:
            unbroken = show.span(row.metric, row.chance_low, row.chance_high, "–\N{WORD JOINER}")
            line[steps[row.protocol]] += f" (chance\xa0{unbroken})"
    return pd.DataFrame.from_dict(cells, orient="index")


def scores(model: str, subject: str, columns: pd.DataFrame, steps: Mapping[str, str]) -> str:
    """One model's one metric on each step."""
    how = {**steps, "published": "as published", "paper": "when rerun the paper's way"}
    parts = [f"{show.score(row.metric, row.value)} {how[row.protocol]}" for row in columns.itertuples()]
    return f"{model} on {subject}: {show.name(columns['metric'].iloc[0])} is {', '.join(parts)}."


def verdict(model: str, subject: str, got: Scores, rivals: list[str]) -> str:
    """Whether a model predicts seizures, from its scores forward in time."""
    named = f"what needs no EEG ({', '.join(rivals).lower()})"
    fit = f"AUC {got['auc']:.2f}, p {show.p_value(got['p_shift'])}"
    if got["p_shift_floor"] >= 0.05:
        answer = (
            f"cannot be judged against chance or {named}: the tested time is too short for p < 0.05, "
            "which needs over 20 times the length of preictal time"
        )
    elif got["beats_chance"]:
        rivalry = "and it beats" if got["beats_rivals"] else "but is not shown to beat"
        answer = f"beats chance ({fit}), {rivalry} {named}"
    else:
        creep = ", which a steady rise after each training could explain" * (got["p_shift"] < 0.05)
        answer = f"is not shown to beat chance ({fit}{creep}), nor {named}"
    text = f"Forward in time on {subject}, {model} {answer}."
    if "seizures" in got:
        text += (
            f" It caught {got['seizures_predicted']} of {got['seizures']} seizures in "
            f"{got['tested_hours']:.1f} hours, at {got['false_alarms_per_hour']:.2f} false alarms per hour "
            f"and with {100 * got['time_in_warning']:.0f} % of the time in warning."
        )
    return text
