"""The look of tables and figures in a notebook. Once a run is simulated, each of them says so."""

import math
import re
from collections import deque
from functools import partial
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seizurelab._files import atomic
from seizurelab.errors import ParameterError

if TYPE_CHECKING:  # the site shares the names and formats below, and starts without these
    import pandas as pd
    from IPython.display import HTML

__all__ = ["COLOURS", "figure", "name", "number", "save", "score", "start", "step", "table"]

# Each step of the ladder: its name, colour and marker.
# The colours are Okabe-Ito's and Tol's, which stay distinct under the common kinds of colour blindness.
_LADDER = {
    "published": ("published", "#666666", "D"),
    "rerun": ("our full rerun", "#000000", "x"),
    "paper": ("rerun the paper's way", "#E69F00", "s"),
    "strict": ("with {} held out", "#0072B2", "o"),
    "prospective": ("forward in time", "#117733", ">"),
    "people": ("with people held out", "#44AA99", "^"),
    "elsewhere": ("on another data set", "#AA4499", "P"),
    "ordinary": ("on ordinary EEG", "#999933", "*"),
    "given": ("as given", "#882255", "v"),
}
STEPS = {step: text for step, (text, _, _) in _LADDER.items()}
MARKERS = {step: marker for step, (_, _, marker) in _LADDER.items()}
COLOURS = {step: colour for step, (_, colour, _) in _LADDER.items()} | {
    "A": "#56B4E9", "B": "#332288", "C": "#009E73", "D": "#882255", "E": "#D55E00",
    "interictal": "#009E73", "preictal": "#CC79A7", "ictal": "#D55E00", "postictal": "#332288",
    "seizure": "#D55E00", "other": "#555555",
}  # fmt: skip
AUCS = {"auc", "auc_per_person", "auc_detectable", "auc_excluded"}
PERCENTAGES = {
    "accuracy", "balanced_accuracy", "sensitivity", "specificity", "precision", "recall", "f1",
    "seizures_predicted_share", "time_in_warning", "event_sensitivity", "event_precision", "event_f1",
    "sensitivity_ward_threshold", "specificity_ward_threshold", "balanced_accuracy_ward_threshold",
}  # fmt: skip
FRACTIONS = AUCS | PERCENTAGES
_DECIMALS = {
    "false_alarms_per_hour": 2, "brier_skill": 2, "brier_skill_calibrated": 2,
    "tested_hours": 1, "interictal_hours": 1, "warning_minutes": 0,
}  # fmt: skip
_NAMES = {
    "auc": "AUC",
    "auc_per_person": "mean AUC per person",
    "auc_detectable": "least detectable AUC",
    "auc_excluded": "AUC ruled out",
    "brier_skill": "Brier skill",
    "brier_skill_calibrated": "Brier skill, calibrated on the past",
    "p_verdict": "p that decides",
    "f1": "F1",
    "event_f1": "event F1",
    "p_chance": "p against chance",
    "p_chance_armed": "cautious p",
    "p_shift": "p of the shift test",
    "seizures_predicted_share": "share of seizures predicted",
    "warning_minutes": "warning time (min)",
    "interictal_hours": "hours outside preictal time",
}
SHUFFLED = "with shuffled windows"  # the first step, where no paper is rerun
SPLITS = {  # its name in a run that is no rerun of the paper
    "short": "in a short run with the paper's split",
    "edited": "edited, with the paper's split",
    "split": "edited, in place of the paper's way",
    "mixed": "with the paper's split",  # over runs of several kinds
}
QUOTED = ("published", "rerun")  # steps whose figures a run did not measure
EDITED = " (edited)"  # after the name of a paper's model
_SHORT_CELL = 28  # characters of a score with its interval, which a report keeps on one line
_SHORT_ROW = 100  # characters of such cells that fit side by side
_WIDE = 0.02  # a fraction whose range is this wide is not known to a thousandth
_MARK = "SIMULATED DATA"
_state = {"source": "real", "held_out": "recordings", "paper": STEPS["paper"]}
figures: deque[Any] = deque(maxlen=100)  # the latest, for `save`
_tables: deque[Any] = deque(maxlen=100)


def start(source: str = "real", held_out: str = "recordings", paper: str = STEPS["paper"]) -> None:
    """Set the style, the source of the next figures and tables, and what their strict protocol holds out.

    `paper` renames that step, for a notebook that reruns no paper.
    """
    import matplotlib.pyplot as plt
    import seaborn as sns

    _watch_pyplot()
    _state.update(source=source, held_out=held_out, paper=paper)
    style = {"figure.dpi": 100, "figure.constrained_layout.use": True, "lines.linewidth": 1.2}
    sns.set_theme("paper", "ticks", "colorblind", font_scale=1.1, rc=style)
    plt.rcParams.update({"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False})


def figure(rows: int = 1, columns: int = 1, height: float = 3, width: float = 9, **options: Any) -> Any:
    """The axes of a new figure, as `plt.subplots` gives them."""
    import matplotlib.pyplot as plt

    _watch_pyplot()
    canvas, axes = plt.subplots(rows, columns, figsize=(width, height), **options)
    if _state["source"] == "simulated":
        mark_simulated(canvas)
    return axes


def _watch_pyplot() -> None:
    """Keep pyplot's figures as they are made, since a notebook closes each at the end of its cell."""
    import matplotlib.pyplot as plt

    plt.rcParams["figure.hooks"] = list({*plt.rcParams["figure.hooks"], f"{__name__}:_keep"})
    for manager in plt._pylab_helpers.Gcf.figs.values():  # type: ignore[attr-defined]
        _keep(manager.canvas.figure)


def _keep(canvas: Any) -> None:
    if not hasattr(canvas, "mark"):
        canvas.mark = _MARK if _state["source"] == "simulated" else ""
        figures.append(canvas)


def mark_simulated(canvas: Any) -> None:
    canvas.suptitle(_MARK, x=1, ha="right", color="#B00020", weight="bold", size=9)


def table(frame: "pd.DataFrame", caption: str = "", index: bool = True) -> "HTML":
    """A table with its caption, to end a cell with. Its text is escaped, and `.frame` is its DataFrame.

    A column of numbers that is headed by a metric's `name` is rounded as that metric.
    """
    from IPython.display import HTML

    caption = caption or frame.attrs.get("caption", "")
    simulated = "simulated" in (_state["source"], frame.attrs.get("source"))
    mark = f'<b style="color:#B00020">{_MARK}</b> ' if simulated else ""
    metrics = {name(metric): metric for metric in [*FRACTIONS, *_DECIMALS]}
    formats = [
        partial(number, metrics.get(title, "")) if kind.kind in "fiu" else None
        for title, kind in frame.dtypes.items()
    ]
    widths = [max((len(c) for c in cells if isinstance(c, str)), default=0) for _, cells in frame.items()]
    short = max(widths, default=0) <= _SHORT_CELL and sum(widths) <= _SHORT_ROW
    look = {"index": index, "na_rep": "–", "formatters": formats, "float_format": partial(number, "")}
    body = frame.to_html(border=0, classes="short" if short else None, **look)
    if not short:  # a line may then break before an interval, but not within it
        body = re.sub(r"(\[[-\d.]+,) (?=[-\d.]+\])", "\\1\N{NO-BREAK SPACE}", body)
    shown = HTML(f'<p class="caption">{mark}<i>{escape(caption)}</i></p>{body}')
    vars(shown).update(frame=frame, look=look, caption=caption, mark=mark and _MARK)
    _tables.append(shown)
    return shown


def save(path: str | Path, which: Any = -1) -> None:
    """Write a table as .csv or .tex, or a figure as .png, or as .svg or .pdf with real fonts.

    `which` is the table, DataFrame or figure itself, or counts back among those shown, pyplot's included: −1
    is the latest. With `{}` in `path`, all are written, numbered in the order in which they were shown.
    """
    from seizurelab._export import WRITERS

    if (suffix := Path(path).suffix.lower()) not in WRITERS:
        raise ParameterError(f"{path} must end in one of {', '.join(WRITERS)}.")
    _watch_pyplot()
    which = table(which) if hasattr(which, "to_latex") else which
    kind, shown = ("table", _tables) if suffix in (".csv", ".tex") else ("figure", figures)
    if isinstance(which, int) and not -len(shown) <= which < len(shown):
        raise ParameterError(f"{path}: there is no such {kind}, since {len(shown)} have been shown.")
    chosen = shown if "{}" in str(path) else [shown[which] if isinstance(which, int) else which]
    for place, each in enumerate(chosen, 1):
        if not hasattr(each, "frame" if kind == "table" else "savefig"):
            raise ParameterError(f"{path} takes a {kind}, and not a {type(each).__name__}.")
        with atomic(Path(str(path).replace("{}", f"{place:02}")).expanduser()) as file:
            WRITERS[suffix](each, file)


def step(protocol: str) -> str:
    """A protocol, named for what it holds out."""
    if protocol == "paper":
        return _state["paper"]
    return STEPS[protocol].format(_state["held_out"]) if protocol in STEPS else protocol


def name(metric: str) -> str:
    """A metric's name as a reader sees it."""
    return _NAMES.get(metric, metric.replace("_ward_threshold", " at the ward's threshold").replace("_", " "))


def score(
    metric: str, value: float, low: float = math.nan, high: float = math.nan, *, fine: bool = False
) -> str:
    """A score as text, with its interval if it has one. `number` says how it is rounded."""
    if math.isnan(value) or _is_p(metric) or not low < high:
        return number(metric, value, fine=fine)
    return f"{number(metric, value, low, high, fine=fine)} [{span(metric, low, high, ', ')}]"


def number(
    metric: str, value: float, low: float = math.nan, high: float = math.nan, *, fine: bool = False
) -> str:
    """A score alone, with no more digits than its range supports.

    Rates are whole percentages and AUCs have two decimals. Both gain a digit where their range is under two
    points wide, where they would look perfect without it, or with `fine`, as for a published figure.
    Alarm rates, hours and Brier skills have fixed decimals, and anything else three significant digits.
    """
    if math.isnan(value):
        return "–"
    if _is_p(metric):
        return p_value(value).removeprefix("= ")
    narrow = 0 < high - low < _WIDE
    nearly_perfect = value not in (0, 1) and not 0.0055 < abs(value) < 0.9945
    text = _digits(metric, value, 3 if fine or narrow or nearly_perfect else 2)
    return f"{text} %" if metric in PERCENTAGES else text


def span(metric: str, low: float, high: float, between: str = "–") -> str:
    """Two ends as text. Those of a fraction are rounded outward, so that rounding narrows no range."""
    places = 2 if high - low >= _WIDE else 3
    if metric in FRACTIONS and low <= high:
        scale = 10**places
        low, high = math.floor(round(scale * low, 6)) / scale, math.ceil(round(scale * high, 6)) / scale
    return f"{_digits(metric, low, places)}{between}{_digits(metric, high, places)}"


def _is_p(metric: str) -> bool:
    """`p_1` is a class's probability, and `p_shift` a p-value."""
    return metric.startswith("p_") and not metric[2:].isdigit()


def _digits(metric: str, value: float, places: int) -> str:
    """`places` counts the decimals of a fraction of 1."""
    if metric in AUCS:
        return f"{value:.{places}f}"
    if metric in PERCENTAGES:
        return f"{100 * value:.{places - 2}f}"
    if metric in _DECIMALS:
        rounded = round(value, _DECIMALS[metric])
        return f"{value:.1g}" if value and not rounded else f"{value:,.{_DECIMALS[metric]}f}"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else f"= {value:.3f}"
