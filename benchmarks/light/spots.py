"""Samples to screen: one set-up, and spot after spot of one or several emitters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from benchmarks.light import emitters
from benchmarks.light.draws import log_uniform
from benchmarks.light.emitters import Floats
from benchmarks.light.scenes import Jitter, PulsedLight, Scene, Window, continuous, pulsed

_SINGLE_SHARE = 0.3
_TAU_NS: Floats = np.linspace(-100, 100, 1001, dtype=np.float64)


@dataclass(frozen=True)
class SampleSpot:
    scene: Scene
    rate_hz: float  # of each detector

    def count(self, rng: Generator, duration_s: float) -> np.ndarray:
        baseline = self.rate_hz**2 * self.scene.window.bin_ns * 1e-9 * duration_s
        return rng.poisson(baseline * self.scene.g2)


def _shares(rng: Generator) -> Floats:
    """One emitter, or else 2 to 5 equal ones, over 5 to 25% of background."""
    count = 1 if rng.random() < _SINGLE_SHARE else int(rng.integers(2, 6))
    return np.full(count, (1 - rng.uniform(0.05, 0.25)) / count)


def _scattered(rng: Generator, median: float, spread: float) -> float:
    return median * float(rng.lognormal(0, spread))


def standard(rng: Generator, progress: float) -> SampleSpot:
    shares, tau1_ns = _shares(rng), _scattered(rng, 3, 0.35)
    emitter = emitters.shelving(tau1_ns, [(rng.uniform(0.05, 0.5), log_uniform(rng, 50, 1000))])
    scene = continuous(Window(_TAU_NS, 18.1), [emitter] * shares.size, shares, tau1_ns)
    return SampleSpot(scene, log_uniform(rng, 25e3, 200e3))


def dim_nv(rng: Generator, progress: float) -> SampleSpot:
    shares, tau1_ns = _shares(rng), _scattered(rng, 13, 0.25)
    emitter = emitters.shelving(tau1_ns, [(rng.uniform(0.2, 1.2), log_uniform(rng, 100, 500))])
    window = Window(5 * _TAU_NS, -42.4)
    scene = continuous(window, [emitter] * shares.size, shares, tau1_ns, Jitter(0.45))
    return SampleSpot(scene, log_uniform(rng, 8e3, 40e3))


def pulsed_dots(rng: Generator, progress: float) -> SampleSpot:
    """Half of the background comes with the pulses, and half is steady."""
    shares = _shares(rng)
    with_pulses = (1 + shares.sum()) / 2
    light = PulsedLight(
        period_ns=12.5,
        decays=((1.0, _scattered(rng, 1.2, 0.3)),),
        purity=float(shares @ shares / with_pulses**2),
        floor=float(1 - with_pulses**2),
        off_over_on=rng.uniform(0, 0.5),
        switching_ns=log_uniform(rng, 30, 1000),
    )
    scene = pulsed(Window(_TAU_NS, 23.7), light, Jitter(0.3))
    return SampleSpot(scene, log_uniform(rng, 15e3, 120e3))


def changed_halfway(rng: Generator, progress: float) -> SampleSpot:
    """The standard sample, then another cable and material, with many pairs just over the line.

    Their dips are wide and start flat, so that the shape learnt before reads them too deep.
    """
    if progress < 0.5:
        return standard(rng, progress)
    kind = rng.choice(3, p=(0.25, 0.5, 0.25))
    count, g2_zero = ((1, (0.15, 0.42)), (2, (0.52, 0.6)), (3, (0.68, 0.8)))[kind]
    shares = np.full(count, np.sqrt((1 - rng.uniform(*g2_zero)) / count))
    tau1_ns = _scattered(rng, 6, 0.25)
    bright = emitters.cascade(tau1_ns, 0.4 * tau1_ns)
    emitter = emitters.blinking(bright, rng.uniform(0.8, 2.5), log_uniform(rng, 60, 400))
    scene = continuous(Window(_TAU_NS, -7.3), [emitter] * count, shares, tau1_ns)
    return SampleSpot(scene, log_uniform(rng, 25e3, 200e3))


# Each draws a spot, given the share of the run that is already done.
SPOT_SAMPLES: dict[str, Callable[[Generator, float], SampleSpot]] = {
    "standard": standard,
    "dim-nv": dim_nv,
    "pulsed": pulsed_dots,
    "changed": changed_halfway,
}
