"""The posterior under pulsed excitation.

The counts in each period make a histogram of their own, with a dip at the central peak. Its
profile is the share of a peak that spills into each period, so the tails of the neighbours are no
part of g2(0), while the floor is. From there on it is judged as a continuous curve is.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from core.physics.histogram import Histogram
from core.physics.pulses import PulseTrain
from core.posterior import artefacts
from core.posterior import kernels as k
from core.posterior.baseline import Baseline
from core.posterior.contrast import Contrasts, find_peaks
from core.posterior.curve import DipCurve
from core.posterior.finding import Finding, Misfit, Obstacle, unjudged
from core.posterior.goodness import pooled_terms, reduced_chi2
from core.posterior.models import Site
from core.posterior.peak_shape import PeakShape, fit_peaks
from core.posterior.prior import Prior
from core.posterior.scan import DEPTHS, Candidate, Scan, two_sided
from core.posterior.shapes.protocol import Shape
from core.posterior.templates import DELAYS_WIDTHS, Templates
from core.posterior.weighing import PLAIN_DIP_SIGMAS, contenders, weigh
from core.profile import Profile
from core.results import Estimate, ExcludedSpan
from core.support.arrays import BoolArray, FloatArray

_SIDE_PEAKS = 5  # on each side, in the search for the central one
_FEW_PERIODS, _PLENTY_PERIODS = 5, 7
_ALTERNATION_SIGMAS, _LEAST_ALTERNATION = 3.3, 0.02
_CUT_PEAK_DOUBT = 0.04
_TELLING_COUNTS = 60  # in a peak: one of half that stands out
_TALL_SIGMAS = 3.5
_MAX_SPIKES, _SPIKE_RATIO = 4, 1.3
_UNRESOLVED = (
    "The counts ripple as laser pulses do in bins too wide for them. Use bins of at most a tenth "
    "of the period."
)


class _Spill(Shape):
    name = "pulse train"
    weight = 1.0

    def __init__(self, spills: FloatArray) -> None:
        self._spills, self.forms = spills, np.arange(len(spills), dtype=np.float64)

    def profile(self, delay_tau1: FloatArray, form: float) -> FloatArray:
        """A triangle in each period, whose area is the share that spills there."""
        shares = np.append(self._spills[int(form)], 0)
        nearest = np.rint(delay_tau1)
        heights = 2 * shares[np.minimum(nearest.astype(np.int64), shares.size - 1)]
        return np.asarray(heights * (1 - 2 * np.abs(delay_tau1 - nearest)))

    def parameters(self, tau1_ns: FloatArray, form: FloatArray) -> dict[str, FloatArray]:
        return {}


@dataclass(frozen=True, eq=False)
class PulseCurve:
    """The train on its envelope, less what the central peak lacks."""

    peaks: PeakShape
    envelope: DipCurve  # without a dip, and averaged over a period
    bin_ns: float
    alternation: float  # the peaks an even number of periods from `offset_ns` are this much taller
    deficit: float

    @property
    def offset_ns(self) -> float:
        return self.envelope.offset_ns

    def __call__(self, tau_ns: FloatArray) -> FloatArray:
        from_zero_ns = tau_ns - self.offset_ns
        turns = np.rint(from_zero_ns / self.peaks.train.period_ns)
        centres_ns, which = np.unique(turns * self.peaks.train.period_ns, return_inverse=True)
        heights = self.envelope(centres_ns + self.offset_ns)
        steady = self.peaks.floor * float(np.median(heights)) if heights.size else 0.0
        heights = heights[which] * (1 + self.alternation * (1 - 2 * (turns % 2))) - steady
        train = (self.peaks.periodic(tau_ns, self.bin_ns) - self.peaks.floor) / (
            1 - self.peaks.floor
        )
        lacking = self.deficit * self.peaks.alone(from_zero_ns, self.bin_ns)
        return np.asarray(np.maximum(steady + heights * train - lacking, 0))


def infer(
    histogram: Histogram,
    train: PulseTrain,
    baseline: Baseline,
    profile: Profile,
    offset_ns: float | None = None,
    start_stop: bool = False,
) -> Finding:
    if not train.is_resolved:
        return unjudged(histogram, baseline, Obstacle(("bins",), _UNRESOLVED))
    # The valleys at the ends of the window are empty too, but they are no padding.
    padding = tuple(s for s in histogram.excluded if s.stop_ns - s.start_ns >= train.period_ns)
    histogram = replace(histogram, excluded=padding)
    histogram = histogram.without(_spikes(histogram, train))
    peaks = fit_peaks(histogram, train, _side_bins(histogram, train))
    periods = _period_sums(histogram, peaks)
    if periods.tau_ns.size < 3:
        return unjudged(histogram, baseline, Obstacle(("window",), artefacts.FEW_PULSES))
    signs, alternation = 1 - 2 * (np.arange(periods.tau_ns.size) % 2), _alternation(periods)
    periods = replace(periods, weights=periods.weights * (1 + alternation * signs))
    periods = _without_tall(periods)

    spill = _Spill(peaks.spills)
    rows = [np.zeros(DELAYS_WIDTHS.size), *(spill.profile(DELAYS_WIDTHS, f) for f in spill.forms)]
    general = Prior.of(histogram, profile, offset_ns, start_stop)
    templates = Templates((spill,), np.array(rows), np.ones(len(rows)))
    prior = replace(general, templates=templates, period_ns=peaks.train.period_ns)
    dips = _scan(_levelled(periods), prior)
    sites = [
        Site(
            periods.groups(start.offset_ns, periods.bin_ns),
            prior,
            start,
            expected,
            shift_ns=0.0,
            width_bounds_ns=(periods.bin_ns, periods.bin_ns),
            lift=1 + abs(alternation),
        )
        for start, expected in _starts(dips, prior, periods)
    ]
    finding = weigh(sites, dips, baseline, periods.bin_ns)
    if periods.tau_ns.size < _FEW_PERIODS and finding.belief.p_dip < 0.5:
        if _are_unequal(periods):
            return unjudged(histogram, baseline, Obstacle(("window",), artefacts.FEW_PULSES))
        if periods.counts.mean() < _TELLING_COUNTS:  # the first or last may yet prove low
            return unjudged(histogram, baseline)

    fitted = finding.curve
    assert isinstance(fitted, DipCurve)
    envelope = replace(fitted.without_dip(), templates=general.templates)
    deficit = (fitted.plateau - fitted.scale * fitted.values[k.BOTTOM]) * (fitted.values[k.ROW] > 0)
    at_zero = alternation * signs[np.abs(periods.tau_ns - fitted.offset_ns).argmin()]
    curve = PulseCurve(peaks, envelope, histogram.bin_ns, at_zero, deficit * (1 + at_zero))
    usable = histogram.usable
    terms, _ = pooled_terms(
        histogram.counts[usable], finding.baseline * curve(histogram.tau_ns[usable])
    )
    floors = peaks.floors * periods.mean / finding.baseline
    return replace(
        finding,
        curve=curve,
        width_ns=None,
        period_ns=peaks.train.period_ns,
        floor=float(floors[2]),
        pulse_parameters={
            name: Estimate(float(values[2]), (float(values[0]), float(values[-1])))
            for name, values in (
                ("period_ns", peaks.periods_ns),
                ("lifetime_ns", peaks.lifetimes_ns),
                ("floor", floors),
            )
        },
        misfit=replace(finding.misfit or Misfit(), reduced_chi2=reduced_chi2(terms)),
        excluded=histogram.excluded,
    )


def _spikes(histogram: Histogram, train: PulseTrain) -> list[ExcludedSpan]:
    """Narrow peaks that the other periods do not have."""
    size = int(np.clip(train.period_ns / histogram.bin_ns, 3, 256))
    phase = (train.turns(histogram.tau_ns) % 1 * size).astype(np.int64) % size
    bins = np.bincount(phase, histogram.usable, size)
    if np.ptp(histogram.extent_ns) < _PLENTY_PERIODS * train.period_ns:
        return []
    usual = (np.bincount(phase, histogram.counts * histogram.usable, size) + 1) / (bins + 1e-9)
    against = replace(histogram, weights=usual[phase] / usual[bins > 0].mean())
    spans = []
    for peak in find_peaks(Contrasts.of(against))[:_MAX_SPIKES]:
        near = np.abs(histogram.tau_ns - peak.centre_ns) <= peak.half_width_ns
        is_tall = histogram.counts[near].sum() > _SPIKE_RATIO * usual[phase[near]].sum()
        # On a pulse it may be bunched light, which is for the fit to judge.
        turns = (peak.centre_ns - train.peak_ns) / train.period_ns
        if is_tall and peak.half_width_ns < min(0.2, abs(turns - round(turns))) * train.period_ns:
            ends_ns = peak.centre_ns + 2 * peak.half_width_ns * np.array([-1, 1])
            first, stop = np.searchsorted(histogram.tau_ns, ends_ns)
            spans.append(histogram.span(first, stop, artefacts.SPIKE))
    return spans


def _side_bins(histogram: Histogram, train: PulseTrain) -> BoolArray:
    """The bins away from the oddest peak, which would distort the fold."""
    turns = np.rint(train.turns(histogram.tau_ns)).astype(np.int64)
    turns -= turns[0]
    bins = np.bincount(turns, histogram.usable)
    counts = np.bincount(turns, histogram.counts * histogram.usable)
    is_whole = bins > 0.7 * bins.max()
    deviations = np.abs(counts - np.median((counts / np.maximum(bins, 1))[is_whole]) * bins)
    distance = np.abs(turns - (deviations * is_whole).argmax())
    return np.asarray(histogram.usable & (distance > (is_whole.sum() >= _PLENTY_PERIODS)))


def _period_sums(histogram: Histogram, peaks: PeakShape) -> Histogram:
    """Each period's counts, weighted by how much of it the window and the masks leave."""
    train = peaks.train
    turns = np.rint(train.turns(histogram.tau_ns)).astype(np.int64)
    exposure = histogram.usable * peaks.periodic(histogram.tau_ns, histogram.bin_ns)
    weights, counts = (
        np.bincount(turns - turns[0], values).astype(np.float64)
        for values in (exposure, histogram.counts * histogram.usable)
    )
    coverage = weights * histogram.bin_ns / train.period_ns
    # What a cut peak lacks is known only as well as its shape.
    shown = np.flatnonzero(coverage > 0.6)
    if shown.size >= _PLENTY_PERIODS + 2:
        # But the outermost may be all that marks its neighbour as the missing peak.
        lowest = (counts[shown] / weights[shown]).argmin()
        shown = shown[int(lowest != 1) : shown.size - (lowest != shown.size - 2)]
    kept = np.arange(shown[0], shown[-1] + 1) if shown.size else shown
    centres_ns = train.peak_ns + train.period_ns * (turns[0] + kept)
    return Histogram(centres_ns, counts[kept], weights=weights[kept])


def _alternation(periods: Histogram) -> float:
    """How much taller than the mean the first, third, … peaks are, if significantly."""
    counts, weights = periods.counts, np.asarray(periods.weights) + 1e-9
    if counts.size < 5:
        return 0.0
    # Second differences take out the envelope, and a median the central peak.
    roots = np.sqrt((counts + 0.375) / weights)
    zigzag = (roots[1:-1] - (roots[:-2] + roots[2:]) / 2) * (
        2 * (np.arange(counts.size - 2) % 2) - 1
    )
    noise = np.sqrt(1 / (weights.mean() * zigzag.size))
    usual = np.median(zigzag) if zigzag.size > 6 else zigzag[np.abs(zigzag).argmin()]
    if abs(usual) < _ALTERNATION_SIGMAS * 1.2 * noise:
        return 0.0
    levels = []
    for kind in (0, 1):
        own = np.arange(kind, counts.size, 2)
        own = np.delete(own, np.abs(roots[own] - np.median(roots[own])).argmax())
        levels.append((counts[own].sum() + 0.5) / weights[own].sum())
    alternation = float((levels[0] - levels[1]) / (levels[0] + levels[1]))
    return alternation if abs(alternation) > _LEAST_ALTERNATION else 0.0


def _are_unequal(periods: Histogram) -> bool:
    expected = periods.mean * np.asarray(periods.weights)
    terms = (periods.counts - expected) ** 2 / (expected + 1 + (_CUT_PEAK_DOUBT * expected) ** 2)
    return bool(terms.sum() > 2 * terms.size)


def _levelled(periods: Histogram) -> Histogram:
    """With a clear start-stop slope put into the weights, for the searches."""
    places = np.linspace(-1, 1, periods.tau_ns.size)
    weights, half = np.asarray(periods.weights), places.size // 2
    levels = (periods.counts + 0.5) / (weights + 1e-9)
    pairs = (weights[:-half] > 0) & (weights[half:] > 0)
    if places.size < 5 or not pairs.any():
        return periods
    slope = np.median(np.log(levels[half:] / levels[:-half])[pairs]) / (places[half] - places[0])
    is_clear = abs(slope) * np.sqrt(periods.total / 5) > 3
    return replace(periods, weights=weights * np.exp(slope * places)) if is_clear else periods


def _heights(periods: Histogram) -> tuple[FloatArray, FloatArray]:
    """The root of each period's level, and its standard deviations above the median around it."""
    weights = np.asarray(periods.weights) + 1e-9
    roots = np.sqrt((periods.counts + 0.375) / weights)
    around = np.sort(sliding_window_view(np.pad(roots, 3, "reflect"), 7), axis=1)[:, 3]
    return roots, 2 * (roots - around) * np.sqrt(weights)


def _without_tall(periods: Histogram) -> Histogram:
    """Leave out side peaks that a spike has lifted above both of their neighbours."""
    roots, sigmas = _heights(_levelled(periods))
    beside = np.pad(roots, 1, "reflect")
    is_tall = (sigmas > _TALL_SIGMAS) & (roots > 1.05 * np.maximum(beside[:-2], beside[2:]))
    is_low = sigmas < -_TALL_SIGMAS
    # Bunching lifts the two peaks beside a missing one, or the central one alone.
    is_tall &= ~(np.roll(is_low, 1) & np.roll(is_tall, 2)) & ~(
        np.roll(is_low, -1) & np.roll(is_tall, -2)
    )
    if roots.size < 5 or (is_tall.sum() == 1 and not is_low.any()):
        return periods
    return replace(
        periods, counts=periods.counts * ~is_tall, weights=np.where(is_tall, 0.0, periods.weights)
    )


def _scan(periods: Histogram, prior: Prior) -> Scan:
    """Each peak against its neighbours. Given their sum, their counts are binomial."""
    index, size = np.arange(periods.tau_ns.size), periods.tau_ns.size
    ends = np.array(
        [
            np.maximum(index - _SIDE_PEAKS, 0),
            index,
            index + 1,
            np.minimum(index + _SIDE_PEAKS + 1, size),
        ]
    )
    counts, weights = (
        np.diff(periods.running_counts[ends], axis=0),
        np.diff(periods.running_bins[ends], axis=0),
    )
    weights += 1e-9
    ratios = 1 - DEPTHS[:, None] * prior.templates.table[1:-1, 16, 1].mean() * 2
    total = weights.sum(axis=0)
    log_ratio = counts[1] * np.log(ratios) - counts.sum(axis=0) * np.log1p(
        (ratios - 1) * weights[1] / total
    )
    roots = np.sqrt((counts + 0.375) / weights)
    sigmas = (2 * (roots[[0, 2]] - roots[1]) / np.sqrt(1 / weights[[0, 2]] + 1 / weights[1])).min(
        axis=0
    )
    # A first or last peak may be weak because the electronics fade there.
    mass = (index > 0) * (index < size - 1) * prior.anywhere_per_ns * periods.bin_ns
    at = int(np.abs(periods.tau_ns - (prior.zero.offset_ns if prior.zero else 0)).argmin())
    return Scan(
        np.append(periods.tau_ns, periods.tau_ns[at]),
        np.full(size + 1, periods.bin_ns),
        np.append(mass, prior.zero.probability if prior.zero else 0),
        np.append(sigmas, sigmas[at]),
        np.column_stack((two_sided(log_ratio, sigmas), log_ratio[:, at])),
        np.arange(size + 1) == size,
    )


def _starts(dips: Scan, prior: Prior, periods: Histogram) -> list[tuple[Candidate, bool]]:
    starts = contenders(dips, prior)
    # A peak that towers over the others marks zero delay too.
    _, sigmas = _heights(_levelled(periods))
    if prior.typed_offset_ns is None and sigmas.max() > max(PLAIN_DIP_SIGMAS, starts[-1][0].sigmas):
        starts.append(
            (Candidate(float(periods.tau_ns[sigmas.argmax()]), periods.bin_ns, 0.1, 0.0), False)
        )
    return starts
