"""What an analysis gives."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, Protocol

from core.measurement import Measurement
from core.settings import Settings
from core.support.arrays import FloatArray

if TYPE_CHECKING:
    import pandas as pd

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
    """The state of knowledge after one more increment.

    `verdict` and `p_single` take the baseline as stated, or as the plateau shows it.
    `p_single_overall` and `confirmed` allow for its doubt, and are what to rank and stop by.

    Attributes:
        time_s: the integration time so far, in s, if it is known.
        verdict: "single", "multi", "undecided" or "no_dip".
        p_single: the probability that g2(0) is below the settings' `single_below`.
        g2_zero: the estimate of g2(0), with nothing subtracted.
        g2_zero_interval: its 95% interval.
        methods: what the paper's methods say, keyed as `core.classifiers.registry.METHODS`.
        baseline_counts: the counts so far, per bin, that stand for g2 = 1.
        fit: a function from delays in ns to the fitted g2.
        tau1_ns: the time constant of the dip, or of the peaks if pulsed, in ns.
        time_needed_s: while undecided, how much more to measure, in s. None where more time is
            not expected to settle it.
        time_needed_ratio: the same, as a multiple of the time so far.
        left_out: this step is an outlier, and adds nothing to the final sum.
        outliers: the indices of the steps that had shown themselves as such by this one.
        p_single_overall: `p_single` once the doubt in the baseline is allowed for.
        confirmed: there is a verdict, and it holds under that doubt too.
        needs: what would settle it, out of "time", "rates", "duration", "offset", "window",
            "bins" and "wiring".
        action: "measure" on, "accept" a confirmed single, "leave" the spot, or "check" `needs`.
        reason: why to leave or what to check, as a sentence.
        withheld: there is no verdict because an input looks wrong; `reason` names it.
        notice: in a campaign, how this spot differs from those before it.
    """

    time_s: float | None
    verdict: Verdict
    p_single: float | None
    g2_zero: float | None
    g2_zero_interval: Interval | None
    methods: dict[str, MethodVerdict]
    baseline_counts: float
    fit: FittedCurve | None = None
    tau1_ns: float | None = None
    time_needed_s: float | None = None
    time_needed_ratio: float | None = None
    left_out: bool = False
    outliers: tuple[int, ...] = ()
    p_single_overall: float | None = None
    confirmed: bool = False
    needs: tuple[Need, ...] = ()
    action: Action = "measure"
    reason: str = ""
    withheld: bool = False
    notice: str = ""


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
    """Everything known of one measurement. The headline is the last step, `final`.

    Attributes:
        measurement: the data, with the durations and rates of the settings filled in.
        settings: those that it was judged with.
        mode: the excitation, "cw" or "pulsed".
        offset_ns: zero delay on the file's own axis, in ns. None where nothing marks it.
        normalisation: what fixes g2 = 1: "instrument", "rates", "plateau" or "side_peaks".
        steps: one `Step` for each increment.
        premise: one line on what the verdict assumes.
        assumptions: what was taken for granted in reading and judging.
        warnings: what looks amiss.
        excluded: the spans of delay that were left out.
        corrections: g2(0) without background, jitter or floor. No verdict rests on them.
        plateau: g2 beside the dip: 1 plus the bunching amplitude.
        period_ns: the time between pulses, in ns.
        reduced_chi2: of the fit; about 1 if it is good.
        model: the likeliest shape.
        parameters: that shape's, by name, with the unit in the name.
    """

    measurement: Measurement
    settings: Settings
    mode: Literal["cw", "pulsed"]
    offset_ns: float | None
    normalisation: Normalisation
    steps: tuple[Step, ...]
    premise: str
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    excluded: tuple[ExcludedSpan, ...] = ()
    corrections: tuple[Corrected, ...] = ()
    plateau: float | None = None
    period_ns: float | None = None
    reduced_chi2: float | None = None
    model: str | None = None
    parameters: dict[str, Estimate] = field(default_factory=dict)

    @property
    def final(self) -> Step:
        """The last step, which has all the counts."""
        return self.steps[-1]

    def is_not_single(self, step: Step) -> bool:
        """Whether `step` is undecided only between `multi` and `no_dip`."""
        chance = step.p_single_overall
        ruled_out = chance is not None and chance <= 1 - self.settings.confidence
        return step.verdict == "undecided" and ruled_out

    @property
    def decided_step(self) -> int | None:
        """The index of the first step that was not undecided."""
        return next((i for i, step in enumerate(self.steps) if step.verdict != "undecided"), None)

    @property
    def decided_at_s(self) -> float | None:
        """The integration time at `decided_step`, in s."""
        return None if self.decided_step is None else self.steps[self.decided_step].time_s

    @property
    def confirmed_step(self) -> int | None:
        """The index of the first confirmed step: where the measurement could have stopped."""
        return next((i for i, step in enumerate(self.steps) if step.confirmed), None)

    @property
    def confirmed_at_s(self) -> float | None:
        """The integration time at `confirmed_step`, in s."""
        return None if self.confirmed_step is None else self.steps[self.confirmed_step].time_s

    def to_frame(self) -> "pd.DataFrame":
        """The steps as a pandas table, one row each, indexed as `steps` is.

        Columns are named as the fields of `Step`, with NaN for an unknown number. The interval
        becomes `g2_zero_low` and `g2_zero_high`, `needs` becomes words with spaces between, and
        each of the paper's methods gives two columns, such as `mlp_verdict` and `mlp_score`.
        """
        import pandas as pd  # slow to import, and most commands do without

        frame = pd.DataFrame(map(_as_row, self.steps)).rename_axis("step")
        numbers = [name for name in frame if name in _NUMBERS or name.endswith("_score")]
        return frame.astype(dict.fromkeys(numbers, float))


_NUMBERS = (
    *("time_s", "p_single", "p_single_overall", "g2_zero", "g2_zero_low", "g2_zero_high"),
    *("tau1_ns", "baseline_counts", "time_needed_s"),
)
_COLUMNS = ("verdict", "confirmed", "action", *_NUMBERS, "needs", "reason", "withheld", "left_out")


def _as_row(step: Step) -> dict[str, object]:
    low, high = step.g2_zero_interval or (None, None)
    known = vars(step) | {"g2_zero_low": low, "g2_zero_high": high, "needs": " ".join(step.needs)}
    row = {name: known[name] for name in _COLUMNS}
    for name, method in step.methods.items():
        row |= {f"{name}_verdict": method.verdict, f"{name}_score": method.score}
    return row
