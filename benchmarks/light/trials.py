"""A scene, counted in a growing series of steps, with what a user would have typed."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from benchmarks.light.draws import log_uniform
from benchmarks.light.emitters import Floats
from benchmarks.light.scenes import Scene
from core import Measurement, Settings

# Uncorrelated coincidences within the dip or one period, by the first step and by the last.
_FIRST_COUNTS = (0.5, 3)
_LAST_COUNTS = (5_000, 40_000)


@dataclass(frozen=True)
class Trial:
    measurement: Measurement
    settings: Settings
    scene: Scene
    truths: Floats  # g2(0) of the sum up to each step; it changes only under bleaching
    counts: Floats  # uncorrelated coincidences within the dip or one period, up to each step
    times_s: Floats
    stated_baseline: float = 1.0  # over the true one, where typed rates are a little off
    note: str = ""

    @property
    def truth(self) -> float:
        return float(self.truths[-1])

    @property
    def description(self) -> str:
        window, (low, high) = self.scene.window, self.scene.plateaus
        return (
            f"g2(0) {self.truth:.3f}, plateau {low:.2f} to {high:.2f}; {self.scene.description}; "
            f"{window.tau_ns.size} bins of {window.bin_ns:.3g} ns, zero at {window.offset_ns:.4g}"
            + (f"; {self.note}" if self.note else "")
        )

    def holding(self, **fields: object) -> "Trial":
        """The same trial with other fields in its measurement."""
        return replace(self, measurement=replace(self.measurement, **fields))  # type: ignore[arg-type]


def detector_rates_hz(rng: Generator, mean_hz: float | None = None) -> Floats:
    split = rng.uniform(0.35, 0.65)
    return 2 * (mean_hz or log_uniform(rng, 10e3, 300e3)) * np.array([split, 1 - split])


def record(
    rng: Generator,
    scene: Scene,
    rates_hz: Floats | None = None,
    *,
    drift: float = 0.0,
    bleached_to: float = 1.0,
) -> Trial:
    """Count the scene, with exact rates for each step.

    `drift` is the deviation of the logarithm of the collection, from step to step. From some step
    on, the emitters keep `bleached_to` of their light, over an unchanged background.
    """
    steps = int(rng.integers(9, 13))
    rates_hz = detector_rates_hz(rng) if rates_hz is None else rates_hz
    planned = np.geomspace(log_uniform(rng, *_FIRST_COUNTS), log_uniform(rng, *_LAST_COUNTS), steps)
    durations_s = np.diff(planned, prepend=0) / (rates_hz.prod() * scene.feature_ns * 1e-9)

    signal = np.where(np.arange(steps) < rng.integers(3, steps), 1, bleached_to)
    background = 0.3 * min(scene.g2_zero, 1)  # a share of counts that this g2(0) leaves room for
    total = background + (1 - background) * signal
    contrast = (signal / total) ** 2
    step_rates_hz = np.outer(total * np.exp(np.cumsum(rng.normal(0, drift, steps))), rates_hz)

    per_ns = step_rates_hz.prod(axis=1) * durations_s * 1e-9
    means = (per_ns * scene.window.bin_ns)[:, None] * (1 + np.outer(contrast, scene.g2 - 1))
    return Trial(
        Measurement(scene.window.tau_ns, rng.poisson(means), durations_s, step_rates_hz),
        Settings(),
        scene,
        truths=1 + (scene.g2_zero - 1) * np.cumsum(per_ns * contrast) / np.cumsum(per_ns),
        counts=np.cumsum(per_ns) * scene.feature_ns,
        times_s=np.cumsum(durations_s),
    )


def without_rates(trial: Trial) -> Trial:
    return trial.holding(rates_hz=None)


def with_typed_rates(trial: Trial, factors: Floats | tuple[float, float]) -> Trial:
    first_hz, second_hz = np.asarray(trial.measurement.rates_hz)[0] * factors
    return replace(
        without_rates(trial),
        settings=Settings(rates_hz=(float(first_hz), float(second_hz))),
        stated_baseline=float(np.prod(factors)),
        note=f"rates typed × {np.round(factors, 3).tolist()}",
    )
