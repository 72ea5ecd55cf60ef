"""The posterior under continuous excitation: scan the window, integrate around the best dip."""

from dataclasses import replace

import numpy as np

from core.physics.histogram import Histogram, usable_bins
from core.posterior import artefacts, population
from core.posterior import kernels as k
from core.posterior.baseline import Baseline
from core.posterior.contrast import Contrasts, Peak, find_peaks
from core.posterior.curve import DipCurve
from core.posterior.finding import Finding, Obstacle, unjudged
from core.posterior.lone_peak import lone_peak
from core.posterior.models import Site
from core.posterior.prior import Prior
from core.posterior.scan import Candidate, Scan, notch, scan
from core.posterior.shapes import valley
from core.posterior.weighing import PLAIN_DIP_SIGMAS, contenders, weigh
from core.profile import Profile
from core.results import ExcludedSpan
from core.support.arrays import FloatArray

_GROUPS_PER_WIDTH = 8
_UNEVEN = 0.15
_FIT_ERROR = 0.02  # share of the counts that a fit predicts where it has seen none
_FORESEEN_SIGMAS = 1.5  # peaks that stand less above that prediction are the light's own
_UNFIT = 3.0  # χ² for each degree of freedom
_P_RINGING = 0.5  # for a dip with a like peak on one side only
_BROAD = 4.0  # times the dip's width. Such a peak belongs to the envelope.
_TALLEST_HILL = 6.0  # over the level. Without a dip, a taller one may be a laser pulse.
_NOTCH_BINS = 2.0  # times the shortest τ1. In wider bins, a whole dip may fit into one.
_SHIFT_WIDTHS, _SHIFT_SIGMAS = 2.0, 4.0


def infer(
    histogram: Histogram,
    baseline: Baseline,
    profile: Profile,
    offset_ns: float | None = None,
    start_stop: bool = False,
) -> Finding:
    histogram = histogram.without(artefacts.ramps(histogram, offset_ns))
    histogram = whole = histogram.without(gaps := artefacts.gaps(histogram))
    prior = Prior.of(histogram, profile, offset_ns, start_stop)
    cells = Contrasts.of(histogram)
    peaks = find_peaks(cells)
    dips = whole_dips = scan(cells, prior)
    raw = Histogram(histogram.tau_ns, histogram.counts)
    if artefacts.are_pulses(raw, find_peaks(Contrasts.of(raw)) if histogram.excluded else peaks):
        return unjudged(raw, baseline, Obstacle(("window",), artefacts.FEW_PULSES))
    has_dip = swings = False
    pair: list[ExcludedSpan] = []
    if peaks:
        best = dips.best(expected=False)
        notches = _overlooked(whole, prior, best)
        best = next((each for each in notches if each.sigmas > PLAIN_DIP_SIGMAS), best)
        has_dip = best.sigmas > PLAIN_DIP_SIGMAS
        dip_ns = best.offset_ns if has_dip else None
        stray = [peak for peak in peaks if dip_ns is None or not _rings_with(peak, best, whole)]
        alike = [p for p in peaks if p not in stray and p.half_width_ns < _BROAD * best.width_ns]
        swings = any(not artefacts.has_twin(whole, peak, dip_ns) for peak in alike)
        spans = artefacts.afterglow(whole, stray, dip_ns if offset_ns is None else offset_ns)
        if (histogram := whole.without(spans)) is not whole:
            dips = scan(Contrasts.of(histogram), prior)
        elif dip_ns is not None:
            pair = artefacts.shoulders(whole, peaks[0], dip_ns)

    finding = weigh(_sites(histogram, prior, dips, peaks), dips, baseline, histogram.bin_ns)
    if histogram is not whole and _unforeseen_sigmas(finding, histogram) < _FORESEEN_SIGMAS:
        histogram, dips = whole, whole_dips  # the crests of an oscillation
        finding = weigh(_sites(whole, prior, dips, peaks), dips, baseline, whole.bin_ns)
    twins = _twin_peaks(finding, histogram)
    if (masked := histogram.without(twins or pair)) is not histogram:
        scanned = scan(Contrasts.of(masked), prior)
        rest = weigh(_sites(masked, prior, scanned, []), scanned, baseline, masked.bin_ns)
        is_afterglow = (
            _dispersion(rest) == 1 and _unforeseen_sigmas(rest, masked) > PLAIN_DIP_SIGMAS
        )
        if twins or is_afterglow:
            histogram, swings, dips, finding = masked, False, scanned, rest
    if finding.belief.p_dip < 0.99 and (envelope := _uneven(finding, histogram)) is not None:
        # The scan takes the level around a dip for flat, so it looks again under the envelope.
        dips = scan(Contrasts.of(replace(histogram, weights=envelope / envelope.mean())), prior)
        sites = _sites(histogram, prior, dips, peaks)
        if offset_ns is None:  # the likeliest place for a dip is the envelope's summit
            summit_ns = float(histogram.tau_ns[envelope.argmax()])
            width_ns = np.clip(population.typical_width_ns(profile), *prior.width_bounds_ns)
            sites.append(_site(histogram, prior, Candidate(summit_ns, width_ns, 0.1, 0.0), False))
        finding = weigh(sites, dips, baseline, histogram.bin_ns)
    is_valley = finding.belief.p_dip > 0.5 and finding.p_expected_offset < 0.5
    width_ns = finding.width_ns or dips.best(expected=False).width_ns
    if is_valley and artefacts.are_hills(histogram, width_ns):
        return unjudged(raw, baseline, Obstacle(("wiring",), artefacts.HILLS))
    finding = replace(finding, excluded=histogram.excluded)
    obstacle = finding.obstacle
    if swings and (quality := finding.misfit):
        finding = replace(finding, misfit=replace(quality, p_ringing=_P_RINGING))
        if quality.is_serious and finding.belief.p_below(0.5) > 0.5:
            obstacle = Obstacle(("wiring",), artefacts.RINGING)
    if isinstance(curve := finding.curve, DipCurve) and finding.belief.p_dip < 0.5:
        if has_dip and _dispersion(finding) > _UNFIT:
            obstacle = Obstacle(("wiring",), artefacts.CROWDED)
        is_pulse = curve.plateau > _TALLEST_HILL * curve(histogram.tau_ns[[0, -1]]).min()
        if is_pulse and offset_ns is None and finding.offset_ns is not None:
            obstacle = Obstacle(("window",), artefacts.ONE_PULSE)
    if gaps and finding.offset_ns is None:
        obstacle = Obstacle(("wiring",), _GAP.format((gaps[0].start_ns + gaps[0].stop_ns) / 2))
    return lone_peak(finding, whole, peaks, offset_ns, has_dip) or replace(
        finding, obstacle=obstacle
    )


_GAP = (
    "No pair is recorded around {:z.1f} ns, as with a shared dead time, and a dip there cannot be "
    "seen. Give each detector an input of its own, or delay one."
)


def _rings_with(peak: Peak, dip: Candidate, histogram: Histogram) -> bool:
    """Pick-up between cables puts a like peak right beside a dip, which the fit has to see."""
    apart_ns = peak.centre_ns - dip.offset_ns
    is_mirrored = artefacts.has_twin(histogram, peak, dip.offset_ns)
    is_near = abs(apart_ns) < 4 * dip.width_ns + peak.half_width_ns
    is_alike = is_near and peak.half_width_ns > dip.width_ns / 3
    return is_alike and peak.sigmas < 2 * dip.sigmas and not is_mirrored


def _twin_peaks(finding: Finding, histogram: Histogram) -> list[ExcludedSpan]:
    """Afterglow that only the fit has seen: a "pulse train" that dies out after two peaks."""
    curve = finding.curve
    assert isinstance(curve, DipCurve)
    templates, level = curve.templates, curve.scale * curve.values[k.LEVEL]
    row = curve.values[[k.ROW]]
    if not row[0] or templates.shapes[templates.shape_index(row)[0]] is not valley.SHAPE:
        return []
    apart_ns = float(templates.tau1_ns(row, np.array([curve.width_ns]))[0])
    near, far = curve(curve.offset_ns + apart_ns * np.array([1, 3])) - level
    if near < level / 2 or far > near / 3:
        return []
    return artefacts.twin_spans(histogram, curve.offset_ns, apart_ns)


def _unforeseen_sigmas(rest: Finding, masked: Histogram) -> float:
    """How far the peaks left out stand above the fit to the rest. The light's own do not."""
    assert rest.curve
    afterglow = tuple(span for span in masked.excluded if span.reason == artefacts.AFTERGLOW)
    inside = ~usable_bins(masked.tau_ns, afterglow)
    expected = float(rest.baseline * rest.curve(masked.tau_ns[inside]).sum())
    excess = masked.counts[inside].sum() - expected
    return float(excess / np.sqrt(1 + abs(expected) + (_FIT_ERROR * expected) ** 2))


def _uneven(finding: Finding, histogram: Histogram) -> FloatArray | None:
    """The envelope in each bin, unless it is nearly flat and fits."""
    curve = finding.curve
    assert isinstance(curve, DipCurve)
    envelope = curve.without_dip()
    heights = envelope(np.append(np.linspace(*histogram.extent_ns, 7), curve.offset_ns))
    if np.ptp(heights) < _UNEVEN * heights.max() and _dispersion(finding) == 1:
        return None
    return envelope.between(histogram.edge_ns(np.arange(histogram.tau_ns.size + 1))) + 1e-9


def _dispersion(finding: Finding) -> float:
    return finding.misfit.dispersion if finding.misfit else 1.0


def _sites(histogram: Histogram, prior: Prior, dips: Scan, peaks: list[Peak]) -> list[Site]:
    starts = contenders(dips, prior)
    # Bunching marks zero delay even where there is no dip, or only a faint one.
    hills = [peak for peak in peaks if not artefacts.is_narrow(peak, histogram.bin_ns)]
    if hills and prior.typed_offset_ns is None and _is_unexplained(hills[0], starts[-1][0]):
        width_ns = float(np.clip(hills[0].half_width_ns / 10, *prior.width_bounds_ns))
        starts.append((Candidate(hills[0].centre_ns, width_ns, 0.1, 0.0), False))
    if prior.typed_offset_ns is None:
        starts += [(start, False) for start in _overlooked(histogram, prior, starts[-1][0])]
    return [_site(histogram, prior, start, expected) for start, expected in starts]


def _overlooked(histogram: Histogram, prior: Prior, best: Candidate) -> list[Candidate]:
    """A dip within one wide bin, unless the scan has found a plain one."""
    is_coarse = histogram.bin_ns > _NOTCH_BINS * prior.profile.tau1_range_ns[0]
    return notch(histogram) if is_coarse and best.sigmas < PLAIN_DIP_SIGMAS else []


def _is_unexplained(hill: Peak, dip: Candidate) -> bool:
    is_on_top = abs(dip.offset_ns - hill.centre_ns) < hill.half_width_ns
    return hill.sigmas > dip.sigmas and not (is_on_top and dip.sigmas > PLAIN_DIP_SIGMAS)


def _site(histogram: Histogram, prior: Prior, start: Candidate, expected: bool) -> Site:
    shift_ns = _SHIFT_WIDTHS * max(start.width_ns, histogram.bin_ns)
    if expected and prior.zero:
        shift_ns = _SHIFT_SIGMAS * prior.zero.sd_ns
    shortest_ns, longest_ns = prior.width_bounds_ns
    if (
        start.sigmas > PLAIN_DIP_SIGMAS - 1
    ):  # a dip that shows may be any amount narrower than a bin
        shortest_ns = min(shortest_ns, histogram.bin_ns / 40)
    # A faint dip may be far narrower than its best fit.
    finest_ns = start.width_ns / _GROUPS_PER_WIDTH / (1 if start.sigmas > PLAIN_DIP_SIGMAS else 2)
    groups = histogram.groups(start.offset_ns, finest_ns)
    return Site(groups, prior, start, expected, shift_ns, (shortest_ns, longest_ns))
