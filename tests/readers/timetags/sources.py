"""Light of known statistics, as sorted times in ns. Rates are of both detectors, in MHz."""

import numpy as np

from core.readers import timetags
from core.settings import Settings
from tests.readers.timetags.writers import write_ptu


def steady(rng, mhz, ms):
    return np.sort(rng.uniform(0, 1e6 * ms, rng.poisson(1e3 * mhz * ms)))


def antibunched(rng, mhz, ms, tau_ns=4.0):
    """Waits for the pump and for the decay, whose rates add up to 1/τ: g2 = 1 − exp(−|t|/τ)."""
    rates = np.roots([1, -1 / tau_ns, 1e-3 * mhz / tau_ns])
    waits_ns = rng.exponential(1 / rates, (int(1.2e3 * mhz * ms) + 50, 2))
    times_ns = np.cumsum(waits_ns.sum(axis=1))
    return times_ns[times_ns < 1e6 * ms]


def pulsed(rng, chance, ms, period_ns, life_ns, laser=False):
    """One photon at most from each pulse, or a laser's Poisson number."""
    pulses = int(1e6 * ms / period_ns)
    fired = rng.choice(pulses, rng.binomial(pulses, chance), replace=laser)
    return np.sort(period_ns * fired + rng.exponential(life_ns, fired.size))


def blinking(rng, times_ns, on_ns, off_ns):
    cycles = int(2 * times_ns[-1] / (on_ns + off_ns)) + 20
    switches_ns = np.cumsum(rng.exponential([off_ns, on_ns], (cycles, 2)))
    return times_ns[np.searchsorted(switches_ns, times_ns) % 2 == 1]


def together(*lights):
    return np.sort(np.concatenate(lights))


def detected(rng, times_ns, cable_ns=0.0):
    """Behind a beam splitter: times in ps, and channels."""
    channels = rng.integers(0, 2, times_ns.size)
    times_ps = (1e3 * (times_ns + cable_ns * channels + max(-cable_ns, 0))).astype(np.int64)
    order = np.argsort(times_ps, kind="stable")
    return times_ps[order], channels[order]


def measured(folder, stream, **settings):
    return timetags.read([write_ptu(folder / "x", *stream)], Settings(**settings))


def g2(measurement, start_ns, stop_ns):
    """The mean between two delays, over the baseline that the measurement states."""
    baselines = measurement.instrument_baseline
    if baselines is None:
        pairs_hz = measurement.rates_hz.prod(axis=1) * measurement.bin_ns * 1e-9
        baselines = pairs_hz * measurement.durations_s
    inside = (start_ns <= measurement.tau_ns) & (measurement.tau_ns < stop_ns)
    return measurement.increments.sum(axis=0)[inside].mean() / baselines.sum()
