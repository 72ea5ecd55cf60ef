"""A simulated sample under the microscope: where its spots lie, and what each of them does."""

import math
from dataclasses import dataclass

import numpy as np

from core.physics.models import diluted_g2_zero
from core.simulation.measurements import Source
from core.simulation.population import log_uniform

_SINGLE_SHARE = 0.3
_UNSTEADY_SHARE = 0.06  # bleach, and as many drift away
_PITCH_UM = 3.0


@dataclass(frozen=True)
class SpecimenSpot:
    position_um: tuple[float, float]
    emitters: int
    rate_hz: float  # on each detector, in focus
    background: float  # its share of that rate
    tau1_ns: float
    plateau: float
    bleaches_at_s: float = math.inf  # under the laser
    drift_s: float = math.inf  # in which its light sinks to 1/e

    def light(self, time_s: float) -> tuple[Source, float]:
        """Its g2 and its rate, so long after the laser came to it."""
        in_focus = math.exp(-((time_s / self.drift_s) ** 2)) * (time_s < self.bleaches_at_s)
        signal = (1 - self.background) * in_focus
        share = signal / (signal + self.background)
        bunching = (self.plateau - 1) * (share / (1 - self.background)) ** 2
        g2_zero = diluted_g2_zero(1 - share, self.emitters)
        source = Source(g2_zero, self.tau1_ns, 1 + bunching)
        return source, self.rate_hz * (signal + self.background)


def specimen(rng: np.random.Generator, count: int = 400) -> tuple[SpecimenSpot, ...]:
    """Spots like those of an hBN flake, scattered about a square grid, row by row.

    The first is a steady single, as a lab begins on a known emitter to find its zero delay.
    """
    side = math.ceil(math.sqrt(count))

    def spot(index: int) -> SpecimenSpot:
        y_um, x_um = (
            _PITCH_UM * (np.array(divmod(index, side)) + rng.uniform(0.2, 0.8, 2))
        ).tolist()
        fate, lasts_s = rng.random(), rng.uniform(4, 12)
        return SpecimenSpot(
            position_um=(round(x_um, 2), round(y_um, 2)),
            emitters=1 if rng.random() < _SINGLE_SHARE else int(rng.integers(2, 6)),
            rate_hz=log_uniform((40e3, 200e3), rng),
            background=rng.uniform(0.05, 0.25),
            tau1_ns=3.0 * rng.lognormal(0, 0.3),
            plateau=rng.uniform(1.0, 1.3),
            bleaches_at_s=lasts_s if fate < _UNSTEADY_SHARE else math.inf,
            drift_s=2 * lasts_s if fate > 1 - _UNSTEADY_SHARE else math.inf,
        )

    first, *others = map(spot, range(count))
    return (SpecimenSpot(first.position_um, 1, 70e3, 0.12, first.tau1_ns, first.plateau), *others)
