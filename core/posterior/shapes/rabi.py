"""Rabi oscillations under resonant driving: e^(−x)·(cos ωx + sin(ωx)/ω), with x = |τ|/τ1.

τ1 is the time over which they die away, and the form ω is their angular frequency times τ1.
"""

import numpy as np

from core.posterior.shapes.protocol import Shape
from core.support.arrays import FloatArray


class Rabi(Shape):
    name = "Rabi oscillation"
    weight = 0.08
    forms = np.geomspace(0.7, 20, 25)

    def profile(self, delay_tau1: FloatArray, form: float) -> FloatArray:
        angle = form * delay_tau1
        return np.exp(-delay_tau1) * (np.cos(angle) + np.sin(angle) / form)

    def parameters(self, tau1_ns: FloatArray, form: FloatArray) -> dict[str, FloatArray]:
        return {"tau1_ns": tau1_ns, "rabi_frequency_mhz": 1e3 * form / (2 * np.pi * tau1_ns)}


SHAPE = Rabi()
