"""What an analysis gives."""

from dataclasses import dataclass, field
from typing import Literal, Protocol

from core.measurement import Measurement
from core.settings import Settings
from core.support.arrays import FloatArray

Verdict = Literal["single", "multi", "undecided", "no_dip"]
Normalisation = Literal["instrument", "rates", "plateau", "side_peaks"]
Interval = tuple[float, float]
Need = Literal["time", "rates", "duration", "offset", "window", "bins", "wiring"]
Action = Literal["measure", "accept", "leave", "check"]


@dataclass(frozen=True)
class MethodVerdict:
    """What one of the paper's methods says at one step.

    `score` is the fitted g2(0) for `lm`, the probability of single for `bayes` and `mlp`, and the
    share of votes for single for `vote`. Where the method does not apply, `reason` says why.
    """

    verdict: Literal["single", "multi"] | None
    score: float | None = None
    reason: str | None = None
    threshold: float | None = None  # what the score is held against


class FittedCurve(Protocol):
    def __call__(self, tau_ns: FloatArray) -> FloatArray:
        """The fitted g2 in the bins centred on these delays, on the file's own axis."""


@dataclass(frozen=True, eq=False)
class Step:
    """The state of knowledge after one more increment."""

    time_s: float | None  # integration time so far
    verdict: Verdict
    p_single: float | None
    g2_zero: float | None
    g2_zero_interval: Interval | None  # 95%
    methods: dict[str, MethodVerdict]  # keyed as core.classifiers.registry.METHODS
    baseline_counts: float  # counts so far, per bin, that stand for g2 = 1
    fit: FittedCurve | None = None
    tau1_ns: float | None = None
    # While undecided: how much more to measure, in seconds and as a multiple of the time so far.
    # Both are None where more time is not expected to settle it.
    time_needed_s: float | None = None
    time_needed_ratio: float | None = None
    left_out: bool = False  # this step is an outlier, and adds nothing to the final sum
    outliers: tuple[int, ...] = ()  # the steps that had shown themselves as such by this one
    # `verdict` and `p_single` take the baseline as stated, or as the plateau shows it. The next two
    # allow for its doubt, and are what people see, rank and stop by.
    p_single_overall: float | None = None
    confirmed: bool = False  # there is a verdict, and it holds under that doubt too
    needs: tuple[Need, ...] = ()  # what would settle it
    action: Action = "measure"
    reason: str = ""  # why to leave or what to check, as a sentence
    withheld: bool = False  # there is no verdict because an input looks wrong; `reason` names it
    notice: str = ""  # in a campaign: how this spot differs from those before it


@dataclass(frozen=True)
class ExcludedSpan:
    """Delays, on the file's own axis, whose bins are left out."""

    start_ns: float
    stop_ns: float
    reason: str


@dataclass(frozen=True)
class Corrected:
    """g2(0) as it would be without background, jitter, both, or the floor between pulses.

    No verdict rests on it.
    """

    g2_zero: float
    interval: Interval
    corrected_for: Literal["background", "jitter", "background and jitter", "floor"]


@dataclass(frozen=True)
class Estimate:
    """A fitted parameter: its median and its 95% interval."""

    value: float
    interval: Interval


@dataclass(frozen=True, eq=False)
class Analysis:
    """Everything known of one measurement. The headline is the last step."""

    measurement: Measurement  # with the durations and rates of the settings filled in
    settings: Settings
    mode: Literal["cw", "pulsed"]
    offset_ns: float | None  # None where nothing marks zero delay
    normalisation: Normalisation
    steps: tuple[Step, ...]
    premise: str  # one line: what the verdict assumes
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    excluded: tuple[ExcludedSpan, ...] = ()
    corrections: tuple[Corrected, ...] = ()
    plateau: float | None = None  # g2 beside the dip: 1 plus the bunching amplitude
    period_ns: float | None = None
    reduced_chi2: float | None = None
    model: str | None = None  # the likeliest shape
    parameters: dict[str, Estimate] = field(default_factory=dict)  # of that shape

    @property
    def final(self) -> Step:
        return self.steps[-1]

    def is_not_single(self, step: Step) -> bool:
        """Whether the step is undecided only between `multi` and `no_dip`."""
        chance = step.p_single_overall
        ruled_out = chance is not None and chance <= 1 - self.settings.confidence
        return step.verdict == "undecided" and ruled_out

    @property
    def decided_step(self) -> int | None:
        """The index of the first step that was not undecided."""
        return next((i for i, step in enumerate(self.steps) if step.verdict != "undecided"), None)

    @property
    def decided_at_s(self) -> float | None:
        return None if self.decided_step is None else self.steps[self.decided_step].time_s

    @property
    def confirmed_step(self) -> int | None:
        """The index of the first confirmed step: where the measurement could have stopped."""
        return next((i for i, step in enumerate(self.steps) if step.confirmed), None)

    @property
    def confirmed_at_s(self) -> float | None:
        return None if self.confirmed_step is None else self.steps[self.confirmed_step].time_s
