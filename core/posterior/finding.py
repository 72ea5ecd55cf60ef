"""What the posterior makes of one summed histogram."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from core.physics.histogram import Histogram
from core.posterior.baseline import Baseline, Normalised
from core.posterior.belief import Belief
from core.posterior.contrast import Peak
from core.posterior.integral import WeightedPoints
from core.posterior.scan import Scan
from core.results import Estimate, ExcludedSpan, FittedCurve, Need
from core.support.arrays import BoolArray


@dataclass(frozen=True)
class Misfit:
    """How the fitted curve departs from the counts, beyond shot noise."""

    reduced_chi2: float = 1.0
    dispersion: float = 1.0  # the counts are trusted as if they were this many times fewer
    rms: float = 0.0  # around the dip, as a fraction of the plateau
    bottom: float = 0.0  # measured less fitted, at the bottom of the dip, in units of g2
    measured_bottom: float = 0.0
    p_ringing: float = 0.0  # that the dip is half of a swing, whose other half is a peak

    @property
    def is_serious(self) -> bool:
        return self.rms > 0.05


@dataclass(frozen=True)
class Obstacle:
    """Something that no number of counts will overcome."""

    needs: tuple[Need, ...]
    reason: str
    is_slip: bool = False  # an input looks wrong


@dataclass(frozen=True, eq=False)
class Working:
    """The sums behind a finding, which are too large to keep for every step."""

    resampled: Callable[[int], "Working"]  # the same with so many times the samples
    points: WeightedPoints
    normalised: Normalised
    scan: Scan
    elsewhere: BoolArray  # the scan's columns that the points' last ones stand for


@dataclass(frozen=True, eq=False)
class Finding:
    belief: Belief  # from shot noise alone, with the baseline as stated
    baseline: float  # counts a bin that stand for g2 = 1
    uses_rates: bool = False
    overall: Belief | None = None  # with the doubt in the baseline, if there is any
    level: float | None = None  # far from the dip, over the stated baseline
    curve: FittedCurve | None = None
    offset_ns: float | None = None  # None until a dip, a peak or the user marks it
    p_expected_offset: float = 0.0  # that zero delay is where it was expected
    width_ns: float | None = None
    plateau: float | None = None
    period_ns: float | None = None
    floor: float | None = None  # between pulses, in units of g2
    pulse_parameters: Mapping[str, Estimate] = field(default_factory=dict)
    misfit: Misfit | None = None
    excluded: tuple[ExcludedSpan, ...] = ()
    lone_peak: Peak | None = None
    obstacle: Obstacle | None = None
    working: Working | None = None


def unjudged(histogram: Histogram, baseline: Baseline, obstacle: Obstacle | None = None) -> Finding:
    """For counts that say nothing of g2(0), so that the prior stands."""
    unit = baseline.counts or histogram.mean
    return Finding(Belief.prior(), unit, baseline.counts is not None, obstacle=obstacle)
