"""Finding the pulse train in a histogram taken under pulsed excitation."""

from dataclasses import dataclass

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
_MIN_CONTRAST = 0.2
# A peak this many times as tall as all others is a lone one, and they are its reflections.
_MAX_BUNCHING = 15


@dataclass(frozen=True, eq=False)
class PulseTrain:
    period_ns: float
    centres_ns: FloatArray  # of the peaks that lie within the window
    areas: FloatArray  # the counts within half a period of each
    coverage: FloatArray  # the share of a peak's counts that the window holds


@dataclass(frozen=True, eq=False)
class PulseCurve:
    """The mean peak, repeated at each peak's own height."""

    period_ns: float
    first_peak_ns: float
    profile: FloatArray  # over one period, centred on the peak, with a mean of 1
    heights: FloatArray

    def __call__(self, tau_ns: FloatArray) -> FloatArray:
        turns = (tau_ns - self.first_peak_ns) / self.period_ns + 0.5
        peak = np.clip(np.floor(turns).astype(np.int64), 0, self.heights.size - 1)
        phases = (np.arange(self.profile.size) + 0.5) / self.profile.size
        return np.asarray(self.heights[peak] * np.interp(turns % 1, phases, self.profile, period=1))


def find_pulses(histogram: Histogram) -> PulseTrain | None:
    first, stop = histogram.extent
    counts = histogram.counts[first:stop]
    length = fft.next_fast_len(4 * counts.size, real=True)
    power = np.abs(fft.rfft(counts - counts.mean(), length)) ** 2 / max(counts.sum(), 1)
    shortest_bins = max(_MIN_PERIOD_NS / histogram.bin_ns, _MIN_PERIOD_BINS)
    lowest, highest = int(1.8 * length / counts.size), int(length / shortest_bins)
    if highest <= lowest:
        return None
    searched = power[: highest + 1].copy()
    searched[:lowest] = 0
    # The strongest line may be slow bunching, or gating of the laser. Of two trains, the faster is
    # the pulses.
    trains = []
    for _ in range(3):
        line = int(searched.argmax())
        if searched[line] < max(_LINE_POWER, 0.01 * counts.sum()):
            break
        train = _train_at(histogram, power, line, length, lowest)
        if train is None:
            searched[max(line - 4, 0) : line + 5] = 0
            continue
        trains.append(train)
        searched[: round(_MAX_HARMONIC * length * histogram.bin_ns / train.period_ns)] = 0
        searched[searched < 0.5 * power[line]] = 0
    return trains[-1] if trains else None


def _train_at(
    histogram: Histogram, power: FloatArray, line: int, length: int, lowest: int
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
            train = _measure(histogram, length * histogram.bin_ns / fundamental)
            if train is not None:
                return train
    return None


def _measure(histogram: Histogram, period_ns: float) -> PulseTrain | None:
    """The peaks at this period, provided that valleys lie between them all along the window."""
    start_ns, stop_ns = histogram.extent_ns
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
    needed = _MIN_CONTRAST if centres_ns.size > 5 else 0.5
    overall = 1 - valleys.sum() / max(beside.sum(), 1)
    # Rabi oscillations and afterglow die away from zero delay. Pulses do not.
    parts = np.array_split(np.arange(valleys.size), min(valleys.size, 4))
    if overall < needed or any(
        valleys[part].sum() >= (1 - overall / 2) * beside[part].sum() for part in parts
    ):
        return None

    # A peak at the edge of the window is cut. The mean peak says how much of it is left.
    profile, phase_bin = _fold(histogram, period_ns, centres_ns[0])
    model = np.concatenate(([0.0], np.cumsum(profile[phase_bin] * histogram.usable)))
    coverage = within(centres_ns, 1, model) * histogram.bin_ns / period_ns
    cut = np.abs(centres_ns - (start_ns + stop_ns) / 2) > (stop_ns - start_ns - period_ns) / 2
    coverage = np.where(cut, np.minimum(coverage, 1), 1.0)
    kept = coverage > (0.98 if centres_ns.size > 6 else 0.5)
    if kept.sum() < 3:
        return None
    areas = within(centres_ns, 1, running)
    return PulseTrain(float(period_ns), centres_ns[kept], areas[kept], coverage[kept])


def _fold(histogram: Histogram, period_ns: float, peak_ns: float) -> tuple[FloatArray, np.ndarray]:
    """The mean peak, and the place in it of each bin."""
    size = int(np.clip(period_ns / histogram.bin_ns, 3, 1024))
    turns = (histogram.tau_ns - peak_ns) / period_ns + 0.5
    phase_bin = np.minimum((turns % 1 * size).astype(np.int64), size - 1)
    held = np.bincount(phase_bin, histogram.counts * histogram.usable, size)
    profile = held / np.maximum(np.bincount(phase_bin, histogram.usable, size), 1)
    return profile / max(profile.mean(), 1e-12), phase_bin


def pulse_curve(histogram: Histogram, train: PulseTrain, side_area: float) -> PulseCurve:
    first_ns = float(train.centres_ns[0])
    profile, _ = _fold(histogram, train.period_ns, first_ns)
    return PulseCurve(train.period_ns, first_ns, profile, train.areas / train.coverage / side_area)
