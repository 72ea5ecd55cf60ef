"""The posterior under continuous excitation: scan the window, integrate around the best dip."""

from dataclasses import replace

import numpy as np

from core.physics.dip import DipCurve
from core.physics.histogram import Groups, Histogram
from core.posterior import artefacts
from core.posterior.belief import CLEAR_DEPTH, SLIGHT_DEPTH, Belief
from core.posterior.contrast import find_peaks
from core.posterior.finding import Finding
from core.posterior.goodness import misfit
from core.posterior.lone_peak import lone_peak
from core.posterior.mode import Mode, find_mode, flat_slope
from core.posterior.prior import P_NO_DIP, Prior
from core.posterior.quadrature import Integral, integrate
from core.posterior.scan import DEPTH_EDGES, Candidate, Scan, scan
from core.profile import Profile
from core.support.arrays import BoolArray

_PLAIN_DIP_SIGMAS = 4.0
# The log-likelihood that a slope has to gain to be tried, and to be kept.
_SLOPE_GAIN, _SLOPE_COST = 6.0, 3.0
# g2 does not settle below 1. Counts below this share of the rates' baseline disprove the rates.
_LOWEST_LEVEL = 0.85
_GROUPS_PER_TAU1 = 8


def infer(
    histogram: Histogram,
    baseline: float | None,
    profile: Profile,
    offset_ns: float | None = None,
    start_stop: bool = False,
    jitter_ns: float = 0.0,
) -> Finding:
    """`baseline` is the counts a bin at g2 = 1, and `offset_ns` the zero delay, where known."""
    histogram = histogram.without(artefacts.ramps(histogram, offset_ns))
    histogram = histogram.without(artefacts.gaps(histogram))
    prior = Prior.of(histogram, profile, offset_ns)
    peaks, dips = find_peaks(histogram), scan(histogram, prior)
    best = dips.best()
    is_plain = offset_ns is not None or best.sigmas > _PLAIN_DIP_SIGMAS
    whole = histogram
    masked = histogram.without(
        artefacts.afterglow(whole, peaks, best.offset_ns if is_plain else None)
    )
    if masked is not whole:
        histogram, dips = masked, scan(masked, prior)
        best = dips.best()

    starts = [best]
    hills = [peak for peak in peaks if not artefacts.is_narrow(peak, histogram.bin_ns)]
    # Bunching marks zero delay even where there is no dip, or only a faint one.
    if hills and offset_ns is None and hills[0].sigmas > best.sigmas:
        tau1_ns = np.clip(hills[0].half_width_ns / 10, *prior.tau1_bounds_ns)
        starts.append(Candidate(hills[0].centre_ns, float(tau1_ns), 0.1, 0.0))
    fits = [_fit(histogram, start, prior, start_stop, jitter_ns) for start in starts]
    groups, mode = max(fits, key=lambda fit: fit[1].log_ratio)
    curve = mode.curve

    if baseline is not None:
        dip = 1 - curve.depth * curve.dip(groups.start_ns, groups.stop_ns)
        most_counts = histogram.total + 3 * np.sqrt(histogram.total) + 3
        if most_counts < _LOWEST_LEVEL * baseline * (groups.bins @ dip):
            baseline = None
    unit = curve.level if baseline is None else baseline
    quality = misfit(groups, curve, unit)
    if quality.dispersion > 1:
        groups = groups.tempered(quality.dispersion)
        mode = replace(mode, errors=mode.errors * np.sqrt(quality.dispersion))
    local = integrate(groups, mode, prior, baseline)
    slope_per_ns, log_flat = flat_slope(groups)
    if not curve.slope_per_ns:
        slope_per_ns, log_flat = 0.0, max(log_flat - _SLOPE_COST, 0.0)
    flat_g2 = 1.0 if baseline is None else max(histogram.mean / baseline, 1.0)
    if offset_ns is None:
        local = _two_sided(local, dips, curve, log_flat, quality.dispersion)
    belief, p_here = _combine(local, dips, curve, quality.dispersion, log_flat, flat_g2, unit)

    finding = Finding(
        belief, unit, baseline is not None, misfit=quality, excluded=histogram.excluded
    )
    if p_here > 0.5 or offset_ns is not None:
        shown = replace(curve, level=curve.level / unit)
        tau1_ns = local.tau1_ns if belief.p_dip > 0.5 else None
        finding = replace(
            finding, curve=shown, offset_ns=curve.offset_ns, tau1_ns=tau1_ns, plateau=shown.plateau
        )
    else:
        unit = histogram.mean if baseline is None else baseline
        middle_ns = sum(histogram.extent_ns) / 2
        flat = DipCurve(
            curve.bin_ns, middle_ns, slope_per_ns=slope_per_ns, level=histogram.mean / unit
        )
        finding = replace(finding, baseline=unit, curve=flat)
    return lone_peak(finding, whole, peaks, offset_ns) or finding


def _fit(
    histogram: Histogram, start: Candidate, prior: Prior, start_stop: bool, jitter_ns: float
) -> tuple[Groups, Mode]:
    groups = histogram.groups(start.offset_ns, start.tau1_ns / _GROUPS_PER_TAU1)
    mode = find_mode(groups, start, prior, histogram.bin_ns, False, jitter_ns)
    # A slope shows as a tilt of the counts against the fit, unless the fit has bent to follow it.
    fitted = groups.bins * mode.curve.between(groups.start_ns, groups.stop_ns)
    if max(flat_slope(replace(groups, bins=fitted))[1], flat_slope(groups)[1]) > _SLOPE_GAIN:
        sloped = find_mode(groups, start, prior, histogram.bin_ns, True, jitter_ns)
        if sloped.log_ratio > mode.log_ratio + (-_SLOPE_COST if start_stop else _SLOPE_COST):
            return groups, sloped
    return groups, mode


def _two_sided(
    local: Integral, dips: Scan, curve: DipCurve, log_flat: float, dispersion: float
) -> Integral:
    """Half a dip fits a ramp or the foot of a hill well, so its weaker side caps its evidence."""
    near = np.abs(dips.offset_ns - curve.offset_ns) <= np.maximum(dips.tau1_ns / 2, curve.tau1_ns)
    sigmas = dips.sigmas.max(where=near & (dips.tau1_ns > curve.tau1_ns / 6), initial=0.0)
    most = np.logaddexp(log_flat, local.log_evidence_hill) + 1.5 * sigmas**2 / dispersion
    return replace(local, log_evidence=min(local.log_evidence, float(most)))


def _elsewhere(dips: Scan, local: Integral, curve: DipCurve) -> BoolArray:
    """The columns of the scan that the integral around the best dip does not stand for."""
    low_ns, high_ns = local.offset_range_ns
    shortest_ns, longest_ns = local.tau1_range_ns
    distance_ns = np.abs(dips.offset_ns - curve.offset_ns)
    if dips.sigmas.max() > _PLAIN_DIP_SIGMAS:
        # The box is then smaller than a cell of the scan, and its neighbours see the same dip.
        return np.asarray(distance_ns > 2 * np.maximum(dips.tau1_ns, curve.tau1_ns) + curve.bin_ns)
    inside = (dips.offset_ns >= low_ns) & (dips.offset_ns <= high_ns)
    return np.asarray(~(inside & (dips.tau1_ns >= shortest_ns) & (dips.tau1_ns <= longest_ns)))


def _combine(
    local: Integral,
    dips: Scan,
    curve: DipCurve,
    dispersion: float,
    log_flat: float,
    flat_g2: float,
    unit: float,
) -> tuple[Belief, float]:
    """Weigh the best dip against no dip and against dips elsewhere. Also P(zero delay is here)."""
    log_none, log_some = np.log(P_NO_DIP), np.log1p(-P_NO_DIP)
    log_others = log_flat + dips.log_evidence(_elsewhere(dips, local, curve), dispersion)
    logs = np.array(
        [
            log_some + local.log_evidence,
            log_none + local.log_evidence_hill,
            log_none + log_flat,
            *(log_some + log_others),
        ]
    )
    shares = np.exp(logs - logs.max())
    shares /= shares.sum()
    p_dip_here, p_hill, p_flat, p_others = shares[0], shares[1], shares[2], shares[3:]

    # The scan's wide cells of depth are spread evenly over finer ones.
    depths = (np.arange(200) + 0.5) / 200
    cell = np.searchsorted(DEPTH_EDGES, depths) - 1
    other_weights = p_others[cell] / np.bincount(cell)[cell]
    by_depth = p_dip_here * local.weights.sum(axis=(0, 2))

    def p_deeper(depth: float) -> float:
        return float(by_depth[local.depths > depth].sum() + other_weights[depths > depth].sum())

    hill_g2 = max(curve.plateau / unit, flat_g2)
    belief = Belief.from_points(
        np.concatenate((local.g2_zero.ravel(), flat_g2 * (1 - depths), [hill_g2, flat_g2])),
        np.concatenate((p_dip_here * local.weights.ravel(), other_weights, [p_hill, p_flat])),
        p_deeper(SLIGHT_DEPTH),
        p_deeper(CLEAR_DEPTH),
    )
    grain = local.g2_zero_step / 2
    return belief.widened(grain, grain), float(p_dip_here + p_hill)
