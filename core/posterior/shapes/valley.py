"""The valley between two laser pulses, in a window too narrow to show their train.

τ1 is half of the period, and the form is the pulses' decay time over τ1.
"""

import numpy as np

from core.posterior.shapes.protocol import Shape
from core.support.arrays import FloatArray


class Valley(Shape):
    name = "valley between pulses"
    weight = 0.03
    forms = np.geomspace(0.06, 0.8, 12)
    impostor = (
        "window",
        "The dip looks like the valley between two laser pulses. Record at least five periods.",
    )

    def profile(self, delay_tau1: FloatArray, form: float) -> FloatArray:
        from_valley = (delay_tau1 + 1) % 2 - 1
        return np.asarray(1 - np.cosh(from_valley / form) / (form * np.sinh(1 / form)))

    def parameters(self, tau1_ns: FloatArray, form: FloatArray) -> dict[str, FloatArray]:
        return {"period_ns": 2 * tau1_ns}


SHAPE = Valley()
