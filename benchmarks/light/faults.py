"""What detectors, electronics and people add to a measurement. None changes the true g2(0)."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from benchmarks.light.draws import log_uniform
from benchmarks.light.emitters import Floats
from benchmarks.light.scenes import Scene, Window, first_stop_only
from benchmarks.light.trials import Trial, detector_rates_hz, record, with_typed_rates
from core import Settings


def _bump(window: Window, delay_ns: float, sigma_ns: float) -> Floats:
    sigma_ns = max(sigma_ns, window.bin_ns / 2)
    return np.exp(-0.5 * ((window.tau_ns - window.offset_ns - delay_ns) / sigma_ns) ** 2)


def afterglow(rng: Generator, scene: Scene) -> Scene:
    """Each detector sees the other's flash, after the time that light takes between them."""
    delay_ns = scene.feature_ns * rng.uniform(1.5, 5)
    sigma_ns, height = delay_ns * rng.uniform(0.03, 0.15), log_uniform(rng, 0.3, 8)
    flashes = _bump(scene.window, delay_ns, sigma_ns)
    flashes += rng.uniform(0.4, 1) * _bump(scene.window, -delay_ns, sigma_ns)
    return scene.showing(scene.g2 + height * flashes, f"afterglow {height:.1f} at ±{delay_ns:.3g}")


def spikes(rng: Generator, scene: Scene) -> Scene:
    """A pair of reflections, outside the central period but anywhere among the others."""
    delay_ns = rng.uniform(0.7 * scene.feature_ns, 0.55 * scene.window.reach_ns)
    sigma_ns, area = scene.feature_ns * log_uniform(rng, 0.005, 0.03), log_uniform(rng, 0.1, 2)
    pair = _bump(scene.window, delay_ns, sigma_ns) + _bump(scene.window, -delay_ns, sigma_ns)
    pair *= 2 * area * scene.feature_ns / (pair.sum() * scene.window.bin_ns)
    return scene.showing(scene.g2 + pair, f"spikes of {area:.2f} peaks at ±{delay_ns:.3g} ns")


def cross_talk(rng: Generator, scene: Scene) -> Scene:
    """Pick-up between the cables: a narrow spike, or ringing that also takes counts away."""
    window = scene.window
    delay_ns = rng.choice([-1, 1]) * scene.feature_ns * rng.uniform(0.75, 3)
    sigma_ns = max(scene.feature_ns * rng.uniform(0.02, 0.08), window.bin_ns / 2)
    pick_up, note = _bump(window, delay_ns, sigma_ns), f"at {delay_ns:.3g} ns from zero"
    if rng.random() < 0.5:
        return scene.showing(scene.g2 + log_uniform(rng, 1, 20) * pick_up, f"a spike {note}")
    ringing = pick_up * np.sin(1.5 * (window.tau_ns - window.offset_ns - delay_ns) / sigma_ns)
    return scene.showing(scene.g2 * (1 + rng.uniform(0.5, 1.4) * ringing), f"ringing {note}")


def uneven_bins(rng: Generator, scene: Scene) -> Scene:
    """A converter whose bin widths vary in a pattern that repeats."""
    repeat, deviation = int(rng.choice([2, 3, 4, 8])), rng.uniform(0.01, 0.08)
    pattern = rng.normal(size=repeat)
    widths = 1 + deviation * np.resize((pattern - pattern.mean()) / pattern.std(), scene.g2.size)
    return scene.showing(scene.g2 * widths, f"widths vary by {deviation:.0%} every {repeat} bins")


def dead_gap(rng: Generator, scene: Scene) -> Scene:
    """Inputs that share a dead time record no pair near zero delay."""
    window, gap_ns = scene.window, scene.feature_ns * rng.uniform(0.3, 2)
    live = (np.abs(window.tau_ns - window.offset_ns) - gap_ns) / window.bin_ns + 0.5
    return scene.showing(scene.g2 * np.clip(live, 0, 1), f"dead within ±{gap_ns:.3g} ns")


def start_stop(rng: Generator, scene: Scene, *, both_sides: bool = False) -> Trial:
    """The decay follows from the rates, which are made high enough for it to show."""
    window = scene.window
    if both_sides:
        start_ns = window.offset_ns if rng.random() < 0.5 else 0.0
    else:
        shift_ns, start_ns = window.bin_ns / 2 - window.tau_ns[0], 0.0
        window = Window(window.tau_ns + shift_ns, window.offset_ns + shift_ns)
    rates_hz = detector_rates_hz(rng, 1e9 * log_uniform(rng, 0.05, 1) / window.tau_ns[-1])
    decaying = first_stop_only(replace(scene, window=window), rates_hz, start_ns)
    # Only some formats say that they are start-stop.
    declared = not both_sides and rng.random() < 0.5
    trial = record(rng, decaying, rates_hz).holding(start_stop=declared)
    return replace(trial, note="declared" if declared else "not declared")


def bursts(rng: Generator, trial: Trial) -> Trial:
    """Electrical noise fires both detectors in one or two steps, adding pairs near zero delay."""
    scene, increments = trial.scene, np.array(trial.measurement.increments)
    shape = _bump(scene.window, scene.feature_ns * rng.normal(), scene.feature_ns)
    hit = sorted(rng.choice(len(increments), rng.integers(1, 3), replace=False).tolist())
    for step in hit:
        extra = max(30, np.diff(trial.counts, prepend=0)[step] * log_uniform(rng, 0.3, 10))
        increments[step] += rng.poisson(extra * shape / shape.sum())
    return replace(trial.holding(increments=increments), note=f"bursts in steps {hit}")


def some_rates_missing(rng: Generator, trial: Trial) -> Trial:
    rates_hz = np.array(trial.measurement.rates_hz)
    missing = sorted(rng.choice(len(rates_hz), rng.integers(1, 4), replace=False).tolist())
    rates_hz[missing] = 0
    return replace(trial.holding(rates_hz=rates_hz), note=f"no rates in steps {missing}")


def slipped(trial: Trial, *, rates: float = 1.0, duration: float = 1.0) -> Trial:
    """A slip makes no baseline to hold an interval against, so the truth stands."""
    typed = with_typed_rates(trial, (rates, rates))
    typed = typed.holding(durations_s=np.asarray(trial.measurement.durations_s) * duration)
    return replace(typed, stated_baseline=1.0, note=f"rates × {rates:g}, time × {duration:.3g}")


def given_offset(trial: Trial, error_ns: float = 0.0) -> Trial:
    offset_ns = float(trial.scene.window.offset_ns + error_ns)
    return replace(trial, settings=Settings(offset_ns=offset_ns), note=f"given {offset_ns:.4g} ns")
