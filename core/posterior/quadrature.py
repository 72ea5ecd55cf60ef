"""The integral of the likelihood over zero delay, τ1, depth and bunching, around one dip.

The model is a product of a dip and an envelope, so the log-likelihood is a sum of a term for each
and a term for their common level. That makes a five-dimensional grid cost a few milliseconds.
"""

from dataclasses import dataclass

import numpy as np

from core.physics.dip import mean_decay
from core.physics.histogram import Groups
from core.posterior.mode import DEPTH, LOG_BUNCHING, LOG_TAU1, LOG_TAU2, OFFSET, Mode
from core.posterior.prior import Prior
from core.support.arrays import FloatArray

_NODES = (11, 15, 27, 11, 7)
_DIP_REACH_TAU1 = 12
_SPAN_SIGMAS = np.array([4.0, 4.5, 5.0, 4.0, 4.0])
# An axis is extended while its last node holds this much of the posterior.
_EDGE_MASS = np.array([0.02, 0.003, 0.0005, 0.003, 0.05])
# r1·r2·Δτ·T gives the baseline to about this fraction, and g2 cannot settle below it.
_LEVEL_TOLERANCE = 0.04


@dataclass(frozen=True, eq=False)
class Integral:
    """The posterior within a box, as weighted points. Evidence is relative to a constant."""

    log_evidence: float  # of a dip in the box
    log_evidence_hill: float  # of bunching in the box with no dip
    weights: FloatArray  # (τ1, depth, envelope), summing to 1
    g2_zero: FloatArray  # likewise
    depths: FloatArray
    g2_zero_step: float
    tau1_ns: float
    offset_range_ns: tuple[float, float]
    tau1_range_ns: tuple[float, float]


def integrate(groups: Groups, mode: Mode, prior: Prior, baseline: float | None) -> Integral:
    """`baseline` is the counts a bin at g2 = 1. Without it, the level far away stands for 1."""
    lower, upper = mode.lower[:5], mode.upper[:5]
    reach = _SPAN_SIGMAS * mode.errors[:5]
    low, high = (
        np.maximum(mode.values[:5] - reach, lower),
        np.minimum(mode.values[:5] + reach, upper),
    )
    if mode.values[LOG_BUNCHING] == 0:
        low[LOG_TAU2], high[LOG_TAU2] = lower[LOG_TAU2], upper[LOG_TAU2]
    for _ in range(3):
        integral, edge_mass = _integrate_box(groups, mode, prior, baseline, low, high)
        extension = 0.6 * (high - low) * (edge_mass > _EDGE_MASS)
        wider = np.maximum(low - extension[0], lower), np.minimum(high + extension[1], upper)
        if np.array_equal(wider, (low, high)):
            break
        low, high = wider
    return integral


def _axis(low: float, high: float, count: int, power: float = 1) -> tuple[FloatArray, FloatArray]:
    """The centres and widths of cells, which crowd towards `low` for a power above 1."""
    if high <= low:
        return np.array([low]), np.ones(1)
    edges = low + (high - low) * (np.arange(count + 1) / count) ** power
    return (edges[:-1] + edges[1:]) / 2, np.diff(edges)


def _integrate_box(
    groups: Groups,
    mode: Mode,
    prior: Prior,
    baseline: float | None,
    low: FloatArray,
    high: FloatArray,
) -> tuple[Integral, FloatArray]:
    curve, total = mode.curve, groups.counts.sum()
    offsets_ns, offset_mass = _axis(low[OFFSET], high[OFFSET], _NODES[OFFSET])
    if prior.known_offset_ns is None:
        offset_mass = offset_mass * prior.offset_density(offsets_ns)
    log_tau1, tau1_mass = _axis(low[LOG_TAU1], high[LOG_TAU1], _NODES[LOG_TAU1])
    tau1_mass = tau1_mass * prior.log_tau1_density(log_tau1)
    tau1_ns = np.exp(log_tau1)[:, None]
    depths, depth_mass = _axis(low[DEPTH], high[DEPTH], _NODES[DEPTH])
    envelopes, peaks, envelope_mass = _envelopes(groups, mode, prior, low, high)

    # The dip's term. Zero delay hardly bears on the envelope, so it is summed under the fitted one.
    shares = groups.bins / groups.bins.sum()
    fitted = shares * curve.envelope(groups.start_ns, groups.stop_ns)
    reach_ns = _DIP_REACH_TAU1 * tau1_ns[-1] + 4 * curve.jitter_ns
    near = (groups.stop_ns > low[OFFSET] - reach_ns) & (groups.start_ns < high[OFFSET] + reach_ns)
    start_ns, stop_ns = (
        edge_ns[near] - offsets_ns[:, None, None] for edge_ns in (groups.start_ns, groups.stop_ns)
    )
    dips = mean_decay(start_ns, stop_ns, tau1_ns, curve.jitter_ns)  # (offset, τ1, group)
    lost = (dips @ fitted[near] / fitted.sum())[:, :, None] * depths
    log_dip = _log_dip_terms(dips, depths, groups.counts[near])
    log_dip += np.log(offset_mass)[:, None, None] - total * np.log1p(-lost)
    top = log_dip.max(axis=0)
    by_offset = np.exp(log_dip - top)
    summed = by_offset.sum(axis=0)
    by_offset /= summed
    log_dip = top + np.log(summed * tau1_mass[:, None] * depth_mass)
    log_dip += total * np.log1p(-(by_offset * lost).sum(axis=0))  # replaced by each envelope's own

    # The envelope's term, and the level that joins the two.
    log_envelope = np.log(envelopes) @ groups.counts + np.log(envelope_mass)
    exposure = envelopes * shares
    plain_mean = exposure.sum(axis=1)
    lost_under = dips.transpose(1, 0, 2) @ exposure[:, near].T  # (τ1, offset, envelope)
    mean = plain_mean - (by_offset * depths).transpose(1, 2, 0) @ lost_under
    log_joint = log_dip[:, :, None] + log_envelope - total * np.log(mean)
    log_hill = log_envelope - total * np.log(plain_mean) + np.log(offset_mass.sum())
    g2_zero = np.broadcast_to((1 - depths[:, None]) * peaks, mean.shape)
    if baseline is not None:
        level = total / groups.bins.sum() / baseline
        tolerance = np.hypot(_LEVEL_TOLERANCE, total**-0.5)
        # Relative to the level of a constant, to which the evidence is relative.
        floor = min(level, 1.0)
        log_joint -= 0.5 * (np.minimum(level / mean - floor, 0) / tolerance) ** 2
        log_hill -= 0.5 * (np.minimum(level / plain_mean - floor, 0) / tolerance) ** 2
        g2_zero = g2_zero * np.maximum(level / mean, 1)

    top = log_joint.max()
    weights = np.exp(np.maximum(log_joint - top, -600))
    evidence = weights.sum()
    weights /= evidence
    by_dip, by_envelope = weights.sum(axis=2), weights.sum(axis=(0, 1))[1:]
    by_envelope = (
        by_envelope.reshape(_NODES[LOG_BUNCHING], -1) if by_envelope.size else np.zeros((1, 1))
    )
    marginals = (
        (by_offset * by_dip).sum(axis=(1, 2)),
        by_dip.sum(axis=1),
        by_dip.sum(axis=0),
        by_envelope.sum(axis=1),
        by_envelope.sum(axis=0),
    )
    integral = Integral(
        log_evidence=float(top + np.log(evidence)),
        log_evidence_hill=float(np.logaddexp.reduce(log_hill[1:], initial=-np.inf)),
        weights=weights,
        g2_zero=g2_zero,
        depths=depths,
        g2_zero_step=float(depth_mass[0] * g2_zero[0, 0, 0] / (1 - depths[0])),
        tau1_ns=float(np.exp(marginals[LOG_TAU1] @ log_tau1)),
        offset_range_ns=(low[OFFSET], high[OFFSET]),
        tau1_range_ns=(np.exp(low[LOG_TAU1]), np.exp(high[LOG_TAU1])),
    )
    return integral, np.array([(marginal[0], marginal[-1]) for marginal in marginals]).T


def _log_dip_terms(dips: FloatArray, depths: FloatArray, counts: FloatArray) -> FloatArray:
    """Σ counts·ln(1 − depth·dip), as (offset, τ1, depth). One small buffer stays in the cache."""
    rows = dips.reshape(dips.shape[0] * dips.shape[1], counts.size)
    terms, buffer = np.empty((len(rows), depths.size)), np.empty_like(rows)
    for column, depth in enumerate(depths):
        np.subtract(1 / depth, rows, out=buffer)
        terms[:, column] = np.log(buffer, out=buffer) @ counts
    terms += counts.sum() * np.log(depths)
    return terms.reshape(*dips.shape[:2], depths.size)


def _envelopes(
    groups: Groups, mode: Mode, prior: Prior, low: FloatArray, high: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The envelopes on the grid, their heights at zero delay and their prior. The first is flat."""
    curve = mode.curve
    start_ns, stop_ns = groups.start_ns - curve.offset_ns, groups.stop_ns - curve.offset_ns
    hills, peaks = np.ones((1, start_ns.size)), np.ones(1)
    mass = np.array([prior.p_no_bunching(curve.offset_ns, curve.tau1_ns)])
    if high[LOG_BUNCHING] > low[LOG_BUNCHING]:
        crowding = 2 if mode.values[LOG_BUNCHING] == 0 else 1
        log_bunching, widths = _axis(
            low[LOG_BUNCHING], high[LOG_BUNCHING], _NODES[LOG_BUNCHING], crowding
        )
        log_tau2, tau2_widths = _axis(low[LOG_TAU2], high[LOG_TAU2], _NODES[LOG_TAU2])
        decays = mean_decay(start_ns, stop_ns, np.exp(log_tau2)[:, None])
        grid = 1 + np.expm1(log_bunching)[:, None, None] * decays
        hills = np.vstack((hills, grid.reshape(-1, start_ns.size)))
        peaks = np.append(peaks, np.repeat(np.exp(log_bunching), log_tau2.size))
        mass = np.append(mass, np.outer(widths * prior.bunching_density(log_bunching), tau2_widths))
    return hills * np.exp(curve.slope_per_ns * (start_ns + stop_ns) / 2), peaks, mass
