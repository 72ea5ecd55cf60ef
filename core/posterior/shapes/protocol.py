"""What the search, the integral and the plot need to know of a shape."""

from typing import Protocol

import numpy as np

from core.results import Need
from core.support.arrays import FloatArray

_PROBE_TAU1 = np.linspace(0, 12, 3001, dtype=np.float64)


class Shape(Protocol):
    """A family of even profiles, stretched by τ1. Subclass it to take the defaults."""

    name: str
    weight: float  # its prior probability, relative to the other shapes'
    # The values of its one further parameter. They are equally likely, and lie close enough
    # together for profiles to be interpolated between them.
    forms: FloatArray = np.zeros(1)
    # For a dip that no emitter made: what it takes to judge the light, and why.
    impostor: tuple[Need, str] | None = None
    p_empty: float = 0.0  # that its bottom holds next to no counts, rather than any share

    def __hash__(self) -> int:
        return id(self)

    def profile(self, delay_tau1: FloatArray, form: float) -> FloatArray:
        """How far g2 lies below its plateau, in any unit, at even steps of τ/τ1 from zero."""

    def parameters(self, tau1_ns: FloatArray, form: FloatArray) -> dict[str, FloatArray]:
        """What is reported of it, by names that carry their units."""
        return {"tau1_ns": tau1_ns}


def width_over_tau1(shape: Shape, form: float) -> float:
    """Where the profile has fallen to 1/e."""
    profile = shape.profile(_PROBE_TAU1, form)
    falling = np.minimum.accumulate(profile / profile[0])
    past = int((falling < 1 / np.e).argmax())
    return float(np.interp(1 / np.e, falling[[past, past - 1]], _PROBE_TAU1[[past, past - 1]]))
