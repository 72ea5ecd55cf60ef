"""A stretch with steep walls, in which the electronics record no pair whatever the light."""

import numpy as np

from core.posterior.shapes.protocol import Shape
from core.support.arrays import FloatArray


class DeadGap(Shape):
    name = "dead gap"
    weight = 0.04
    p_empty = 0.6
    impostor = (
        "wiring",
        "The dip has walls as steep as a dead time's. Give each detector an input of its own.",
    )

    def profile(self, delay_tau1: FloatArray, form: float) -> FloatArray:
        return np.clip(0.5 + 10 * (1 - delay_tau1), 0, 1)

    def parameters(self, tau1_ns: FloatArray, form: FloatArray) -> dict[str, FloatArray]:
        return {"dead_time_ns": tau1_ns}


SHAPE = DeadGap()
