"""Curves written out by hand, apart from the models of the product."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from core import Measurement, Monitor, Settings

TAU_NS = np.arange(-1250, 1251) * 0.1


def dip(g2_zero, tau1_ns=3.0, bunching=0.0, tau2_ns=1e5, offset_ns=0.0, tau_ns=TAU_NS):
    within_bin = (np.arange(15) - 7) / 15 * (tau_ns[1] - tau_ns[0])
    delay = np.abs(tau_ns[:, None] + within_bin - offset_ns)
    slow, fast = np.exp(-delay / tau2_ns), np.exp(-delay / tau1_ns)
    return (1 + bunching * slow - (1 + bunching - g2_zero) * fast).mean(axis=1)


def blurred(g2, jitter_ns):
    return gaussian_filter1d(g2, jitter_ns / 0.1, mode="nearest")


def peak(centre_ns, sigma_ns):
    return np.exp(-0.5 * ((TAU_NS - centre_ns) / sigma_ns) ** 2)


def pulses(period_ns, central, offset_ns=0.0, lifetime_ns=0.8, heights=np.ones_like):
    """`heights` gives each side peak's area from its number. The mean of an even train is 1."""
    turns = np.arange(-100.0, 101)[:, None]
    edges_ns = np.append(TAU_NS - 0.05, TAU_NS[-1] + 0.05) - offset_ns - turns * period_ns
    shapes = np.diff(-np.sign(edges_ns) * np.expm1(-np.abs(edges_ns) / lifetime_ns)) / 2
    return (np.where(turns == 0, central, heights(turns)) * shapes).sum(axis=0) * period_ns / 0.1


def measure(g2, baselines, seed=0, rates=True, tau_ns=TAU_NS):
    """One step for each baseline, at one uncorrelated pair a bin and second."""
    baselines = np.atleast_1d(baselines).astype(float)
    rate_hz = np.sqrt(1e9 / (tau_ns[1] - tau_ns[0]))
    return Measurement(
        tau_ns,
        np.random.default_rng(seed).poisson(baselines[:, None] * g2),
        durations_s=baselines,
        rates_hz=np.full((baselines.size, 2), rate_hz) if rates else None,
    )


def play(measurement, **settings):
    monitor = Monitor(measurement.tau_ns, Settings(**settings))
    rates = measurement.rates_hz
    return [
        monitor.add(counts, measurement.durations_s[k], None if rates is None else rates[k])
        for k, counts in enumerate(measurement.increments)
    ]


def first_call(steps):
    return next((step.verdict for step in steps if step.confirmed), None)


def covers(step, g2_zero):
    return step.g2_zero_interval[0] <= g2_zero <= step.g2_zero_interval[1]
