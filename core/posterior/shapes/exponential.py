"""The textbook dip, and Eq. 1 of the paper: e^(−|τ|/τ1)."""

import numpy as np

from core.posterior.shapes.protocol import Shape
from core.support.arrays import FloatArray


class Exponential(Shape):
    name = "exponential"
    weight = 0.33

    def profile(self, delay_tau1: FloatArray, form: float) -> FloatArray:
        return np.exp(-delay_tau1)


SHAPE = Exponential()
