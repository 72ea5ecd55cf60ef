"""The shape of g2 under continuous excitation: an antibunching dip on a bunching envelope."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr

from core.support.arrays import FloatArray


def mean_decay(
    start_ns: FloatArray, stop_ns: FloatArray, tau_ns: FloatArray | float, jitter_ns: float = 0.0
) -> FloatArray:
    """The mean of exp(−|t|/τ) from `start_ns` to `stop_ns`, blurred by Gaussian jitter."""
    start, stop = start_ns / tau_ns, stop_ns / tau_ns
    if jitter_ns:
        area = _blurred_area(stop, jitter_ns / tau_ns) - _blurred_area(start, jitter_ns / tau_ns)
    else:
        area = np.copysign(np.expm1(-abs(stop)), stop) - np.copysign(np.expm1(-abs(start)), start)
    return np.asarray(area / (stop - start))


def _blurred_area(x: FloatArray, blur: FloatArray | float) -> FloatArray:
    """The integral of the blurred exp(−|t|) from 0 to x."""
    rising = np.exp(blur**2 / 2 + x + log_ndtr(-x / blur - blur))
    falling = np.exp(blur**2 / 2 - x + log_ndtr(x / blur - blur))
    return np.asarray(2 * ndtr(x / blur) - 1 + rising - falling)


@dataclass(frozen=True)
class DipCurve:
    """g2(t) = level · (1 − depth·e^(−|t|/τ1)) · (1 + bunching·e^(−|t|/τ2)) · e^(slope·t).

    t runs from zero delay. `level` holds the bunching that is too slow to decay in the window, and
    the slope is that of a start-stop histogram. With no bunching this is the paper's Eq. 1.
    """

    bin_ns: float
    offset_ns: float = 0.0
    tau1_ns: float = 1.0
    depth: float = 0.0
    bunching: float = 0.0
    tau2_ns: float = 100.0
    slope_per_ns: float = 0.0
    level: float = 1.0
    jitter_ns: float = 0.0

    @property
    def plateau(self) -> float:
        return self.level * (1 + self.bunching)

    def dip(self, start_ns: FloatArray, stop_ns: FloatArray) -> FloatArray:
        """The dip's profile, from 1 at its bottom to 0 far away, averaged over each span."""
        zero_ns = self.offset_ns
        return mean_decay(start_ns - zero_ns, stop_ns - zero_ns, self.tau1_ns, self.jitter_ns)

    def envelope(self, start_ns: FloatArray, stop_ns: FloatArray) -> FloatArray:
        """g2 without the dip, averaged over each span."""
        start_ns, stop_ns = start_ns - self.offset_ns, stop_ns - self.offset_ns
        hill = 1 + self.bunching * mean_decay(start_ns, stop_ns, self.tau2_ns)
        return np.asarray(self.level * hill * np.exp(self.slope_per_ns * (start_ns + stop_ns) / 2))

    def between(self, start_ns: FloatArray, stop_ns: FloatArray) -> FloatArray:
        return self.envelope(start_ns, stop_ns) * (1 - self.depth * self.dip(start_ns, stop_ns))

    def __call__(self, tau_ns: FloatArray) -> FloatArray:
        return self.between(tau_ns - self.bin_ns / 2, tau_ns + self.bin_ns / 2)
