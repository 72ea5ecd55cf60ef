"""What is believed of an emitter before its counts are seen."""

from dataclasses import dataclass

import numpy as np

from core.physics.histogram import Histogram
from core.profile import Profile
from core.support.arrays import FloatArray

# Even odds that there is no dip at all, so that one has to be proven and not merely fitted.
P_NO_DIP = 0.5

# Lifetimes outside the profile's range are this much less likely, but not ruled out.
_TAU1_TAIL = 0.05
_P_BUNCHING = 0.7
_TAU2_RANGE_NS = (4.0, 20_000.0)
_TAU2_MIN_OVER_TAU1 = 3.0
# In a narrower window, bunching cannot be told from a dip that is not quite exponential.
_BUNCHING_MIN_REACH_NS = 25.0
# ln(1 + bunching) is exponentially distributed, with this mean and this cut.
_LOG_BUNCHING_MEAN = 0.6
MAX_LOG_BUNCHING = 4.0
# A calibrated zero delay holds to this much, unless a cable has been changed since.
_CALIBRATED_OFFSET_NS = 0.5
_P_CALIBRATED_OFFSET = 0.9


@dataclass(frozen=True)
class Prior:
    """The prior of a profile, within what one histogram can resolve."""

    profile: Profile
    known_offset_ns: float | None
    window_ns: tuple[float, float]
    tau1_bounds_ns: tuple[float, float]

    @classmethod
    def of(cls, histogram: Histogram, profile: Profile, known_offset_ns: float | None) -> "Prior":
        start_ns, stop_ns = histogram.extent_ns
        shortest_ns = float(np.clip(2 * histogram.bin_ns, 0.05, 0.8 * profile.tau1_range_ns[0]))
        longest_ns = (stop_ns - start_ns) / (3 if known_offset_ns is None else 1.5)
        bounds_ns = (min(shortest_ns, longest_ns / 4), longest_ns)
        return cls(profile, known_offset_ns, (start_ns, stop_ns), bounds_ns)

    def offset_density(self, offset_ns: FloatArray, cell_ns: float = 0.0) -> FloatArray:
        """Per ns, averaged over cells of `cell_ns`."""
        start_ns, stop_ns = self.window_ns
        anywhere = np.full(offset_ns.shape, 1 / (stop_ns - start_ns))
        usual_ns = self.profile.offset_ns
        if usual_ns is None or not start_ns < usual_ns < stop_ns:
            return anywhere
        width_ns = np.hypot(_CALIBRATED_OFFSET_NS, cell_ns / 2)
        near = np.exp(-0.5 * ((offset_ns - usual_ns) / width_ns) ** 2) / np.sqrt(2 * np.pi)
        return np.asarray(anywhere + _P_CALIBRATED_OFFSET * (near / width_ns - anywhere))

    def log_tau1_density(self, log_tau1: FloatArray) -> FloatArray:
        """The density of ln τ1: even over the profile's range, with tails."""
        bounds = np.log(self.tau1_bounds_ns)
        # A lab's few calibration files understate its range, hence the margin.
        low, high = np.clip(np.log(self.profile.tau1_range_ns) + np.array([-0.2, 0.2]), *bounds)
        total = _TAU1_TAIL * (bounds[1] - bounds[0]) + (1 - _TAU1_TAIL) * (high - low)
        inside = (log_tau1 >= low) & (log_tau1 <= high) & (high > low)
        return np.asarray(np.where(inside, 1.0, _TAU1_TAIL) / total)

    def tau2_bounds_ns(self, offset_ns: float, tau1_ns: float) -> tuple[float, float]:
        """Bunching slower than the upper bound is part of the level. The range may be empty."""
        reach_ns = max(abs(edge_ns - offset_ns) for edge_ns in self.window_ns)
        shortest_ns = max(_TAU2_RANGE_NS[0], _TAU2_MIN_OVER_TAU1 * tau1_ns)
        return shortest_ns, 1.5 * reach_ns if reach_ns > _BUNCHING_MIN_REACH_NS else shortest_ns

    def bunching_density(self, log_bunching: FloatArray) -> FloatArray:
        """Per unit of ln(1 + bunching) and of ln τ2, within the bounds of τ2."""
        per_log_tau2 = _P_BUNCHING / np.log(_TAU2_RANGE_NS[1] / _TAU2_RANGE_NS[0])
        return np.asarray(per_log_tau2 * np.exp(-log_bunching / _LOG_BUNCHING_MEAN)) / (
            _LOG_BUNCHING_MEAN
        )

    def p_no_bunching(self, offset_ns: float, tau1_ns: float) -> float:
        """The probability that no bunching decays within the window."""
        shortest_ns, longest_ns = self.tau2_bounds_ns(offset_ns, tau1_ns)
        share = np.log(longest_ns / shortest_ns) / np.log(_TAU2_RANGE_NS[1] / _TAU2_RANGE_NS[0])
        return 1 - _P_BUNCHING * float(np.clip(share, 0, 1))


def g2_zero_weights(profile: Profile, g2_zero: FloatArray) -> FloatArray:
    """How much likelier than under an even prior a calibrated lab finds each g2(0).

    N emitters over a background fraction f give 1 − (1 − f)²/N. Each class keeps the even odds and
    its side of 0.5 by which the calibration labelled it, and half of its weight stays even.
    """
    weights = np.ones(g2_zero.size)
    single = 1 - (1 - np.array(profile.single_backgrounds)) ** 2
    multi = 1 - np.outer((1 - np.array(profile.multi_backgrounds)) ** 2, 1 / np.arange(2, 6))
    for values, low in ((single, 0.0), (multi.ravel(), 0.5)):
        side = (g2_zero >= low) & (g2_zero < low + 0.5)
        if values.size and side.any():
            density = np.exp(-0.5 * ((g2_zero[side, None] - values) / 0.06) ** 2).sum(axis=1)
            weights[side] = 0.5 + 0.5 * density / max(density.mean(), 1e-300)
    return weights
