"""What the prediction notebooks share, so that each shows only what is its paper's own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from seizurelab import protocols, show
from seizurelab.alarms import AlarmRules
from seizurelab.baseline import make_baseline
from seizurelab.datasets import chbmit, patients
from seizurelab.datasets.timeline import Timeline
from seizurelab.errors import ParameterError
from seizurelab.recipe import Recipe
from seizurelab.study import Study
from seizurelab.training import cross_validate
from seizurelab.trials import Trial
from seizurelab.windows import Labelling, Windows, cut

__all__ = ["Setup"]


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The parameters that every prediction notebook has, and the steps that are the same for every paper."""

    source: str
    seed: int
    baseline: bool
    preictal_minutes: float
    horizon_minutes: float
    lead_gap_minutes: float
    guard_hours: float
    alarm_seconds: float
    alarm_share: float
    occurrence_minutes: float
    simulation: str
    effect: float
    drift: float
    recordings: str
    seizure_table: str
    start_times: str
    seizure_events: Sequence[str]

    @classmethod
    def of(cls, namespace: Mapping[str, Any]) -> Self:
        """Take the parameters from a notebook's `globals()`."""
        names = [field.name for field in fields(cls)]
        if absent := [name for name in names if name not in namespace]:
            raise ParameterError(f"The parameters cell has not been run, or lacks {', '.join(absent)}.")
        return cls(**{name: namespace[name] for name in names})

    def load(self, patient: str) -> Timeline:
        """A real, simulated or own patient, as `patients.load` finds them. Later figures say which."""
        case = patients.load(
            patient,
            self.source,
            effect=self.effect,
            drift=self.drift,
            seed=self.seed,
            kind=self.simulation,
            recordings=self.recordings,
            seizure_table=self.seizure_table,
            seizure_events=self.seizure_events,
            start_times=self.start_times,
        )
        show.start(case.source)
        return replace(case, lead_gap_minutes=self.lead_gap_minutes)

    def pool(self, names: Sequence[str]) -> list[Timeline]:
        """Several of CHB-MIT's patients, for one model. No person may come twice."""
        if not 2 <= len(names) == len(set(map(chbmit.person, names))):
            raise ParameterError("pooled_patients needs two or more different people; chb21 is chb01 again.")
        return [self.load(name) for name in names]

    def cut(self, cases: Timeline | Sequence[Timeline], seconds: float, hop_seconds: float) -> Windows:
        """Preictal and interictal windows of `seconds`, one every `hop_seconds`."""
        spans = (self.preictal_minutes, self.horizon_minutes, self.guard_hours)
        return cut(cases, Labelling(seconds, hop_seconds, *spans))

    def add_baseline(self, study: Study, trials: dict[str, Trial], windows: Windows, like: Recipe) -> None:
        """If `baseline` is set, score it on the same windows and folds, with the channels of `like`."""
        if self.baseline:
            recipe = Recipe("spectral", like.seconds, like.channels, like.rate)
            spectral = protocols.with_recipe(trials, windows, recipe)
            study.add("Baseline", cross_validate(make_baseline, spectral, seed=self.seed, label="Baseline"))

    def add_alarms(self, study: Study, windows: Windows) -> AlarmRules:
        """Score every model's alarms, and return the rules that raised them."""
        occurrence = max(self.occurrence_minutes, self.preictal_minutes)
        times = {"horizon_minutes": self.horizon_minutes, "occurrence_minutes": occurrence}
        rules = AlarmRules.over(self.alarm_seconds, self.alarm_share, windows.labelling.hop_seconds, **times)
        study.add_alarms(rules)
        return rules
