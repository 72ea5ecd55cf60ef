"""From the fitted envelopes at one site to a finding. Continuous and pulsed light share this."""

from dataclasses import replace

import numpy as np

from core.posterior import kernels as k
from core.posterior.baseline import Baseline, normalise
from core.posterior.curve import DipCurve
from core.posterior.finding import Finding, Misfit, Obstacle, Working
from core.posterior.goodness import misfit, pooled_terms, reduced_chi2
from core.posterior.integral import integrate
from core.posterior.models import Modes, Site, fit_envelopes, fit_shapes
from core.posterior.prior import Prior
from core.posterior.scan import Candidate, Scan
from core.support.arrays import BoolArray, FloatArray

PLAIN_DIP_SIGMAS = 4.0
_SURE = 0.95
_WILD = 0.1  # a misfit over the whole window, as a share of the counts
# A dip elsewhere is tried once it is within this much log-evidence of the expected zero delay.
_RIVAL_MARGIN = 2.0
# A typed zero delay this far from the dip is a slip, not a rounding.
_SLIP_WIDTHS = 0.3


def contenders(dips: Scan, prior: Prior) -> list[tuple[Candidate, bool]]:
    """The dips that are worth a fit, and whether each lies at the expected zero delay."""
    best = dips.best(expected=False)
    if not prior.zero:
        return [(best, False)]
    usual = dips.best(expected=True)
    # The scan's cells are coarse, so a strong dip's evidence is only good to a fifth.
    least = min(usual.log_evidence, 0.8 * usual.log_evidence) - _RIVAL_MARGIN
    is_rival = best.sigmas > PLAIN_DIP_SIGMAS - 1 and best.log_evidence > least
    return [(usual, True), *[(best, False)] * is_rival]


def weigh(sites: list[Site], dips: Scan, baseline: Baseline, bin_ns: float) -> Finding:
    """Hold the dip at the best of these sites against no dip, and against the others in `dips`."""
    fits = [fit_envelopes(site) for site in sites]
    modes, stands_for, quality = _fitted(max(fits, key=lambda fit: fit.log_evidence.max()), bin_ns)
    site, dispersion = modes.site, quality.dispersion
    if (
        site.start.sigmas > 2 * PLAIN_DIP_SIGMAS
        and dispersion > 1 + _WILD**2 * site.groups.counts.mean()
    ):
        # No envelope describes the window, as under a gated laser. The dip's surroundings may do.
        reach_ns = (4.5 if site.prior.period_ns else 12) * site.start.width_ns
        near = _fitted(fit_envelopes(site.around(site.start.offset_ns, reach_ns)), bin_ns)
        if near[2].dispersion < dispersion / 10:
            modes, stands_for, quality = near
    if quality.dispersion > 1:
        modes, stands_for = fit_shapes(
            fit_envelopes(replace(modes.site, dispersion=quality.dispersion))
        )
    site, prior = modes.site, modes.site.prior
    has_dip = modes.values[k.ROW] > 0
    dip = DipCurve.of(modes, int(np.where(has_dip, modes.log_evidence, -np.inf).argmax()), bin_ns)

    sigmas = _sigmas(dips, dip)
    is_too_fine_to_scan = max(dip.width_ns, abs(dip.offset_ns - site.start.offset_ns)) < bin_ns
    if is_too_fine_to_scan:
        sigmas = max(sigmas, site.start.sigmas)
    elsewhere = _elsewhere(dips, site, dip, sigmas)
    others, log_unit = dips.evidence(elsewhere, dispersion)
    log_elsewhere = log_unit + np.log(others.sum(axis=1, dtype=np.float64) + 1e-300)
    # Half a dip fits a ramp or the foot of a hill well, so its weaker side caps its evidence.
    log_most = np.inf if site.expected else 1.5 * sigmas**2 / site.dispersion

    def sampled(effort: int) -> Working:
        points = integrate(modes, stands_for, log_elsewhere, log_most, effort)
        return Working(sampled, points, normalise(points, baseline), dips, elsewhere)

    working = sampled(1)
    points, found = working.points, working.normalised

    by_model = np.bincount(points.model, found.weights[: points.model.size], has_dip.size)
    p_here = by_model[has_dip | modes.free[k.BUNCHING]].sum()
    is_located = p_here > 0.5 or (site.expected and prior.typed_offset_ns is not None)
    by_shape = np.bincount(points.shape + 1, found.weights)[1:]
    shape = int(by_shape.argmax())
    shown = has_dip & (prior.templates.shape_index(modes.values[k.ROW]) == shape)
    if not is_located or by_shape.sum() < 0.2:
        shown = ~has_dip & (is_located | ~modes.free[k.BUNCHING])
    curve = DipCurve.of(modes, int(np.where(shown, by_model, -1).argmax()), bin_ns)
    unit = found.unit if found.uses_rates else curve.scale * curve.values[k.LEVEL]

    shown_counts = site.groups.bins * curve.between(site.groups.edges_ns)
    width_ns = obstacle = None
    if is_located and found.stated.p_dip > 0.5 and by_shape[shape] > 0:
        weights = (found.weights * (points.shape == shape))[: points.model.size]
        width_ns = float(np.exp(weights @ points.values[k.LOG_WIDTH] / weights.sum()))
    if found.p_impostor > _SURE and (impostor := prior.templates.shapes[shape].impostor):
        obstacle = Obstacle((impostor[0],), impostor[1])
    typed_ns = prior.typed_offset_ns
    if typed_ns is not None and width_ns and not site.expected:
        slack_ns = _SLIP_WIDTHS * width_ns + (0 if prior.period_ns else bin_ns / 2)
        if abs(curve.offset_ns - typed_ns) > slack_ns:
            reason = (
                f"The zero delay is given as {typed_ns:g} ns, but the dip lies at "
                f"{curve.offset_ns:z.2f} ns. Correct it, or leave it to be found."
            )
            obstacle = Obstacle(("offset",), reason, is_slip=True)
    return Finding(
        found.stated,
        unit,
        found.uses_rates,
        found.overall,
        found.level,
        curve.over(unit),
        offset_ns=curve.offset_ns if is_located else None,
        p_expected_offset=float(by_model.sum()) * site.expected,
        width_ns=width_ns,
        plateau=curve.plateau / unit if is_located else None,
        misfit=replace(
            quality,
            reduced_chi2=reduced_chi2(pooled_terms(site.groups.counts, shown_counts)[0]),
            bottom=quality.bottom / unit,
            measured_bottom=quality.measured_bottom / unit,
        ),
        obstacle=obstacle,
        working=working,
    )


def _fitted(envelopes: Modes, bin_ns: float) -> tuple[Modes, FloatArray, Misfit]:
    modes, stands_for = fit_shapes(envelopes)
    best = DipCurve.of(modes, int(modes.log_ratios.argmax()), bin_ns)
    return modes, stands_for, misfit(modes.site.groups, best)


def _sigmas(dips: Scan, dip: DipCurve) -> float:
    """How far the fitted dip lies below both of its sides."""
    reach_ns = np.maximum(dips.width_ns / 2, 0.99 * dip.width_ns)
    near = (np.abs(dips.offset_ns - dip.offset_ns) <= reach_ns) & (dips.width_ns > dip.width_ns / 6)
    return float(dips.sigmas.max(where=near, initial=0.0))


def _elsewhere(dips: Scan, site: Site, dip: DipCurve, sigmas: float) -> BoolArray:
    """The columns of the scan that the samples around this dip do not stand for."""
    reach_ns: FloatArray | float = site.shift_ns
    if site.prior.period_ns:
        reach_ns = site.prior.period_ns / 2
    elif sigmas > PLAIN_DIP_SIGMAS:  # which the neighbouring columns see too
        reach_ns = site.shift_ns + 2 * np.maximum(dips.width_ns, dip.width_ns) + dip.bin_ns
    outside = np.abs(dips.offset_ns - site.start.offset_ns) > reach_ns
    return np.asarray(outside & (dips.prior_mass > 0) & ~(dips.expected & site.expected))
