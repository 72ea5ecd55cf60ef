"""An exponential dip, rounded by the detectors' Gaussian jitter. The form is σ/τ1."""

import numpy as np
from scipy.special import erfcx

from core.physics.models import G2Curve
from core.posterior.shapes.protocol import Shape, width_over_tau1
from core.support.arrays import FloatArray


class Jittered(Shape):
    name = "jittered"
    weight = 0.27
    # Less jitter leaves an exponential, and more makes a Gaussian.
    forms = np.geomspace(0.04, 1.6, 17)

    def profile(self, delay_tau1: FloatArray, form: float) -> FloatArray:
        return G2Curve(np.ones(1), np.ones(1)).binned(delay_tau1, delay_tau1[1], form) - 1

    def parameters(self, tau1_ns: FloatArray, form: FloatArray) -> dict[str, FloatArray]:
        return {"tau1_ns": tau1_ns, "jitter_ns": form * tau1_ns}


SHAPE = Jittered()


def form_of(jitter_widths: FloatArray) -> FloatArray:
    """The form at which the jitter is so many times the 1/e width of the rounded dip."""
    forms = np.append(1e-6, SHAPE.forms)
    ratios = [0.0, *(form / width_over_tau1(SHAPE, form) for form in SHAPE.forms)]
    return np.asarray(np.interp(jitter_widths, ratios, forms))


def depth_kept(form: FloatArray) -> FloatArray:
    """The depth of the rounded dip over that of the sharp one."""
    return np.asarray(erfcx(form / np.sqrt(2)))
