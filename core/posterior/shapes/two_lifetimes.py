"""Two exponentials of equal depth, from emitters of unlike lifetimes. The form is their ratio."""

import numpy as np

from core.posterior.shapes.protocol import Shape
from core.support.arrays import FloatArray


class TwoLifetimes(Shape):
    name = "two lifetimes"
    weight = 0.04
    forms = np.geomspace(2, 6, 6)

    def profile(self, delay_tau1: FloatArray, form: float) -> FloatArray:
        return np.exp(-delay_tau1) + np.exp(-delay_tau1 / form)

    def parameters(self, tau1_ns: FloatArray, form: FloatArray) -> dict[str, FloatArray]:
        return {"tau1_ns": tau1_ns, "second_tau1_ns": form * tau1_ns}


SHAPE = TwoLifetimes()
