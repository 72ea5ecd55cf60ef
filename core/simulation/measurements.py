"""Measurements as a lab would take them: Poisson counts about a closed-form g2."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.errors import InputError
from core.limits import MAX_BINS, MAX_CELLS, MAX_COLUMNS, require_at_most
from core.measurement import MIN_BINS, Measurement
from core.physics.models import G2Curve, binned_decays
from core.support.arrays import FloatArray, IntArray

LAB_SERIES_S = (1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0, 200.0, 500.0)

_MAX_COUNTS = 1e14
_PULSE_REACH_LIFETIMES = 20


@dataclass(frozen=True)
class Source:
    """Light with a given g2. The default is a good single emitter.

    Args:
        g2_zero: before jitter and binning; if pulsed, the central peak's relative area.
        tau1_ns: the time constant of the dip, or of the peaks if pulsed, in ns.
        plateau: 1 plus the bunching amplitude.
        tau2_ns: how long the bunching lasts, in ns.
        period_ns: the time between pulses, in ns. None for continuous excitation.
    """

    g2_zero: float = 0.2
    tau1_ns: float = 2.5
    plateau: float = 1.0
    tau2_ns: float = 10_000.0
    period_ns: float | None = None

    def __post_init__(self) -> None:
        _require(self.g2_zero, "g2(0)", at_least=0)
        _require(self.tau1_ns, "τ1", at_least=1e-3)
        _require(self.tau2_ns, "τ2", at_least=self.tau1_ns)
        _require(self.plateau, "The plateau", at_least=1e-3)
        if self.period_ns is not None:
            _require(self.period_ns, "The period", at_least=max(0.1, self.tau1_ns / 10))


@dataclass(frozen=True)
class Setup:
    """The detectors and the correlator.

    Args:
        rates_hz: each detector's counts per s.
        bin_ns: the width of a bin, in ns.
        window_ns: the axis runs from minus to plus this delay, in ns.
        offset_ns: where zero delay lies on the axis, in ns.
        jitter_ns: the standard deviation of the delay between the two detectors, in ns.
    """

    rates_hz: tuple[float, float] = (50_000.0, 50_000.0)
    bin_ns: float = 0.1
    window_ns: float = 125.0
    offset_ns: float = 0.0
    jitter_ns: float = 0.0

    def __post_init__(self) -> None:
        for rate_hz in self.rates_hz:
            _require(rate_hz, "A count rate", at_least=1)
        _require(self.bin_ns, "The bin width", at_least=1e-3)
        _require(self.window_ns, "The window", at_least=self.bin_ns * MIN_BINS / 2)
        _require(self.offset_ns, "The zero delay", at_least=-1e9)
        _require(self.jitter_ns, "The jitter", at_least=0)
        bins = 2 * self.window_ns / self.bin_ns
        require_at_most(bins, MAX_BINS, "bins", "Use wider bins or a narrower window.")

    @property
    def tau_ns(self) -> FloatArray:
        """The bin centres, in ns."""
        half = round(self.window_ns / self.bin_ns)
        return np.arange(-half, half + 1, dtype=np.float64) * self.bin_ns

    @property
    def baseline_per_s(self) -> float:
        """Uncorrelated pairs a bin in one second."""
        return self.rates_hz[0] * self.rates_hz[1] * self.bin_ns * 1e-9

    def measurement(self, increments: IntArray, durations_s: FloatArray) -> Measurement:
        """These (steps, bins) `increments`, counted in `durations_s` (in s) on this set-up."""
        return Measurement(
            tau_ns=self.tau_ns,
            increments=increments,
            durations_s=durations_s,
            rates_hz=np.tile(np.array(self.rates_hz, dtype=np.float64), (durations_s.size, 1)),
            column_mode="separate",
            source="simulation",
        )


def simulate_measurement(
    source: Source | None = None,
    setup: Setup | None = None,
    durations_s: Sequence[float] = LAB_SERIES_S,
    seed: int | np.random.Generator = 0,
) -> Measurement:
    """One independent histogram for each duration, with the durations and the count rates.

    Args:
        source: the light. None is `Source()`.
        setup: the detectors and the correlator. None is `Setup()`.
        durations_s: the integration time of each step, in s.
        seed: the same number gives the same counts.
    """
    source, setup = source or Source(), setup or Setup()
    durations = checked_durations(durations_s, setup)
    expected = np.outer(durations * setup.baseline_per_s, expected_g2(source, setup))
    if expected.max() > _MAX_COUNTS:
        raise InputError("That gives over 10^14 counts a bin. Lower the rates or the durations.")
    return setup.measurement(np.random.default_rng(seed).poisson(expected), durations)


def checked_durations(durations_s: Sequence[float], setup: Setup) -> FloatArray:
    steps = len(durations_s)
    if not steps:
        raise InputError("There are no steps. Give at least one duration.")
    require_at_most(steps, MAX_COLUMNS, "steps", "Use fewer steps.")
    require_at_most(steps * setup.tau_ns.size, MAX_CELLS, "counts", "Use fewer bins or steps.")
    for duration_s in durations_s:
        _require(duration_s, "A duration", at_least=1e-9)
    return np.array(durations_s, dtype=np.float64)


def expected_g2(source: Source, setup: Setup) -> FloatArray:
    """The curve that an endless measurement would give on `setup.tau_ns`."""
    delays_ns = setup.tau_ns - setup.offset_ns
    if source.period_ns is None:
        curve = G2Curve.from_shape(source.g2_zero, source.tau1_ns, source.plateau, source.tau2_ns)
        return curve.binned(delays_ns, setup.bin_ns, setup.jitter_ns)

    period_ns = source.period_ns
    rate_per_ns, height = np.array([1 / source.tau1_ns]), period_ns / (2 * source.tau1_ns)
    reach_ns = _PULSE_REACH_LIFETIMES * (source.tau1_ns + setup.jitter_ns) + setup.bin_ns
    g2 = np.zeros(delays_ns.size)
    first, last = (delays_ns[0] - reach_ns) / period_ns, (delays_ns[-1] + reach_ns) / period_ns
    for pulse in range(math.ceil(first), math.floor(last) + 1):
        centre_ns = pulse * period_ns
        near = slice(*np.searchsorted(delays_ns, [centre_ns - reach_ns, centre_ns + reach_ns]))
        if near.start == near.stop:
            continue
        bunching = (source.plateau - 1) * math.exp(-abs(centre_ns) / source.tau2_ns)
        peak = binned_decays(
            delays_ns[near] - centre_ns, setup.bin_ns, rate_per_ns, setup.jitter_ns
        )
        g2[near] += (1 + bunching if pulse else source.g2_zero) * height * peak[0].real
    return np.maximum(g2, 0.0)


def _require(value: float, name: str, at_least: float) -> None:
    if not at_least <= value <= 1e9:
        raise InputError(f"{name} cannot be {value:g}. Give a number from {at_least:g} to 10^9.")
