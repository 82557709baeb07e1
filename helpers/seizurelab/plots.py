"""The figures that several notebooks share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.ticker import MaxNLocator, PercentFormatter
from sklearn.metrics import confusion_matrix

from seizurelab import show
from seizurelab.alarms import AlarmRules, AlarmScore
from seizurelab.recipe import Recipe
from seizurelab.show import COLOURS, figure
from seizurelab.timeline import Timeline
from seizurelab.training import Outcome
from seizurelab.trials import Trial
from seizurelab.windows import CLASSES, Windows

__all__ = [
    "alarm_timeline", "channels", "confusion", "folds", "learning_curves", "mistakes", "network",
    "three_columns", "timeline", "traces", "trade_off", "worst_windows",
]  # fmt: skip


def _colour(name: str) -> str:
    """A class of several sets, such as "CDE", takes the colour of its last."""
    return COLOURS.get(name) or COLOURS.get(name[-1:], COLOURS["other"])


def traces(
    signals: Sequence[np.ndarray], rate: float, classes: Sequence[str], titles: Sequence[str] = ()
) -> None:
    """One single-channel signal per row, coloured by class, each on its own scale."""
    axes = figure(len(signals), height=0.7 + 1.05 * len(signals), sharex=True, squeeze=False)[:, 0]
    for axis, signal, name, title in zip(axes, signals, classes, list(titles) or classes, strict=True):
        axis.plot(np.arange(len(signal)) / rate, np.ravel(signal), color=_colour(name), linewidth=0.7)
        axis.set(ylabel="µV", xmargin=0)
        axis.set_title(title, loc="left", parse_math=False)
    axes[-1].set_xlabel("time (s)")


def channels(windows: Mapping[str, np.ndarray], rate: float, names: Sequence[str]) -> None:
    """Windows of (samples, channels) side by side on one scale. A title's first word picks the colour."""
    spacing = float(f"{3.5 * max(max(w.std() for w in windows.values()), 1):.1g}")
    axes = figure(1, len(windows), height=1.2 + 0.22 * len(names), sharey=True, squeeze=False)[0]
    levels = -spacing * np.arange(len(names))
    for axis, (title, window) in zip(axes, windows.items(), strict=True):
        time, colour = np.arange(len(window)) / rate, _colour(title.split()[0].strip(",:"))
        axis.plot(time, window - window.mean(axis=0) + levels, color=colour, linewidth=0.5)
        axis.set(xlabel="time (s)", xmargin=0, ymargin=0.01)
        axis.set_title(title, parse_math=False)
    axes[0].set_yticks(levels, names, size=7)
    axes[0].set_ylabel(f"channel (rows are {spacing:g} µV apart)")


def network(model: Any) -> None:
    """How many values leave each layer of a Keras model."""
    names = [f"{i}. {type(layer).__name__}" for i, layer in enumerate(model.layers, 1)]
    shapes = [layer.output.shape[1:] for layer in model.layers]
    sizes = np.log10([np.prod(shape) for shape in shapes]) + 0.3
    axis = figure(height=0.6 + 0.3 * len(names))
    axis.barh(names, sizes, left=-sizes / 2, color="#CFE3F0", edgecolor="#555555", linewidth=0.5)
    for row, (layer, shape) in enumerate(zip(model.layers, shapes, strict=True)):
        axis.text(0, row, " × ".join(map(str, shape)), ha="center", va="center_baseline", size=9)
        axis.text(
            sizes.max() * 0.53, row, f"{layer.count_params():,} parameters", va="center_baseline", size=9
        )
    axis.set(xticks=[], xlim=sizes.max() * np.array([-0.55, 0.8]), ylim=(len(names) - 0.5, -0.5))
    axis.set_xlabel(f"output per example, on a log scale; {model.count_params():,} parameters in all")
    sns.despine(ax=axis, left=True, bottom=True)


def folds(trials: Mapping[str, Trial], first: int | None = None) -> None:
    """Each fold's training and test side, over all examples or the `first` few. Groups stand together."""
    height = 0.6 + sum(0.7 + 0.15 * len(trial.folds) for trial in trials.values())
    for axis, (name, trial) in zip(
        figure(len(trials), height=height, squeeze=False)[:, 0], trials.items(), strict=True
    ):
        in_time = "start" in trial.examples
        order = trial.examples.sort_values(["case", "start"] if in_time else "group", kind="stable").index
        roles = np.zeros((len(trial.folds), len(order)), "uint8")
        for row, (train, test) in zip(roles, trial.folds, strict=True):
            row[train], row[test] = 1, 2
        colours = sns.blend_palette(["white", "#CCCCCC", COLOURS.get(name, "black")], as_cmap=True)
        order = order[:first]
        extent = (0, len(order), len(roles) - 0.5, -0.5)
        shown = roles[:, order[:: 1 + len(order) // 2000]]
        axis.imshow(shown, colours, aspect="auto", interpolation="nearest", vmin=0, vmax=2, extent=extent)
        axis.set_title(f"{name}: test in colour, training in grey", loc="left")
        axis.set(ylabel="fold", xlabel="windows in time order" if in_time else "examples, sorted by group")
        axis.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))


def learning_curves(outcomes: Mapping[str, Outcome]) -> None:
    """Training loss and accuracy, one line per fold."""
    if all(outcome.history.empty for outcome in outcomes.values()):
        return
    history = pd.concat([o.history.assign(protocol=name) for name, o in outcomes.items()], ignore_index=True)
    for axis, column in zip(figure(1, 2), ["loss", "accuracy"], strict=True):
        style = {
            "palette": COLOURS,
            "marker": ".",
            "markeredgewidth": 0,
            "alpha": 0.8,
            "legend": column == "loss",
        }
        sns.lineplot(
            history, x="epoch", y=column, hue="protocol", units="fold", estimator=None, ax=axis, **style
        )
        axis.set_ylabel(f"training {column}")
        axis.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axis.yaxis.set_major_formatter(PercentFormatter(1))


def confusion(outcomes: Mapping[str, Outcome]) -> None:
    """Counts of test examples, shaded by their share of the true class."""
    axes = figure(1, len(outcomes), height=3.4, width=4.2 * len(outcomes), squeeze=False)[0]
    for axis, (name, outcome) in zip(axes, outcomes.items(), strict=True):
        classes, rows = list(outcome.trial.classes), outcome.predictions
        counts = confusion_matrix(rows["label"], rows["predicted"], labels=range(len(classes)))
        shares = pd.DataFrame(counts / np.maximum(counts.sum(1, keepdims=True), 1), classes, classes)
        colours = sns.light_palette(COLOURS.get(name, "black"), as_cmap=True)
        sns.heatmap(shares, annot=counts, fmt="d", cmap=colours, vmin=0, vmax=1, cbar=False, ax=axis)
        axis.set(title=f"{name} protocol", xlabel="predicted class", ylabel="true class")


def _worst(outcome: Outcome, count: int) -> pd.DataFrame:
    wrong = outcome.predictions.query("label != predicted")
    wrong = wrong.assign(confidence=wrong.filter(regex=r"^p_\d+$").max(axis=1))
    if wrong.empty:
        print("No test example was misclassified.")
    return (
        wrong.sort_values("confidence", ascending=False, kind="stable").drop_duplicates("group").head(count)
    )


def mistakes(outcome: Outcome, rate: float, count: int = 4, microvolts_per_unit: float = 1) -> None:
    """The single-channel examples that were misclassified most confidently, at most one per group."""
    worst, classes = _worst(outcome, count), outcome.trial.classes
    titles = [
        f"{row.id}: {classes[row.label]} taken for {classes[row.predicted]}, p = {row.confidence:.2f}"
        for row in worst.itertuples()
    ]
    if titles:
        signals = outcome.trial.x[worst.index.to_numpy()] * microvolts_per_unit
        traces(list(signals), rate, [classes[label] for label in worst["label"]], titles)


def worst_windows(outcome: Outcome, windows: Windows, count: int = 3) -> None:
    """As `mistakes`, for windows of a timeline."""
    worst, recipe = _worst(outcome, count), outcome.trial.recipe
    titles = [f"{CLASSES[r.label]}, p(preictal) = {r.p_1:.2f}\n{r.id} s" for r in worst.itertuples()]
    if titles:
        raw = windows.read(Recipe("raw", recipe.seconds, recipe.channels, recipe.rate), worst)[:]
        channels(dict(zip(titles, raw, strict=True)), recipe.rate, recipe.channels)


def three_columns(columns: pd.DataFrame) -> np.ndarray:
    """One panel per metric of `Study.columns`, with 95 % intervals. Returns the axes."""
    models, names = list(columns["model"].unique()), list(columns["metric"].unique())
    across = len(names) if len(names) <= 4 else 3
    down = -(-len(names) // across)
    grid = figure(down, across, height=0.5 + down * (0.8 + 0.5 * len(models)), sharey=True, squeeze=False)
    axes = grid.ravel()[: len(names)]
    for unused in grid.ravel()[len(names) :]:
        unused.remove()
    for axis, name in zip(axes, names, strict=True):
        for shift, protocol, marker in [(-0.22, "published", "D"), (0, "paper", "s"), (0.22, "strict", "o")]:
            rows = columns[(columns["metric"] == name) & (columns["protocol"] == protocol)]
            if len(rows):
                height = rows["model"].map(models.index) + shift
                axis.hlines(height, rows["low"], rows["high"], color=COLOURS[protocol])
                axis.plot(rows["value"], height, marker, color=COLOURS[protocol], label=protocol)
        axis.set(
            xlabel=show.name(name),
            yticks=range(len(models)),
            yticklabels=models,
            ylim=(len(models) - 0.5, -0.5),
        )
        axis.grid(axis="x", alpha=0.4)
        ends = columns.loc[columns["metric"] == name, ["value", "low", "high"]].stack().dropna()
        margin = max(0.05 * (ends.max() - ends.min()), 0.003)
        axis.set_xlim(min(ends.min() - margin, ends.max() - 0.05), ends.max() + margin)
        axis.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        if name in show.FRACTIONS - {"auc"}:
            axis.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes[0].figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return axes


def timeline(case: Timeline, windows: Windows | None = None) -> None:
    """Recordings, labelled time and seizures on the case's clock."""
    rows = {"recorded": (case.recorded(), COLOURS["other"])}
    if windows:
        table = windows.table[windows.table["case"] == case.case]
        for label, name in enumerate(CLASSES):
            own = table[table["label"] == label]
            runs = own.groupby((own["start"].diff() > 2 * windows.labelling.hop_seconds).cumsum())
            rows[name] = (np.column_stack([runs["start"].min(), runs["stop"].max()]), COLOURS[name])
    axis = figure(height=1.3 + 0.3 * len(rows))
    for row, (spans, colour) in enumerate(rows.values(), 1):
        axis.broken_barh(
            [(a / 3600, (b - a) / 3600) for a, b in spans], (row - 0.3, 0.6), color=colour, linewidth=0.3
        )
    leads = case.lead_seizures()
    for seizure in case.seizures:
        axis.plot(
            seizure.onset / 3600, 0, "v", color=COLOURS["ictal"], mfc=None if seizure in leads else "white"
        )
    axis.set(yticks=range(len(rows) + 1), yticklabels=["seizures", *rows], ylim=(len(rows) + 0.6, -0.6))
    axis.set(xlabel="hours since the first recording", xmargin=0.01)
    axis.set_title(
        f"{case.case}: {len(leads)} lead seizures (filled) of {len(case.seizures)}",
        loc="left",
        parse_math=False,
    )


def alarm_timeline(case: Timeline, predictions: pd.DataFrame, score: AlarmScore, rules: AlarmRules) -> None:
    """Probability, seizures and alarms over all of a case's recordings, with the gaps between them closed."""
    spans = case.recorded()
    ends = np.cumsum(np.diff(spans)) / 3600
    knots = np.column_stack([np.r_[0, ends[:-1]], ends]).ravel()

    def place(times: Any) -> np.ndarray:
        return np.interp(times, spans.ravel(), knots)

    axis, own = figure(height=3.4), predictions[predictions["case"] == case.case]
    for label, name in enumerate(CLASSES):
        rows = own[own["label"] == label]
        axis.plot(place(rows["stop"]), rows["p_1"], ".", ms=2, alpha=0.4, color=COLOURS[name], label=name)
    gaps = ends[:-1][spans[1:, 0] - spans[:-1, 1] > 600]
    axis.vlines(ends, -0.09, -0.04, color="#555555", linewidth=0.7, label="end of a file")
    axis.vlines(gaps, -0.09, 1, color="#999999", linewidth=0.7, linestyle=":", label="gap over 10 min")
    axis.vlines(place([s.onset for s in case.seizures]), 0, 1.12, color=COLOURS["ictal"], label="seizure")
    axis.axhline(rules.threshold, color="black", linewidth=0.6, linestyle="--", label="threshold")
    for true, marker, name in [(True, "v", "true alarm"), (False, "x", "false alarm")]:
        times = score.alarms["time"][(score.alarms["case"] == case.case) & (score.alarms["true"] == true)]
        axis.plot(place(times), np.full(len(times), 1.08), marker, color="black", mew=1.2, label=name)
    axis.set_xlabel(f"recorded hours of {case.case}", parse_math=False)
    axis.set(ylabel="probability of preictal", ylim=(-0.09, 1.14))
    axis.set(xlim=(0, ends[-1] * 1.005), yticks=[0, 0.5, 1])
    legend = axis.figure.legend(loc="outside lower center", ncols=4)
    for dot in legend.legend_handles[:2]:
        dot.set(markersize=9, alpha=1)


def trade_off(table: pd.DataFrame, rules: AlarmRules) -> None:
    """The result of `alarms.trade_off`. The dashed line is the threshold that was fixed beforehand."""
    names = ["seizures_predicted_share", "false_alarms_per_hour", "time_in_warning"]
    for axis, name in zip(figure(1, 3, height=2.7), names, strict=True):
        axis.plot(table.index, table[name], ".-", color=COLOURS["strict"], clip_on=False)
        axis.axvline(rules.threshold, color="black", linewidth=0.6, linestyle="--")
        axis.set(xlabel="threshold", ylabel=show.name(name), ylim=(0, max(1, 1.05 * table[name].max())))
        if name in show.FRACTIONS:
            axis.yaxis.set_major_formatter(PercentFormatter(1))
