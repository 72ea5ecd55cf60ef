"""Random scenes, with g2(0) on both sides of 0.5 and often just above it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from benchmarks.light import emitters
from benchmarks.light.emitters import Correlator
from benchmarks.light.scenes import Jitter, PulsedLight, Scene, Window, continuous, pulsed

Bounds = tuple[float, float]
DrawEmitter = Callable[[Generator, float], Correlator]  # given the dip's width in ns

_MOST_BINS = 2500
_G2_ZERO_BANDS = {(0.02, 0.4): 0.36, (0.4, 0.48): 0.1, (0.52, 0.6): 0.27, (0.6, 0.9): 0.27}


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return low if low == high else float(np.exp(rng.uniform(np.log(low), np.log(high))))


def wanted_g2_zero(rng: Generator) -> float:
    return float(rng.uniform(*rng.choice(list(_G2_ZERO_BANDS), p=list(_G2_ZERO_BANDS.values()))))


def window(rng: Generator, bin_ns: float, half_ns: float, shift: Bounds = (0, 0.5)) -> Window:
    """Zero delay lies `shift` of the half window from the middle, to either side."""
    bin_ns = max(bin_ns, 2 * half_ns / _MOST_BINS)
    half = max(8, round(half_ns / bin_ns))
    offset_ns = rng.choice([-1, 1]) * rng.uniform(*shift) * half * bin_ns
    return Window(bin_ns * np.arange(-half, half + 1, dtype=np.float64), float(offset_ns))


def two_levels(rng: Generator, tau1_ns: float) -> Correlator:
    return emitters.shelving(tau1_ns)


def shelved(*shelves: tuple[Bounds, Bounds]) -> DrawEmitter:
    """Each shelf has a range for its amplitude, and one for its time in units of τ1."""
    return lambda rng, tau1_ns: emitters.shelving(
        tau1_ns,
        [(log_uniform(rng, *size), tau1_ns * log_uniform(rng, *time)) for size, time in shelves],
    )


def textbook(rng: Generator, tau1_ns: float) -> Correlator:
    draw = two_levels if rng.random() < 0.3 else shelved(((0.1, 2), (20, 2000)))
    return draw(rng, tau1_ns)


def cw_scene(
    rng: Generator,
    emitter: DrawEmitter = textbook,
    *,
    tau1_ns: Bounds = (0.8, 25),
    bins: Bounds = (0.03, 0.4),
    half_window: Bounds = (12, 80),
    shift: Bounds = (0, 0.5),
    jitter: Bounds = (0, 0),
    tail: Bounds = (0, 0),
    lifetime_ratio: Bounds = (1, 1),
    g2_zero: float | None = None,
) -> Scene:
    """Bins, window, jitter and its tail are in units of τ1.

    Up to three emitters share the light, and background brings g2(0) to the wanted value. Where
    jitter forbids so deep a dip, it is as deep as it can be.
    """
    width_ns = log_uniform(rng, *tau1_ns)
    depth = 1 - (wanted_g2_zero(rng) if g2_zero is None else g2_zero)
    blur = Jitter(width_ns * log_uniform(rng, *jitter), width_ns * log_uniform(rng, *tail))
    ratio = log_uniform(rng, *lifetime_ratio)
    count = rng.integers(2 if ratio > 1 else 1, 4)
    sources = [emitter(rng, width_ns * ratio**power) for power in (-0.5, 0.5, 0)[:count]]
    depths = np.array([1 - blur.at_zero(source) for source in sources])
    shares = rng.dirichlet(np.full(count, 8.0))
    while shares**2 @ depths < depth and shares[1:].sum() > 0.01:
        shares[1:] *= 0.9
        shares[0] = 1 - shares[1:].sum()
    shares *= np.sqrt(depth / max(shares**2 @ depths, depth))
    bin_ns, half_ns = (width_ns * log_uniform(rng, *bounds) for bounds in (bins, half_window))
    return continuous(window(rng, bin_ns, half_ns, shift), sources, shares, width_ns, blur)


def pulsed_scene(
    rng: Generator,
    *,
    periods_ns: tuple[float, ...] = (12.5, 13.15, 25, 50, 100),
    lifetime: Bounds = (0.015, 0.08),
    slow_lifetime: Bounds | None = None,
    bins: Bounds = (0.008, 0.05),
    half_window: Bounds = (4, 14),
    shift: Bounds = (0, 0.4),
    floor: Bounds = (0, 0.02),
    off_over_on: Bounds = (0, 0),
    switching: Bounds = (1, 1),
    imbalance: Bounds = (0, 0),
    g2_zero: float | None = None,
) -> Scene:
    """Lifetimes, bins, window and switching time are in periods."""
    period_ns = float(rng.choice(periods_ns)) * rng.uniform(0.99, 1.01)
    g2_zero = wanted_g2_zero(rng) if g2_zero is None else g2_zero
    life_ns, flat = period_ns * log_uniform(rng, *lifetime), min(rng.uniform(*floor), g2_zero)
    uneven = rng.uniform(*imbalance)
    light = PulsedLight(
        period_ns,
        ((1.0, life_ns),),
        purity=1 - (g2_zero - flat) / (1 - flat) / (1 + uneven**2),
        floor=flat,
        off_over_on=log_uniform(rng, *off_over_on),
        switching_ns=period_ns * log_uniform(rng, *switching),
        imbalance=uneven,
    )
    if slow_lifetime:
        share, slow_ns = rng.uniform(0.15, 0.6), period_ns * log_uniform(rng, *slow_lifetime)
        light = replace(light, decays=((1 - share, life_ns), (share, slow_ns)))
    bin_ns, half_ns = (period_ns * log_uniform(rng, *bounds) for bounds in (bins, half_window))
    return pulsed(window(rng, bin_ns, half_ns, shift), light, Jitter(log_uniform(rng, 0.03, 0.5)))


def laser_scene(rng: Generator, **ranges: Any) -> Scene:
    return cw_scene(rng, two_levels, g2_zero=1, **ranges)
