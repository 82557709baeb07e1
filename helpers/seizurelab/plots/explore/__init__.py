"""Move through a patient's recordings, and watch the alarms follow their rule."""

import os

from IPython.display import HTML, Image, display

from seizurelab import show
from seizurelab.plots.explore.view import View

__all__: list[str] = []

# Without its kernel, JupyterLab prints an error in place of a widget. The note says what to do instead.
_NOTE = """<p class="note explorer"><i>The controls appear when this cell is run in JupyterLab.</i></p><style>
.jp-OutputArea:has(.explorer) .jp-OutputArea-output.jupyter-widgets:not(:has(*)),
.jp-OutputArea:has(.widget-vbox) .explorer { display: none; }</style>"""


class Explorer(View):
    """A patient's EEG with controls, to end a cell with. A report shows its first view as a still picture.

    With `predictions` (a row per window: `case`, `start`, `stop`, `p_1`) and `rules`, it also shows the
    probability and the alarms, and has sliders for the rule. They change no score of the run.
    The `rules` are `AlarmRules` for a predictor, and `EventRules` for a detector.
    No `channels` means the 18 common ones, or failing those all that the recordings share.
    """

    def _ipython_display_(self) -> None:
        """The picture is an output of its own, since a saved notebook keeps no widget."""
        picture = Image(self.picture())
        show.figures.append(self.canvas)
        if os.environ.get("SEIZURELAB_RUN_DIR"):
            return display(picture, HTML(_NOTE))
        from seizurelab.plots.explore.panel import Panel

        panel = Panel(self)
        display(panel.box)
        panel.picture.display(picture)
        display(HTML(_NOTE))
