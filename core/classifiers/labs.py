"""Measurements of all the kinds that labs take, to train what judges real files.

Emission is steady and counts only add up, as under the physical protocol.
"""

from dataclasses import dataclass

import numpy as np

from core.classifiers.series import Series
from core.physics.models import G2Curve
from core.simulation.measurements import LAB_SERIES_S
from core.simulation.population import log_uniform
from core.support.arrays import FloatArray, IntArray

_FINEST_BIN_NS = 0.02
_MAX_BINS_A_SIDE = 1000  # more would only be merged again, and take longer to draw
_WINDOW_LIFETIMES = (2.5, 100.0)
_BUNCHING_LIFETIMES = (5.0, 5000.0)
_PAIRS_IN_DIP = (10.0, 300_000.0)  # uncorrelated pairs within ±τ1, at the last step


@dataclass(frozen=True, eq=False)
class Acquisition:
    """A set-up and a schedule that suit one lifetime."""

    tau_ns: FloatArray  # from zero delay
    bin_ns: float
    baselines: FloatArray  # (steps,)

    def series(self, counts: IntArray) -> Series:
        usable = np.ones(counts.shape, dtype=np.bool_)
        return Series(self.tau_ns, counts, self.baselines, usable)

    def expected(self, curve: G2Curve, jitter_ns: float = 0.0) -> FloatArray:
        """(steps, bins) counts."""
        return np.outer(self.baselines, curve.binned(self.tau_ns, self.bin_ns, jitter_ns))


def draw_acquisition(tau1_ns: float, widest_bin_ns: float, rng: np.random.Generator) -> Acquisition:
    """Any binning that resolves the dip, with zero delay anywhere, even at an edge."""
    widest_ns = min(widest_bin_ns, 1.5 * tau1_ns)
    finest_ns = max(_FINEST_BIN_NS, tau1_ns / 300)
    bin_ns = log_uniform((min(finest_ns, widest_ns), widest_ns), rng)
    window_ns = tau1_ns * log_uniform(_WINDOW_LIFETIMES, rng)
    after = int(np.clip(window_ns / bin_ns, 6, _MAX_BINS_A_SIDE))
    before = max(2, int(after * min(1.0, 2 * rng.random())))
    tau_ns = (np.arange(-before, after + 1) + rng.uniform(-0.5, 0.5)) * bin_ns

    durations = np.array(LAB_SERIES_S) if rng.random() < 0.6 else rng.lognormal(0, 1.2, 9)
    baseline = log_uniform(_PAIRS_IN_DIP, rng) * bin_ns / (2 * tau1_ns)
    return Acquisition(tau_ns, bin_ns, baseline * durations / durations.sum())


def draw_plateau(limits: tuple[float, float], rng: np.random.Generator) -> float:
    """Often 1, as in every file that is normalised by its plateau."""
    return 1.0 if rng.random() < 0.2 else log_uniform(limits, rng)


def draw_curve(g2_zero: float, tau1_ns: float, plateau: float, rng: np.random.Generator) -> G2Curve:
    """Bunching may end within a few τ1 or outlast any window. Below 1, the rates are a bit off."""
    lifetimes = log_uniform(_BUNCHING_LIFETIMES, rng) if plateau > 1 else _BUNCHING_LIFETIMES[1]
    return G2Curve.from_shape(g2_zero, tau1_ns, plateau, tau1_ns * lifetimes)
