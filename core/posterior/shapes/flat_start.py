"""A dip that starts flat, as when the emitter needs several steps to be excited again.

It is exp(−|τ/τ1|^form): a Gaussian at 2, and flatter still beyond.
"""

import numpy as np

from core.posterior.shapes.protocol import Shape
from core.support.arrays import FloatArray


class FlatStart(Shape):
    name = "flat start"
    weight = 0.2
    forms = np.array([1.3, 1.45, 1.6, 1.75, 1.9, 2.0, 2.15, 2.5, 3.0, 4.0])

    def profile(self, delay_tau1: FloatArray, form: float) -> FloatArray:
        return np.exp(-np.minimum(delay_tau1**form, 50))

    def parameters(self, tau1_ns: FloatArray, form: FloatArray) -> dict[str, FloatArray]:
        return {"tau1_ns": tau1_ns, "exponent": form}


SHAPE = FlatStart()
