"""What is done to a measurement before it is judged (supplement S1.1 of the paper)."""

from dataclasses import replace

import numpy as np

from core.analysis.ledger import Totals
from core.classifiers.series import Series
from core.measurement import Measurement
from core.physics.histogram import usable_bins
from core.posterior.finding import Finding
from core.results import Step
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
    rates_hz, origin = measurement.rates_hz, measurement.rates_origin
    if settings.rates_hz is not None:
        rates_hz = np.tile(settings.rates_hz, (steps, 1))
        origin = "typed" if measurement.instrument_baseline is None else origin
    return replace(measurement, durations_s=durations_s, rates_hz=rates_hz, rates_origin=origin)


def known_baselines(measurement: Measurement) -> FloatArray | None:
    """Each step's counts a bin at g2 = 1: the instrument's own, else r1·r2·Δτ·T."""
    if measurement.instrument_baseline is not None:
        return measurement.instrument_baseline
    if measurement.rates_hz is None or measurement.durations_s is None:
        return None
    pairs_per_s = measurement.rates_hz.prod(axis=-1) * measurement.bin_ns * 1e-9
    return np.asarray(pairs_per_s * measurement.durations_s)


def in_one_step(measurement: Measurement, totals: Totals) -> Measurement:
    """The sum of the steps that are kept."""
    durations_s, rates_hz = measurement.durations_s, measurement.rates_hz
    baseline = measurement.instrument_baseline
    return replace(
        measurement,
        increments=totals.counts.astype(np.int64),
        durations_s=None if durations_s is None else durations_s.sum(keepdims=True),
        rates_hz=None if rates_hz is None else rates_hz.mean(axis=0, keepdims=True),
        instrument_baseline=None if baseline is None else baseline.sum(keepdims=True),
    )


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


def series_of(
    measurement: Measurement, steps: list[Step], findings: list[Finding], offset_ns: float
) -> Series:
    """The input of the paper's classifiers.

    They add up their readings and cannot take one back, so they are told the final outliers.
    """
    kept = ~np.isin(np.arange(len(steps)), steps[-1].outliers)
    increments = np.asarray(measurement.increments) * kept[:, None]
    usable = np.array([usable_bins(measurement.tau_ns, finding.excluded) for finding in findings])
    # Without rates an increment's baseline is to its counts as the sum's was at the time.
    totals = (increments * usable).sum(axis=1)
    sums = (np.cumsum(increments, axis=0) * usable).sum(axis=1)
    shares = np.array([finding.baseline for finding in findings]) / np.maximum(sums, 1)
    is_clean = [
        kept[: index + 1].sum() + len(step.outliers) == index + 1
        for index, step in enumerate(steps)
    ]
    baselines = totals * np.where(is_clean, shares, shares[-1])
    if findings[-1].uses_rates and (known := known_baselines(measurement)) is not None:
        baselines = np.where(known > 0, known, baselines) * kept
    return Series(measurement.tau_ns - offset_ns, increments, baselines, usable)
