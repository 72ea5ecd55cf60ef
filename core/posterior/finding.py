"""What the posterior makes of one summed histogram."""

from dataclasses import dataclass

from core.posterior.belief import Belief
from core.posterior.contrast import Peak
from core.results import ExcludedSpan, FittedCurve


@dataclass(frozen=True)
class Misfit:
    """How the fitted curve departs from the counts, beyond shot noise."""

    reduced_chi2: float = 1.0
    dispersion: float = 1.0  # the counts are trusted as if they were this many times fewer
    rms: float = 0.0  # around the dip, as a fraction of the plateau
    bottom: float = 0.0  # measured less fitted, at the bottom of the dip, in units of g2
    measured_bottom: float = 0.0

    @property
    def is_serious(self) -> bool:
        return self.rms > 0.05


@dataclass(frozen=True, eq=False)
class Finding:
    belief: Belief  # from shot noise alone
    baseline: float  # counts a bin that stand for g2 = 1
    uses_rates: bool = False
    curve: FittedCurve | None = None
    offset_ns: float | None = None  # None until a dip, a peak or the user marks it
    tau1_ns: float | None = None
    plateau: float | None = None
    period_ns: float | None = None
    misfit: Misfit | None = None
    excluded: tuple[ExcludedSpan, ...] = ()
    lone_peak: Peak | None = None
    far_peaks: float | None = None  # the area of the farthest side peaks over the nearest
