"""An instrument that looks at a simulated sample."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from core.errors import InputError
from core.live.instrument import Counted, Place
from core.simulation.measurements import Setup, expected_g2
from core.simulation.specimen import SpecimenSpot, specimen

_SETUP = Setup(bin_ns=0.2, window_ns=100.0, offset_ns=18.1, jitter_ns=0.2)


def fresh_sample_name() -> str:
    return time.strftime("Simulated bench %Y-%m-%d %H:%M:%S")


class SimulatedMicroscope:
    """`speed` simulated seconds pass in each second of the `clock`. It can change at any time."""

    label = "Simulated bench"
    simulated = True

    def __init__(
        self,
        seed: int | None = None,
        speed: float = 1.0,
        spots: Sequence[SpecimenSpot] | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._rng = np.random.default_rng(seed)
        self.spots = specimen(self._rng) if spots is None else spots
        self.tau_ns, self.speed = _SETUP.tau_ns, speed
        self._clock, self._read_at_s = clock, clock()
        self._index, self._lit_s = -1, 0.0

    def next_place(self) -> Place:
        if self._index + 1 == len(self.spots):
            raise InputError("That was the sample's last spot. Open the bench again for a new one.")
        self._index, self._lit_s, self._read_at_s = self._index + 1, 0.0, self._clock()
        spot = self.spots[self._index]
        emitters = "one emitter" if spot.emitters == 1 else f"{spot.emitters} emitters"
        return Place(spot.position_um, f"{emitters}, g2(0) = {spot.light(0)[0].g2_zero:.2f}")

    def read(self) -> Counted:
        last_s, self._read_at_s = self._read_at_s, self._clock()
        duration_s = (self._read_at_s - last_s) * self.speed
        source, rate_hz = self.spots[max(self._index, 0)].light(self._lit_s + duration_s / 2)
        self._lit_s += duration_s
        baseline = rate_hz**2 * _SETUP.bin_ns * 1e-9 * duration_s
        at_a, at_b = self._rng.poisson(rate_hz * duration_s, 2).tolist()
        pairs = self._rng.poisson(baseline * expected_g2(source, _SETUP))
        return Counted(pairs, (at_a, at_b), duration_s)

    def close(self) -> None:
        """It holds nothing."""
