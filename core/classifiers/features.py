"""What the classifiers read from a real measurement, whatever its lifetime, bins and steps.

Delays are taken in units of the τ1 fitted so far, and calibrations are indexed by evidence: 1/σ²
of g2(0) at that τ1. That is about the uncorrelated pairs within one dip width, with allowance for
the plateau, the window and masked bins.
"""

from dataclasses import dataclass

import numpy as np

from core.classifiers.protocol import SMOOTHING, Readings
from core.classifiers.scope import LEAST_EXPECTED_G2, WIDEST_BIN_NS, DipFits, Scope, fit_dips
from core.classifiers.series import Series
from core.classifiers.tally import Tally, tally
from core.physics.fitting import cell_decay, dip_amplitude
from core.support.arrays import BoolArray, FloatArray, IntArray

# Each position doubles the evidence. At the last, shot noise no longer matters.
_LEAST_EVIDENCE = 1 / 4
_LAST_POSITION = 13

_LEAST_COUNTS = 5
_COUNTS_TO_KNOW_PLATEAU = 200
# In units of τ1: a fine tier across the dip, and a coarse one for the plateau.
_FEATURE_EDGES = np.array([0, 0.1, 0.2, 0.35, 0.5, 0.7, 1, 1.4, 2, 3, 5, 8, 13])
_MISFIT_TOLERANCE = 0.04  # of the plateau
_MISFIT_CHI2 = 3.0  # a cell

_TOO_FEW = "Too few counts so far."
_OFF_CENTRE = "There are no usable bins at zero delay."
_TOO_COARSE = "The bins are too wide for the dip. Use finer bins."
_TOO_SHORT = "The window is too narrow for the dip. Record longer delays."


@dataclass(frozen=True, eq=False)
class FittedSteps:
    """A real measurement, folded and fitted at every step, from which each method takes its own."""

    cells: Tally
    dips: DipFits
    increment_g2: FloatArray  # (steps,) g2(0) of the counts since the last completed increment
    evidence: FloatArray  # (steps,) of all counts so far
    judged: BoolArray  # (steps,) whether the step lies within what the methods are trained for

    def readings(self, values: FloatArray) -> Readings:
        """Any (steps,) or (steps, features) values of the counts so far, placed by evidence."""
        masked = np.where(self.judged, values.T, np.nan).T
        smoothing = _smoothing(self.cells.baselines, self.judged)
        return Readings(masked[None], _positions(self.evidence), smoothing)

    def increment_readings(self, values: FloatArray) -> Readings:
        """The same for values of each increment alone, placed by its own evidence."""
        evidence = self.evidence * self.cells.increment_share
        masked = np.where(self.judged & (evidence >= _LEAST_EVIDENCE), values.T, np.nan).T
        return Readings(masked[None], _positions(evidence), completes=self.cells.completes[None])

    @property
    def shape(self) -> FloatArray:
        """(steps, features): g2 across the dip, in units of its width, and how noisy it is."""
        return _shape(self.cells, self.dips, self.evidence)


def fit_steps(series: Series, scope: Scope) -> tuple[FittedSteps | None, list[str]]:
    """The fits, unless no step can be read; and for each step why it is not judged, or ""."""
    distance_ns = np.abs(series.tau_ns)
    tau1_range_ns = scope.resolvable_ns(series.bin_ns, distance_ns.max())
    if reason := _axis_reason(series.bin_ns, distance_ns.min(), tau1_range_ns, scope):
        return None, [reason] * len(series.increments)

    cells = tally(series, scope.finest_cell_ns, scope.reach_ns)
    dips = fit_dips(cells, tau1_range_ns)
    increment_g2, evidence = _increment_g2(cells, dips)
    reasons = _step_reasons(cells, dips, evidence, series.bin_ns, scope, tau1_range_ns)
    judged = np.array([not reason for reason in reasons])
    return FittedSteps(cells, dips, increment_g2, evidence, judged), reasons


def _doublings(evidence: FloatArray) -> FloatArray:
    return np.log2(np.clip(evidence / _LEAST_EVIDENCE, 1, 2**_LAST_POSITION))


def _positions(evidence: FloatArray) -> IntArray:
    return _doublings(evidence).astype(np.int64)[None]


def _smoothing(baselines: FloatArray, judged: BoolArray) -> FloatArray:
    """The paper's weight, or more for a step that brings more of the counts than that."""
    weights = np.ones(baselines.size)
    so_far = baselines[judged]
    weights[judged] = np.maximum(np.diff(so_far, prepend=0) / so_far, SMOOTHING)
    return weights[None]


def _increment_g2(cells: Tally, dips: DipFits) -> tuple[FloatArray, FloatArray]:
    """Each increment's g2(0) in closed form, and the evidence of all increments so far.

    The curve is g2(0)·decay + height·rise with τ1 fixed. The height is free, so that an emitter
    whose bunching changes between steps is not misread.
    """
    fits, weight = dips.fits, dips.points.weight
    decay = cell_decay(cells.delay_ns, cells.spread_ns2, fits.tau1_ns)
    height = (fits.plateau + fits.bunching)[:, None]
    rise = fits.envelope(cells.delay_ns, cells.spread_ns2) - height * decay
    shape = decay - dip_amplitude(decay, weight, rise)[:, None] * rise
    exposure = cells.exposure * cells.increment_share[:, None]
    g2 = np.divide(cells.increment_counts, exposure, np.zeros_like(exposure), where=exposure > 0)
    # Evidence is that of a curve on the line, since a deeper dip is less noisy than a shallow one
    # and would otherwise crowd the higher positions.
    fitted = rise + fits.g2_zero.clip(0, 1)[:, None] * decay
    noise_ratio = np.maximum(rise + decay / 2, 0.5) / np.maximum(fitted, LEAST_EXPECTED_G2)
    return dip_amplitude(g2, weight, shape), np.vecdot(weight / noise_ratio, shape**2)


def _shape(cells: Tally, dips: DipFits, evidence: FloatArray) -> FloatArray:
    """(steps, features): g2 between `_FEATURE_EDGES`, and how noisy it is.

    Each value is the fitted curve plus the measured departure from it. That undoes the binning,
    and leaves the fit to stand in where the window or a mask gives no data.
    """
    tau1_ns = dips.fits.tau1_ns[:, None]
    tier = np.searchsorted(_FEATURE_EDGES, cells.delay_ns / tau1_ns, side="right") - 1
    member = tier[:, None] == np.arange(_FEATURE_EDGES.size - 1)[:, None]
    excess = cells.counts - cells.exposure * dips.fits.curves(cells.delay_ns, cells.spread_ns2)
    # One count more keeps a nearly empty cell from swamping the others.
    exposure = np.vecdot(member, cells.exposure[:, None]) + 1
    departure = np.vecdot(member, excess[:, None]) / exposure
    g2 = dips.fits.curves(tau1_ns * (_FEATURE_EDGES[:-1] + _FEATURE_EDGES[1:]) / 2) + departure
    return np.column_stack([g2.clip(-2, 15), _doublings(evidence)])


def _axis_reason(
    bin_ns: float, nearest_ns: float, tau1_range_ns: tuple[float, float], scope: Scope
) -> str:
    if bin_ns > WIDEST_BIN_NS:
        return f"Trained for bins up to {WIDEST_BIN_NS:g} ns, and these are {bin_ns:.3g} ns wide."
    if nearest_ns > max(bin_ns, scope.tau1_range_ns[0]):
        return _OFF_CENTRE
    if tau1_range_ns[0] >= tau1_range_ns[1]:
        return _TOO_COARSE if tau1_range_ns[0] >= scope.tau1_range_ns[1] else _TOO_SHORT
    return ""


def _step_reasons(
    cells: Tally,
    dips: DipFits,
    evidence: FloatArray,
    bin_ns: float,
    scope: Scope,
    tau1_range_ns: tuple[float, float],
) -> list[str]:
    fits, counts, usable = dips.fits, cells.counts.sum(axis=1), cells.exposure > 0
    nearest_ns = cells.delay_ns.min(axis=1, where=usable, initial=np.inf)
    furthest_ns = cells.delay_ns.max(axis=1, where=usable, initial=0)
    (shortest_ns, longest_ns), (lowest, highest) = scope.tau1_range_ns, scope.plateau_range
    # What the curve reaches beside the dip. A narrow window leaves the fitted plateau uncertain.
    height = fits.curves(np.minimum(3 * fits.tau1_ns, furthest_ns)[:, None])[:, 0]
    odd_height = (np.maximum(height, fits.plateau + fits.bunching) < lowest) | (height > highest)
    # With few counts the fitted height means little, and only their total can be out of range.
    exposure, slack = cells.exposure.sum(axis=1), 3 * np.sqrt(counts + 1)
    odd_total = (counts + slack < lowest / 2 * exposure) | (counts - slack > highest * exposure)
    lifetimes = (
        f"Trained for τ1 from {shortest_ns:.2g} to {longest_ns:.3g} ns, and this curve's is "
    )
    faults = [
        ((counts < _LEAST_COUNTS) | (cells.baselines == 0), _TOO_FEW),
        (nearest_ns > np.maximum(bin_ns, fits.tau1_ns / 3), _OFF_CENTRE),
        (dips.narrower & (tau1_range_ns[0] > shortest_ns), _TOO_COARSE),
        (dips.narrower, lifetimes + "shorter."),
        ((dips.wider & (tau1_range_ns[1] < longest_ns)) | (furthest_ns < fits.tau1_ns), _TOO_SHORT),
        (dips.wider, lifetimes + "longer."),
        (evidence < _LEAST_EVIDENCE, _TOO_FEW),
        (
            np.where(counts < _COUNTS_TO_KNOW_PLATEAU, odd_total, odd_height),
            f"Trained for plateaus from {lowest:g} to {highest:.2g}, and this one lies outside. "
            "Check the count rates and the duration.",
        ),
        (
            _misfit(cells, dips, height) > _MISFIT_CHI2,
            "The curve is not shaped like an exponential dip.",
        ),
    ]
    return [
        next((reason for failed, reason in faults if failed[step]), "")
        for step in range(counts.size)
    ]


def _misfit(cells: Tally, dips: DipFits, height: FloatArray) -> FloatArray:
    """χ² a cell across the dip, forgiving the few percent by which any real curve departs."""
    fits = dips.fits
    fitted = fits.curves(cells.delay_ns, cells.spread_ns2)
    inside = (cells.exposure > 0) & (cells.delay_ns < 6 * fits.tau1_ns[:, None])
    exposure = np.where(inside, cells.exposure, 1.0)
    variance = np.maximum(np.maximum(fitted * exposure, cells.counts), 1) / exposure**2
    tolerance = _MISFIT_TOLERANCE * np.maximum(height, 1)[:, None]
    chi2 = (cells.counts / exposure - fitted) ** 2 / (variance + tolerance**2)
    return chi2.sum(axis=1, where=inside) / np.maximum(inside.sum(axis=1), 1)
