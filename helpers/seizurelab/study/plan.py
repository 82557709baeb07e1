"""What a study is to do: its data, budget and protocols, and the trials that follow from them."""

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd
from IPython.display import display

from seizurelab import VERDICT_RULE, _cells, alarms, show
from seizurelab.datasets.timeline import Timeline
from seizurelab.errors import ParameterError, Skipped
from seizurelab.study import doubting, output
from seizurelab.study.paper import Replication, with_balanced_accuracy
from seizurelab.training import Outcome, own_code
from seizurelab.trials import Trial

__all__: list[str] = []

_PROTOCOLS = {"paper": ["paper"], "strict": ["strict"], "both": ["paper", "strict"]}
_ON_TIMELINES = {"prospective": ["prospective"], "all": ["paper", "strict", "prospective"]}


class Plan:
    """The ground of `Study`, which documents these arguments."""

    def __init__(
        self,
        data: Any,
        *,
        title: str,
        row: Mapping[str, str],
        citation: str = "",
        published: pd.DataFrame | None = None,
        budget: str = "",
        protocol: str = "",
        headline: Sequence[str] = ("accuracy", "sensitivity", "specificity"),
        average_rows: bool = True,
        elsewhere: Any = None,
        accept_doubts: Sequence[str] = (),
        inputs: Sequence[str | Path] | None = None,
    ) -> None:
        self._data = list(data) if isinstance(data, list | tuple) else [data]
        self._timelines, first = [part for part in self._data if isinstance(part, Timeline)], self._data[0]
        self.source = min((part.source for part in self._data), key=["simulated", "own", "real"].index)
        choices = _PROTOCOLS | (_ON_TIMELINES if self._timelines else {})
        if elsewhere is not None:
            self._data = [*self._data, elsewhere]
            choices = {name: [*steps, "elsewhere"] for name, steps in choices.items()}
            choices["elsewhere"] = ["elsewhere"]
            headline = list(dict.fromkeys(["sensitivity", "specificity", "auc", *headline]))
        elif protocol == "elsewhere":
            raise ParameterError("protocol is 'elsewhere', so set `elsewhere` to the data to test on.")
        if protocol and protocol not in choices:
            raise ParameterError(f"protocol is {protocol!r}; choose from {', '.join(choices)}.")
        ((name, value),) = row.items()
        self.budget, self.protocols, self._of_cohort = budget, list(choices.get(protocol, [])), not protocol
        self.unfiltered = budget == "full" and self.source == "real"  # the paper's own data and input
        self.headline, self._changed = list(headline), ""
        if self.source == "own" and protocol:
            own = getattr(first, "name", "")
            title, value = f"{title.rsplit(' on ', 1)[0]} on {own or 'your recordings'}", own or value
        none = pd.DataFrame(columns=[name, "model", "metric", "value"])
        paper = none if published is None else published  # whose method may be edited on any data
        published = none if self.source == "own" else paper
        self.published = published[(published[name] == value) & (self.source == "real")]
        if "balanced_accuracy" in headline:
            self.published = with_balanced_accuracy(self.published)
        self._paper = Replication(paper, value, short=bool(protocol) and budget not in ("full", ""))
        self._makers: dict[str, Callable[[], Trial]] = {}
        self._trials: tuple[str, dict[str, Trial]] = ("", {})
        self._doubts = [doubt for part in self._data for doubt in getattr(part, "doubts", ())]
        self.notes = [note for part in self._data for note in part.notes if note not in self._doubts]
        if self._of_cohort:
            self._doubts = list(doubting.of_cohort(self._timelines))
            self.notes = [note for note in self.notes if note.startswith(("Warning", "Left out"))]
        self.withheld, self.accepted = doubting.weigh(self._doubts, accept_doubts)
        self.outcomes: dict[str, dict[str, Outcome]] = {}
        self.alarms: dict[tuple[str, str], alarms.AlarmScore] = {}  # by protocol and model
        self.folder = output.run_folder()
        self._inputs = [path for part in self._data for path in part.inputs] if inputs is None else inputs
        self._untrained: dict[tuple[str, str], pd.DataFrame] = {}  # predictions that came from no `Outcome`
        self._drift: dict[str, dict[str, float]] = {}  # models with the same folds share a range of chance
        self._scores: dict[tuple[str, str, str, str], float] = {}  # by protocol, model, fold and metric
        self._skipped: dict[str, str] = {}
        self._session, self._started = dict(_cells.session), datetime.now(UTC)
        self._trained_by: list[str] = []  # the cells that had run when the first model was last added
        self._carried: dict[str, pd.DataFrame] = {}  # the tables that travel in the summary
        self._lenient = protocol == "all"
        people = (protocol and len(self._timelines) > 1) or getattr(first, "groups_are_people", False)
        self._held_out = "people" if people else "seizures" if self._timelines else "recordings"
        self._steps = dict.fromkeys([*show.QUOTED, "paper", "strict", *self.protocols], "")
        self._name_steps()
        for note in [*self._doubts, *self.notes]:  # to be read before training
            print(note)
        self._about: dict[str, Any] = {
            "title": title,
            "citation": citation,
            "row_parameter": name,
            "row": value,
            "published_rows": list(published[name].unique()),
            "average_rows": average_rows and not self._of_cohort,
            "steps": self._steps,
        }
        if self._timelines:
            person = first.person if first.person and len(self._timelines) == 1 else value
            self._about |= {"people": len(self._timelines), "person": person, "skipped": self._skipped}
            self._about["verdict_rule"] = VERDICT_RULE
        self._write_result()

    def _name_steps(self) -> None:
        show.start(self.source, self._held_out, show.SHUFFLED if self._of_cohort else self._paper.step)
        self._steps |= {step: show.step(step) for step in self._steps}

    def settings(self, budgets: Mapping[str, Mapping[str, Any]], **overrides: Any) -> SimpleNamespace:
        """Show the budgets, and return this run's, with every override that is not 0."""
        if self.budget not in budgets:
            raise ParameterError(f"budget is {self.budget!r}; choose from {', '.join(budgets)}.")
        changed = {name: value for name, value in overrides.items() if value}
        chosen = {**budgets[self.budget], **changed}
        self._changed = " and".join(f" with {name} = {value}" for name, value in changed.items())
        cells = {
            budget: {name: "all" if value is None else str(value) for name, value in values.items()}
            for budget, values in {**budgets, "this run": chosen}.items()
        }
        display(show.table(pd.DataFrame(cells).T, "What each budget cuts"))
        self._paper.note_size(budgets.get("full", {}), changed, self.budget)
        self._name_steps()
        self.notes += [f"{name} is set to {value}." for name, value in changed.items()]
        return SimpleNamespace(**chosen)

    def trials(self, **makers: Callable[[], Trial]) -> dict[str, Trial]:
        """Make the trial of each protocol that was asked for.

        Under `all`, a protocol that this data cannot support is left out with its reason, and the rest run.
        Without `makers`, it gives the trials of the last call, made anew if their code was edited since.
        """
        code = own_code.digest(own_code.parts(makers or self._makers, ()))
        if not makers and code == self._trials[0]:
            return self._trials[1]
        made, makers = {}, makers or self._makers
        for protocol in self.protocols:
            try:
                if protocol == "prospective" and len(self._timelines) > 1:
                    raise Skipped("Pooled patients share no clock, so they cannot be run forward in time.")
                made[protocol] = makers[protocol]()
            except Skipped as reason:
                if not self._lenient or len(self._skipped) + 1 == len(self.protocols):
                    raise
                self._skipped[protocol] = str(reason)
                self.notes.append(f"Not run {self._steps[protocol]}. {reason}")
                print(self.notes[-1])
        self.protocols, self._makers, self._trials = list(made), makers, (code, made)
        return made

    def _write_result(self, **more: str) -> dict[str, Any]:
        main = next(iter(self.outcomes), "") or next((key[1] for key in self._scores), "")
        result = {
            **self._paper.quoted(self.published),
            "paper": self._paper.paper,
            **dict(zip(["edited", "changes", "code"], self._paper.edits, strict=True)),
            "short": self._paper.short,
            "main_model": main,
            "classes": next((list(o.trial.classes) for o in self.outcomes.get(main, {}).values()), []),
            "headline_metrics": self.headline,
            "source": self.source,
            "notes": list(dict.fromkeys(self.notes)),
            "doubts": self._doubts,
            "withheld": self.withheld,
            "accepted": self.accepted,
            "absent": [name for timeline in self._timelines for name in timeline.absent],
            "data_digest": " ".join(part.digest for part in self._data),
        }
        result |= self._about | more
        output.declare(inputs=self._inputs, **result)
        return result
