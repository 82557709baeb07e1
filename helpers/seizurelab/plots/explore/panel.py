"""The explorer's widgets."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as widgets
from IPython.display import DisplayHandle, Image, Pretty

from seizurelab._pictures.drawing import SPACINGS
from seizurelab.alarms import AlarmRules
from seizurelab.errors import SeizureLabError
from seizurelab.plots.explore.view import Rules, View

__all__: list[str] = []

_WARNING = "A rule that you pick by these scores is tuned on test data, and will do worse on new EEG."
# A picture per release, and not per pixel dragged.
_Slider = partial(widgets.FloatSlider, continuous_update=False)
_Counter = partial(widgets.IntSlider, min=1, continuous_update=False)


class Panel:
    """Each widget changes the `view`; then all of them, and the picture, are set from it."""

    def __init__(self, view: View) -> None:
        self.view, self._busy = view, False
        names = [(recording.name, number) for number, recording in enumerate(view.case.recordings)]
        self.jump = widgets.Dropdown(description="jump to")
        self.recording = widgets.Dropdown(description="recording", options=names)
        self.spacing = widgets.Dropdown(description="µV per row", options=SPACINGS, value=view.spacing)
        self.offset = _Slider(description="second", step=1, readout_format=".0f", layout={"width": "600px"})
        self.back, self.on = widgets.Button(description="◀ back"), widgets.Button(description="on ▶")
        self.message, self.picture = widgets.Label(), DisplayHandle()
        rows = [[self.jump, self.recording, self.spacing], [self.offset, widgets.HBox([self.back, self.on])]]
        self.sliders = _sliders(view.rules) if view.rules else {}
        if self.sliders:
            rows += [list(self.sliders.values()), [widgets.Label(_WARNING)]]
        boxes = [widgets.HBox(row, layout={"flex_flow": "row wrap"}) for row in rows]
        self.box = widgets.VBox([*boxes, self.message])
        self._set_widgets()

        self.back.on_click(self._acting(lambda: view.step(-1)))
        self.on.on_click(self._acting(lambda: view.step(1)))
        self.jump.observe(self._acting(self._jump), "value")
        self.recording.observe(self._acting(self._open), "value")
        for slider in self.sliders.values():
            slider.observe(self._acting(self._change_rule), "value")
        for control in (self.offset, self.spacing):
            control.observe(self._acting(self._move), "value")

    def _acting(self, action: Callable[[], None]) -> Callable[[Any], None]:
        def respond(_: Any) -> None:
            if self._busy:  # the change came from `_set_widgets`
                return
            self._busy, self.message.value = True, ""
            try:
                action()
                self._set_widgets(jumped=action == self._jump)
                self.picture.update(Image(self.view.picture()))
            except (SeizureLabError, OSError) as error:  # JupyterLab would hide it in its log
                self.message.value = str(error)
                self.picture.update(Pretty(""))
            finally:
                self._busy = False

        return respond

    def _jump(self) -> None:
        if self.jump.index and not self.view.go_to(self.jump.value):
            self.message.value = "That moment was not recorded. This is the nearest EEG."

    def _open(self) -> None:
        self.view.number, self.view.offset = self.recording.value, 0

    def _move(self) -> None:
        self.view.offset, self.view.spacing = self.offset.value, self.spacing.value

    def _change_rule(self) -> None:
        assert self.view.rules
        chosen = {name: slider.value for name, slider in self.sliders.items()}
        chosen |= {"k": min(chosen["k"], chosen["n"])} if "k" in chosen else {}
        self.view.follow(replace(self.view.rules, **chosen))

    def _set_widgets(self, jumped: bool = False) -> None:
        view = self.view
        events = [
            (seizure.onset, f"seizure {number} (end assumed)" if seizure.end_assumed else f"seizure {number}")
            for number, seizure in enumerate(view.case.seizures, 1)
        ]
        events += zip(view.alarms["time"], view.alarms["kind"], strict=True)
        places = [(f"{name} at {time / 3600:.2f} h", time) for time, name in sorted(events)]
        prompt = "a seizure or an alarm…" if view.rules else "a seizure…"
        options = ((prompt, ""), *places)  # with None for its value, the prompt would show as a blank
        if options != self.jump.options:  # the browser forgets its choice whenever these are set
            self.jump.options = options
        if not jumped:
            self.jump.index = 0  # so that the same place can be chosen again
        self.recording.value = view.number
        self.offset.max = view.last_offset
        self.offset.value = view.offset
        if isinstance(view.rules, AlarmRules):
            self.sliders["k"].max = view.rules.n


def _sliders(rules: Rules) -> dict[str, Any]:
    """By the field of the rules that each one sets."""
    sliders = {"threshold": _Slider(rules.threshold, max=1, step=0.01, description="threshold")}
    if isinstance(rules, AlarmRules):
        sliders["k"] = _Counter(rules.k, max=rules.n, description="k")
        sliders["n"] = _Counter(rules.n, max=max(3 * rules.n, 30), description="of n")
    else:
        least = rules.least_seconds
        sliders["least_seconds"] = _Slider(least, max=max(60, least), step=1, description="at least (s)")
    return sliders
