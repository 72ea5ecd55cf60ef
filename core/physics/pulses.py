"""Finding the pulse train in a histogram taken under pulsed excitation."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from core.physics.histogram import Histogram
from core.support.arrays import FloatArray

# Faster ripples come from the timing electronics, not from a laser.
_MIN_PERIOD_NS = 0.9
_MIN_PERIOD_BINS = 3.5
# Noise reaches this spectral power, in units of its mean, once in e^22 frequencies.
_LINE_POWER = 22.0
_MAX_HARMONIC = 24
# Pulses whose decay takes a whole period still modulate the counts by about this much.
_MIN_AMPLITUDE = 0.06
_MIN_CONTRAST = 0.08
_WEAK_PEAKS = 0.35
# Timing electronics make bins uneven by up to this much, every few bins or every few ns.
_MAX_RIPPLE, _RIPPLE_NS = 0.2, 5.0
# A peak this many times as tall as all others is a lone one, and they are its reflections.
_MAX_BUNCHING = 15
# In bins as wide as this, a laser's pulses can beat with the bins and pass for slower ones.
_ALIASING_BIN_NS = 1.5


@dataclass(frozen=True)
class PulseTrain:
    period_ns: float
    peak_ns: float  # the delay of any one peak
    is_resolved: bool = True  # otherwise the bins are too wide, and the period may be a beat

    def turns(self, tau_ns: FloatArray) -> FloatArray:
        return (tau_ns - self.peak_ns) / self.period_ns


def find_pulses(histogram: Histogram, offset_ns: float | None = None) -> PulseTrain | None:
    """At a known zero delay, `offset_ns`, the middle one of just three peaks may be missing."""
    first, stop = histogram.extent
    counts, bin_ns = histogram.counts[first:stop], histogram.bin_ns
    length, total = fft.next_fast_len(4 * counts.size, real=True), max(counts.sum(), 1)
    power = np.abs(fft.rfft(counts - counts.mean(), length)) ** 2 / total
    least_power = max(_LINE_POWER, total * _MIN_AMPLITUDE**2 / 4)
    lowest = int(1.8 * length / counts.size)
    highest = int(length / max(_MIN_PERIOD_NS / bin_ns, _MIN_PERIOD_BINS))
    searched = power[: highest + 1].copy()
    searched[:lowest] = 0
    # The strongest line may be slow bunching, or gating of the laser. Of two trains, the faster is
    # the pulses.
    trains = []
    for _ in range(3):
        line = int(searched.argmax())
        if searched[line] < least_power:
            break
        train = _train_at(histogram, power, line, length, lowest, offset_ns)
        if train is None:
            searched[max(line - 4, 0) : line + 5] = 0
            continue
        # A beat of p bins modulates the counts by at most 2/(p − 1).
        amplitude, period_bins = 2 * np.sqrt(power[line] / total), train.period_ns / bin_ns
        is_whole = abs(period_bins - round(period_bins)) < 0.02 * min(period_bins, 4)
        if amplitude < _MAX_RIPPLE and (
            train.period_ns < _RIPPLE_NS or (is_whole and period_bins < 17)
        ):
            break
        if bin_ns >= _ALIASING_BIN_NS and amplitude < 2.2 / (period_bins - 1):
            train = replace(train, is_resolved=False)
        trains.append(train)
        searched[: round(_MAX_HARMONIC * length / period_bins)] = 0
        searched[searched < 0.5 * power[line]] = 0
    if bin_ns >= _ALIASING_BIN_NS and lowest < highest:
        fast, slow = power[highest:], power[lowest:highest]
        stands_out = fast.max() > max(_LINE_POWER, total * _MAX_RIPPLE**2 / 4, 12 * np.median(fast))
        if stands_out and (not trains or fast.max() > 1.5 * slow.max()):
            return PulseTrain(length * bin_ns / (highest + int(fast.argmax())), 0.0, False)
    return trains[-1] if trains else None


def _train_at(
    histogram: Histogram,
    power: FloatArray,
    line: int,
    length: int,
    lowest: int,
    offset_ns: float | None,
) -> PulseTrain | None:
    """The train of which this spectral line is a harmonic. Narrow peaks have many strong ones."""
    below, top, above = np.log(power[line - 1 : line + 2] + 1e-12)
    shift = 0.5 * (below - above) / min(below - 2 * top + above, -1e-12)
    frequency = line + np.clip(shift, -0.5, 0.5)
    # Nearby peaks are unequal, so a window of few periods is also tried at twice the frequency.
    for harmonic in (*range(_MAX_HARMONIC, 0, -1), 0.5):
        fundamental = frequency / harmonic
        if not lowest <= fundamental < power.size - 1:
            continue
        if power[round(fundamental)] > 0.4 * power[line]:
            train = _measure(histogram, length * histogram.bin_ns / fundamental, offset_ns)
            if train is not None:
                return train
    return None


def _measure(histogram: Histogram, period_ns: float, offset_ns: float | None) -> PulseTrain | None:
    """The peaks at this period, provided that valleys lie between them all along the window."""
    start_ns, stop_ns = histogram.extent_ns
    if histogram.excluded:  # the outer flanks of the first and last peak may pass for padding
        start_ns, stop_ns = start_ns - period_ns / 20, stop_ns + period_ns / 20
    counts = histogram.counts * histogram.usable
    phase = np.angle(counts @ np.exp(2j * np.pi * histogram.tau_ns / period_ns))
    peak_ns = float(phase) / (2 * np.pi) * period_ns
    turns = np.arange(np.ceil((start_ns - peak_ns) / period_ns), (stop_ns - peak_ns) / period_ns)
    centres_ns = peak_ns + period_ns * turns
    if centres_ns.size < 3:
        return None
    edges_ns = histogram.edge_ns(np.arange(counts.size + 1))

    def within(middles_ns: FloatArray, periods: float, running: FloatArray) -> FloatArray:
        ends_ns = middles_ns + np.array([[-0.5], [0.5]]) * periods * period_ns
        return np.asarray(np.diff(np.interp(ends_ns, edges_ns, running), axis=0)[0])

    running = histogram.running_counts
    tops = within(centres_ns, 0.4, running)
    second = np.sort(tops)[-2]
    if tops.max() > _MAX_BUNCHING * second:
        return None
    tops = np.minimum(tops, second)  # one tall peak makes no train
    beside = (tops[:-1] + tops[1:]) / 2
    valleys = within(centres_ns[:-1] + period_ns / 2, 0.4, running)
    if valleys.size > 8:  # nor does a spike fill the valleys
        valleys = np.minimum(valleys, np.maximum(np.sort(valleys)[-3], 0.8 * beside))
    needed = _MIN_CONTRAST if centres_ns.size > 5 else 0.5
    overall = 1 - valleys.sum() / max(beside.sum(), 1)
    # Rabi oscillations and afterglow die away from zero delay. Pulses do not.
    parts = np.array_split(np.arange(valleys.size), min(valleys.size, 4))
    if overall < needed or any(
        valleys[part].sum() >= (1 - overall / 2) * beside[part].sum() for part in parts
    ):
        return None

    # An empty valley is never the missing peak: if every other one is missing, so are the pulses.
    heights = within(centres_ns, 0.4, running) - np.interp(
        centres_ns, centres_ns[:-1] + period_ns / 2, valleys
    )
    # Two peaks of afterglow make no train, so far weaker ones beside them need more proof.
    *rest, runner_up, _ = np.argsort(heights)
    is_weak = heights[rest].mean() < _WEAK_PEAKS * heights[runner_up]
    least = (4.5 if is_weak else 2.5) * np.sqrt(tops[rest].sum() + len(rest) * valleys.mean() + 1)
    least = max(least, is_weak * _MIN_CONTRAST * tops[rest].sum())
    if heights[rest].sum() < least and (len(rest) > 1 or (is_weak and rest != [1])):
        return None
    for kind in (np.arange(0, tops.size, 2), np.arange(1, tops.size, 2)):
        if kind.size >= 6:  # a pair of spikes may fall between the pulses
            kind = kind[np.argsort(heights[kind])[:-2]]
        is_zero = (
            offset_ns is not None and np.abs(centres_ns[kind] - offset_ns).max() < period_ns / 4
        )
        noise = np.sqrt(tops[kind].sum() + tops[kind].size * valleys.mean() + 1)
        if heights[kind].sum() < 2.5 * noise and not is_zero:
            return None
    return PulseTrain(float(period_ns), peak_ns)
