"""The fitted curve under continuous excitation, as it is drawn and tested."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from core.posterior import kernels as k
from core.posterior.models import Modes
from core.posterior.templates import NO_DIP_ROW, Templates
from core.support.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class DipCurve:
    """The model of `kernels` at one set of values."""

    templates: Templates
    values: FloatArray
    bin_ns: float
    scale: float  # from the units of the amplitudes to those of the curve

    @classmethod
    def of(cls, modes: Modes, index: int, bin_ns: float) -> Self:
        """In counts a bin."""
        site = modes.site
        return cls(site.prior.templates, modes.values[:, index].copy(), bin_ns, site.unit)

    def without_dip(self) -> Self:
        values = self.values.copy()
        values[k.ROW] = NO_DIP_ROW
        return replace(self, values=values)

    def over(self, unit: float) -> Self:
        return replace(self, scale=self.scale / unit)

    @property
    def offset_ns(self) -> float:
        return float(self.values[k.OFFSET])

    @property
    def width_ns(self) -> float:
        return float(np.exp(self.values[k.LOG_WIDTH]))

    @property
    def slope_per_ns(self) -> float:
        return float(self.values[k.SLOPE])

    @property
    def decay_per_ns(self) -> float:
        return float(self.values[k.DECAY])

    @property
    def tau2_ns(self) -> float:
        """Of the slowest bunching, or zero if there is none."""
        times = np.exp(self.values[[k.LOG_TAU2, k.LOG_TAU3]])
        return float((times * (self.values[[k.BUNCHING, k.SLOW_BUNCHING]] > 0)).max())

    @property
    def plateau(self) -> float:
        return float(self.scale * self.values[[k.LEVEL, k.BUNCHING, k.SLOW_BUNCHING]].sum())

    def between(self, edges_ns: FloatArray) -> FloatArray:
        """The mean from each edge to the next."""
        data = np.ones((3, edges_ns.size))
        data[k.DELAY] = edges_ns
        return self.scale * k.expected_counts(self.values, data, self.templates.table)

    def __call__(self, tau_ns: FloatArray) -> FloatArray:
        edges_ns = np.add.outer(tau_ns, np.array([-0.5, 0.5]) * self.bin_ns).ravel()
        return self.between(edges_ns)[::2].reshape(np.shape(tau_ns)) if edges_ns.size else edges_ns
