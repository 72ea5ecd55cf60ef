"""What is done to a measurement before it is judged (supplement S1.1 of the paper)."""

from dataclasses import replace

import numpy as np

from core.analysis.accumulation import State
from core.classifiers.series import Series
from core.measurement import Measurement
from core.physics.histogram import usable_bins
from core.settings import Settings
from core.support.arrays import FloatArray

# Normalised values without noise, such as a computed curve, count as this precise.
_MAX_EQUIVALENT_COUNTS = 1e8


def with_settings(measurement: Measurement, settings: Settings) -> Measurement:
    """Fill in the user's durations and rates. Time tags keep their own, which are exact."""
    if measurement.channels:
        return measurement
    steps, durations_s = measurement.step_count, measurement.durations_s
    if settings.step_s is not None:
        durations_s = np.full(steps, settings.step_s)
    elif settings.duration_s is not None:
        shares = durations_s if durations_s is not None and durations_s.any() else np.ones(steps)
        durations_s = shares * (settings.duration_s / shares.sum())
    rates_hz = measurement.rates_hz
    if settings.rates_hz is not None:
        rates_hz = np.tile(settings.rates_hz, (steps, 1))
    return replace(measurement, durations_s=durations_s, rates_hz=rates_hz)


def known_baselines(measurement: Measurement) -> FloatArray | None:
    """Each step's counts a bin at g2 = 1: the instrument's own, else r1·r2·Δτ·T."""
    if measurement.instrument_baseline is not None:
        return measurement.instrument_baseline
    if measurement.rates_hz is None or measurement.durations_s is None:
        return None
    pairs_per_s = measurement.rates_hz.prod(axis=-1) * measurement.bin_ns * 1e-9
    return np.asarray(pairs_per_s * measurement.durations_s)


def equivalent_counts(normalised: FloatArray) -> float:
    """The counts a bin at g2 = 1 whose shot noise matches the scatter of these values."""
    filled = normalised[normalised > 0]
    if filled.size < 4:
        return 1.0
    # Second differences of the root have a variance of 6/(4·counts), and a median ignores the dip.
    scatter = 1.4826 * float(np.median(np.abs(np.diff(np.sqrt(filled), 2))))
    counts = min(1.5 / max(scatter**2, 1e-30), _MAX_EQUIVALENT_COUNTS / float(filled.max()))
    # Sparse values are small multiples of that of one count.
    return max(counts, min(1 / float(filled.min()), 30 / float(np.median(filled))))


def series_of(measurement: Measurement, states: list[State], offset_ns: float) -> Series:
    """The input of the paper's classifiers, each row as it was known at its own step."""
    increments = np.asarray(measurement.increments) * np.array(
        [[not state.step.left_out] for state in states]
    )
    usable = np.array([usable_bins(measurement.tau_ns, state.finding.excluded) for state in states])
    baselines = known_baselines(measurement)
    if baselines is None or not states[-1].finding.uses_rates:
        # Each increment has its own baseline, in the proportion to its counts that the sum has.
        totals = (increments * usable).sum(axis=1)
        sums = (np.cumsum(increments, axis=0) * usable).sum(axis=1)
        baselines = totals * np.array([s.finding.baseline for s in states]) / np.maximum(sums, 1)
    else:
        baselines = baselines * np.array([not state.step.left_out for state in states])
    return Series(measurement.tau_ns - offset_ns, increments, baselines, usable)
