"""What the bench asks of anything that counts photons, real or simulated."""

from dataclasses import dataclass
from typing import Protocol

from core.support.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Counted:
    """What was seen in a stretch of time. Time in which tags were lost is no part of it."""

    pairs: IntArray  # against t(B) − t(A)
    photons: tuple[int, int] = (0, 0)
    duration_s: float = 0.0
    lost_s: float = 0.0
    loss: str = ""  # why, and the remedy

    def __add__(self, later: "Counted") -> "Counted":
        return Counted(
            self.pairs + later.pairs,
            (self.photons[0] + later.photons[0], self.photons[1] + later.photons[1]),
            self.duration_s + later.duration_s,
            self.lost_s + later.lost_s,
            later.loss or self.loss,
        )

    @property
    def rates_hz(self) -> tuple[float, float]:
        return self.photons[0] / self.duration_s, self.photons[1] / self.duration_s


@dataclass(frozen=True)
class Place:
    """What an instrument knows of the spot that it looks at."""

    position_um: tuple[float, float] | None = None
    truth: str = ""  # what a simulation has put there


class Instrument(Protocol):
    """Its methods raise `InputError` with the cause and the remedy."""

    label: str
    simulated: bool
    tau_ns: FloatArray

    def next_place(self) -> Place:
        """Go to the next spot, or take it that the user has."""

    def read(self) -> Counted:
        """All since the last call. After an error, the instrument is of no more use."""

    def close(self) -> None: ...
