"""What the explorer shows: a place in a patient's recordings, and the alarms of one rule."""

from collections.abc import Sequence
from io import BytesIO

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from seizurelab import alarms, events, show
from seizurelab._files import readable
from seizurelab._pictures import drawing
from seizurelab.datasets import montage
from seizurelab.datasets._signals.edf import Reader
from seizurelab.datasets.timeline import Timeline
from seizurelab.errors import ParameterError

__all__: list[str] = []

Rules = alarms.AlarmRules | events.EventRules


class View:
    """`seconds` of EEG, from `offset` seconds into the recording of that `number`.

    It opens at the first true alarm, or else at the first seizure.
    """

    def __init__(
        self,
        case: Timeline,
        predictions: pd.DataFrame | None = None,
        rules: Rules | None = None,
        *,
        channels: Sequence[str] = (),
        rate: float = 256,
        seconds: float = 10,
    ) -> None:
        if (predictions is None) != (rules is None):
            raise ParameterError("The explorer needs both predictions and rules, or neither.")
        if not channels and not case.has_channels(channels := montage.COMMON):
            channels = [name for name in case.recordings[0].channels if case.has_channels([name])]
        if not seconds * rate >= 2:
            raise ParameterError(f"seconds is {seconds:g}, too short to show at {rate:g} Hz.")
        self.case, self.channels, self.rate, self.seconds = case, channels, rate, seconds
        self.rules, self.alarms, self.caption = rules, pd.DataFrame({"time": [], "kind": []}), case.case
        if rules:
            self._keep(predictions, rules)
            self.follow(rules)
        true = self.alarms["time"][self.alarms["kind"].isin(["true alarm", "detection"])]
        self.go_to([*true, *(seizure.onset for seizure in case.seizures), 0][0])
        self.spacing = drawing.spacing(drawing.cleaned(self.read()[1], self.rate))

    @property
    def last_offset(self) -> float:
        return max(self.case.recordings[self.number].seconds - self.seconds, 0)

    def go_to(self, time: float) -> bool:
        """Put `time` in the middle, or else the nearest recorded time. True if `time` was recorded."""
        away = [max(each.start - time, time - each.stop, 0) for each in self.case.recordings]
        self.number = int(np.argmin(away))
        offset = round(time - self.case.recordings[self.number].start - self.seconds / 2)
        self.offset = float(np.clip(offset, 0, self.last_offset))
        return min(away) == 0

    def step(self, direction: int) -> None:
        """One screen on (1) or back (-1), and from a recording's end into its neighbour."""
        at_end = self.offset >= self.last_offset if direction > 0 else self.offset <= 0
        if at_end and 0 <= self.number + direction < len(self.case.recordings):
            self.number += direction
            self.offset = 0 if direction > 0 else self.last_offset
        else:
            self.offset = float(np.clip(self.offset + direction * self.seconds, 0, self.last_offset))

    def read(self) -> tuple[np.ndarray, np.ndarray]:
        """Seconds into the recording, and (channels, samples) in µV."""
        recording = self.case.recordings[self.number]
        stop = min(self.offset + self.seconds, recording.seconds)
        signals = Reader(recording, self.channels, self.rate, allow_nan=True).read(self.offset, stop)
        return self.offset + np.arange(signals.shape[1]) / self.rate, signals

    def _keep(self, predictions: pd.DataFrame, rules: Rules) -> None:
        """Keep this case's windows."""
        if absent := {"case", "start", "stop", "p_1"} - set(predictions):
            raise ParameterError(f"The predictions lack the columns {', '.join(sorted(absent))}.")
        own = predictions[predictions["case"] == self.case.case].sort_values("stop")
        if own.empty:
            raise ParameterError(f"The predictions have no window of {self.case.case}.")
        self.windows = own.filter(["case", "start", "stop", "p_1", "seizure"]).astype({"case": "category"})
        if "seizure" not in own and isinstance(rules, alarms.AlarmRules):
            # A window belongs to the lead seizure that an alarm at its end would predict.
            onsets = np.array([*(seizure.onset for seizure in self.case.lead_seizures()), np.inf])
            following = np.searchsorted(onsets, own["stop"] + 60 * rules.horizon_minutes, side="right")
            in_time = onsets[following] <= own["stop"] + rules.refractory_seconds
            self.windows["seizure"] = np.where(in_time, following, -1)

    def follow(self, rules: Rules) -> None:
        """Raise and score the alarms anew."""
        if isinstance(rules, events.EventRules):
            person = events.Person(self.windows, [self.case])
            (found,), (false,) = person.count(person.detections(rules))
            times = events.find(self.windows.rename(columns={"p_1": "probability"}), rules)["start"]
            kind = np.full(len(times), "detection")
            text = (
                f"{found} of {person.seizures} seizures found, false alarms: {false} in {person.hours:.1f} h"
            )
        elif (self.windows["seizure"] < 0).nunique() == 2:
            score = alarms.score(self.windows, [self.case], rules)
            times, kind = score.alarms["time"], np.where(score.alarms["true"], "true alarm", "false alarm")
            text = "{seizures_predicted} of {seizures} lead seizures predicted, false alarms: {false_alarms}"
            text = (text + " in {interictal_hours:.1f} h").format(**score.metrics)
        else:
            times = alarms.raise_alarms(self.windows["stop"], self.windows["p_1"], rules)
            kind, text = np.full(len(times), "alarm"), "no score without both preictal and other windows"
        self.rules, self.alarms = rules, pd.DataFrame({"time": times, "kind": kind})
        span = (
            f"{rules.k} of {rules.n}"
            if isinstance(rules, alarms.AlarmRules)
            else f"{rules.least_seconds:g} s"
        )
        self.caption = f"{self.case.case}, {span} above {rules.threshold:g}: {text}"

    def picture(self) -> bytes:
        """The present view, as PNG."""
        recording, (times, signals) = self.case.recordings[self.number], self.read()
        heights = [*([1, 1] if self.rules else [0.4]), 1 + 0.15 * len(self.channels)]
        canvas = Figure((9, 1.5 + sum(heights)), dpi=100, layout="constrained")
        *clocks, below = canvas.subplots(len(heights), height_ratios=heights)
        now = recording.start + times.mean()
        made_up = "" if self.case.gaps_known else " (the gaps are made up)"
        scales = [
            ((0.0, self.case.recorded().max()), 0.0, 3600, f"hours since the first recording{made_up}"),
            ((now - 2700, now + 2700), now, 60, "minutes from the EEG below"),
        ]
        for axis, (span, zero, unit, label) in zip(clocks, scales, strict=False):
            drawing.clock(axis, self.case, span, zero, unit, now)
            axis.set_xlabel(label)
            if self.rules:
                drawing.probability(axis, self.windows, self.alarms, self.rules.threshold, zero, unit)
                axis.set_ylabel("p(seizure)" if isinstance(self.rules, events.EventRules) else "p(preictal)")
        drawing.eeg(below, times, drawing.cleaned(signals, self.rate), self.channels, self.spacing)
        shading = drawing.seizures(below, self.case, recording.start)
        below.set_xlabel(f"seconds into {readable(recording.name)}; {shading}", parse_math=False)
        clocks[0].set_title(self.caption, loc="left", parse_math=False)
        canvas.legend(*clocks[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
        if self.case.source == "simulated":
            show.mark_simulated(canvas)
        self.canvas = canvas
        canvas.savefig(file := BytesIO(), format="png")
        return file.getvalue()
