"""The shape of the peaks of a pulse train, and the floor beneath them.

A peak is a two-sided exponential, blurred by jitter, and may have a slower tail. Folded over the
period, the side peaks say how much of each spills into its neighbours' periods.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np
from scipy.special import ndtri

from core.physics.histogram import Histogram
from core.physics.models import G2Curve
from core.physics.pulses import PulseTrain
from core.support.arrays import BoolArray, FloatArray

_LIFETIMES = np.geomspace(0.002, 1.2, 56)  # in periods, as are all lengths here
_BLURS = (0.0, 0.25, 0.6, 1.5)  # jitter over lifetime
# A tail is so many steps of the lifetimes slower (4, 10 or 23 times), holds this share, and lies
# under a sharp or a blurred core.
_TAILS = list(product((12, 20, 27), (0.3, 0.68), (1, 3)))
_P_TAIL = 0.25
_CUT_PERIODS = 0.15  # a peak this near the window's end is cut
_REACH, _STEPS = 8, 256  # of the tables: periods, and steps in each
_DISTANCES = np.arange(_REACH * _STEPS + 1) / _STEPS
# From a peak to the valley. The cells are narrow where a narrow peak changes fast.
_CELL_EDGES = np.unique(np.rint(np.linspace(0, 1, 25) ** 1.6 * _STEPS / 2)).astype(np.int64)
# No real peak has exactly this shape, so no cell counts as surer than this share of its height.
_TOLERANCE = 0.03
_FLOOR_DOUBT = 0.01  # likewise of the floor, as a share of all counts
_QUANTILES = np.array([0.02, 0.2, 0.5, 0.8, 0.98])
_STRETCHES = np.exp(np.linspace(-0.06, 0.06, _QUANTILES.size))  # half a step of the lifetimes


@dataclass(frozen=True, eq=False)
class _Family:
    inside: FloatArray  # (shapes, distances): the share of a peak within ± each distance
    folded: FloatArray  # (shapes, steps): the same for the whole train, up to half a period
    lifetimes: FloatArray
    log_prior: FloatArray


@cache
def _family() -> _Family:
    middles = (_DISTANCES[:-1] + _DISTANCES[1:]) / 2
    peaks = np.array(
        [
            [
                G2Curve(np.ones(1), np.array([1 / life])).binned(middles, 1 / _STEPS, blur * life)
                - 1
                for life in _LIFETIMES
            ]
            for blur in _BLURS
        ]
    )
    peaks /= peaks.sum(axis=2, keepdims=True)
    plain = peaks.reshape(-1, middles.size)
    tailed = [
        (1 - share) * peaks[blur, :-steps] + share * peaks[0, steps:]
        for steps, share, blur in _TAILS
    ]
    shapes = np.vstack((plain, *tailed))
    by_phase = shapes.reshape(len(shapes), _REACH, _STEPS).sum(axis=1)
    folded = (by_phase + by_phase[:, ::-1])[:, : _STEPS // 2]
    lifetimes = np.concatenate(
        [*[_LIFETIMES] * len(_BLURS), *(_LIFETIMES[:-steps] for steps, *_ in _TAILS)]
    )
    is_plain = np.arange(len(shapes)) < len(plain)
    prior = np.where(is_plain, (1 - _P_TAIL) / is_plain.sum(), _P_TAIL / (~is_plain).sum())
    inside, folded = (np.pad(part.cumsum(axis=1), ((0, 0), (1, 0))) for part in (shapes, folded))
    return _Family(inside, folded, lifetimes, np.log(prior))


@dataclass(frozen=True, eq=False)
class PeakShape:
    """The likeliest shape, and what the others allow at each of `_QUANTILES`."""

    train: PulseTrain
    index: int
    floor: float  # its share of all counts
    spills: FloatArray  # (quantiles, k): the share of a peak that lies in the k-th period from it
    floors: FloatArray
    lifetimes_ns: FloatArray
    periods_ns: FloatArray

    def periodic(self, tau_ns: FloatArray, bin_ns: float) -> FloatArray:
        """The train with its floor, averaged over each bin. Its mean is 1."""
        folded = _family().folded[self.index]

        def area(turns: FloatArray) -> FloatArray:
            whole = np.rint(turns)
            rest = np.interp(np.abs(turns - whole), _DISTANCES[: folded.size], folded)
            return np.asarray(whole + np.copysign(rest, turns - whole) / 2)

        turns, half = self.train.turns(tau_ns), bin_ns / self.train.period_ns / 2
        peaks = (area(turns + half) - area(turns - half)) / (2 * half)
        return np.asarray(self.floor + (1 - self.floor) * np.maximum(peaks, 0))

    def alone(self, from_peak_ns: FloatArray, bin_ns: float) -> FloatArray:
        """One peak, averaged over each bin. Its area is one period."""
        ends = (from_peak_ns + np.array([[-0.5], [0.5]]) * bin_ns) / self.train.period_ns
        area = np.copysign(np.interp(np.abs(ends), _DISTANCES, _family().inside[self.index]), ends)
        return np.asarray((area[1] - area[0]) * self.train.period_ns / (2 * bin_ns))


def fit_peaks(histogram: Histogram, train: PulseTrain, taken: BoolArray) -> PeakShape:
    """From the `taken` bins. The train's period and phase are refined first."""
    train, period_sd_ns = _aligned(histogram, train, _uncut(histogram, train, taken))
    family, turns = _family(), train.turns(histogram.tau_ns[taken])
    # A bin is booked to the cell of its centre, and covers a few of the tables' steps.
    phase = np.minimum((np.abs(turns - np.rint(turns)) * _STEPS).astype(np.int64), _STEPS // 2 - 1)
    bins = np.bincount(phase, minlength=_STEPS // 2).astype(np.float64)
    counts = np.add.reduceat(
        np.bincount(phase, histogram.counts[taken], bins.size), _CELL_EDGES[:-1]
    )
    trust = 1 / (1 + counts * _TOLERANCE**2)
    counts, bins = counts * trust, bins * np.repeat(trust, np.diff(_CELL_EDGES))
    half = int(np.clip(histogram.bin_ns / train.period_ns * _STEPS / 2, 0, _STEPS / 4))
    area = np.hstack((-family.folded[:, :0:-1], family.folded, 2 - family.folded[:, -2::-1]))
    middle = np.arange(bins.size) + _STEPS // 2
    heights = (area[:, middle + 1 + half] - area[:, middle - half]) * (bins / (2 * half + 1))
    flat = np.add.reduceat(bins, _CELL_EDGES[:-1])
    seen = flat > 0
    peaks = np.add.reduceat(heights, _CELL_EDGES[:-1], axis=1)[:, seen] + 1e-9
    peak_sums = peaks.sum(axis=1)
    peaks /= peak_sums[:, None]
    flat, counts = flat[seen] / flat.sum(), counts[seen]

    # The likelihood is concave in the floor, so halving its range finds the maximum.
    floors, step = np.full(len(peaks), 0.5), 0.25
    for _ in range(11):
        slope = ((flat - peaks) / (peaks + floors[:, None] * (flat - peaks)) * counts).sum(axis=1)
        floors, step = floors + step * np.sign(slope), step / 2
    shares = peaks + floors[:, None] * (flat - peaks)
    log_likelihood = (np.log(shares) * counts).sum(axis=1)
    expected = counts.sum() * shares[log_likelihood.argmax()]
    dispersion = max(float(np.mean((counts - expected) ** 2 / (expected + 1))), 1.0)
    # The shares above are of the bins taken, which need not sample the period evenly.
    floors /= floors + (1 - floors) * 2 * bins.sum() / (_STEPS * peak_sums)
    log_posterior = log_likelihood / dispersion + family.log_prior - 0.5 * np.log(floors + 0.03)
    weights = np.exp(np.maximum(log_posterior - log_posterior.max(), -300))

    def at_quantiles(values: FloatArray) -> np.ndarray:
        order = np.argsort(values)
        return order[np.searchsorted(weights[order].cumsum(), _QUANTILES * weights.sum())]

    borders = np.arange(_REACH) + 0.5
    inside = [
        np.interp(borders / stretch, _DISTANCES, family.inside[index])
        for index, stretch in zip(
            at_quantiles(-family.inside[:, _STEPS // 2]), _STRETCHES, strict=True
        )
    ]
    spills = np.diff(inside, prepend=0) / np.where(borders > 1, 2, 1)
    best = int(weights.argmax())
    # A little more jitter makes up for a whole step of the lifetimes.
    lifetimes_ns = (
        family.lifetimes[at_quantiles(family.lifetimes)] * _STRETCHES**2 * train.period_ns
    )
    likely = floors[at_quantiles(floors)]
    noise = np.sqrt(2 * likely / max(counts.sum(), 1) + _FLOOR_DOUBT**2)
    likely = np.clip(likely + noise * ndtri(_QUANTILES), 0, 1)
    periods_ns = train.period_ns + period_sd_ns * ndtri(_QUANTILES)
    return PeakShape(train, best, float(floors[best]), spills, likely, lifetimes_ns, periods_ns)


def _uncut(histogram: Histogram, train: PulseTrain, taken: BoolArray) -> BoolArray:
    """The bins of the peaks that give the period. One that the window cuts would pull inwards."""
    turns = np.rint(train.turns(histogram.tau_ns))
    first, last = train.turns(np.array(histogram.extent_ns))
    is_whole = (turns > first + _CUT_PERIODS) & (turns < last - _CUT_PERIODS)
    for bins in (taken & is_whole, histogram.usable & is_whole):  # the central peak, if need be
        if bins.any() and np.ptp(turns[bins]):
            return np.asarray(bins)
    return taken


def _aligned(histogram: Histogram, train: PulseTrain, taken: BoolArray) -> tuple[PulseTrain, float]:
    """The phase and period at which a comb of ever narrower teeth catches the most counts.

    Also gives the period's standard deviation from shot noise.
    """
    tau_ns, counts = histogram.tau_ns[taken], histogram.counts[taken]
    middle = float(np.rint(train.turns(tau_ns).mean()))
    train = replace(train, peak_ns=train.peak_ns + middle * train.period_ns)
    angles = 2 * np.pi * train.turns(tau_ns)
    valley = np.cos(angles) < -0.5
    counts = counts - (counts[valley].mean() if valley.any() else 0)
    # Teeth narrower than the peaks, or than the bins, would only catch noise.
    narrowness = float(np.cos(2 * angles) @ counts) / max(float(np.cos(angles) @ counts), 1e-9)
    most = min(0.3 / max(1 - narrowness, 0.003), (train.period_ns / histogram.bin_ns / 6) ** 2)
    period_sd_ns = train.period_ns**2 / np.ptp(histogram.extent_ns) / 4  # of the spectral line
    for sharpness in (0.0, most / 10, most):
        angles = 2 * np.pi * train.turns(tau_ns)
        cosines, sines, turns = np.cos(angles), np.sin(angles), np.rint(angles / (2 * np.pi))
        teeth = np.exp(sharpness * (cosines - 1))
        caught = counts * teeth
        index = (turns - turns[0]).astype(np.int64)
        pull, hold = (
            np.bincount(index, caught * part) for part in (sines, cosines - sharpness * sines**2)
        )
        if (good := np.flatnonzero(hold > 0.2 * hold.mean())).size < 2 or hold.sum() <= 0:
            break
        shifts = np.clip(pull[good] / hold[good], -0.6, 0.6) / (2 * np.pi) * train.period_ns
        # Capped, so that one tall peak or spike cannot pull the train.
        weights = np.minimum(hold[good], 2 * np.median(hold[good]))
        stretch_ns, shift_ns = np.polyfit(turns[0] + good, shifts, 1, w=np.sqrt(weights)).tolist()
        train = replace(
            train, peak_ns=train.peak_ns + shift_ns, period_ns=train.period_ns + stretch_ns
        )
        levers = good - np.average(good, weights=weights)
        gains = weights * levers / (weights @ levers**2) / hold[good]
        noise = np.bincount(index, histogram.counts[taken] * (teeth * sines) ** 2)[good]
        period_sd_ns = np.sqrt(gains**2 @ noise) / (2 * np.pi) * train.period_ns
    return train, float(period_sd_ns)
