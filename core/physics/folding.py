"""Folding a histogram about zero delay into cells that widen with the delay.

A g2 curve is even, and changes ever more slowly away from zero. A hundred such cells therefore
keep practically all that its bins say, however many bins there are.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from core.support.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Cells:
    distance_ns: FloatArray  # (bins,) from zero delay
    order: IntArray  # the bins that are taken, nearest first
    starts: IntArray  # (cells,) where each cell begins in `order`

    @classmethod
    def over(
        cls, tau_ns: FloatArray, finest_ns: float, growth: float, reach_ns: float = np.inf
    ) -> Self:
        """Cells of whole bins within `reach_ns`, about `finest_ns` + `growth`·|τ| wide."""
        distance_ns = np.abs(tau_ns)
        inside = np.flatnonzero(distance_ns <= reach_ns)
        order = inside[np.argsort(distance_ns[inside], kind="stable")]
        cell = np.floor(np.log1p(growth * distance_ns[order] / finest_ns) / growth)
        return cls(distance_ns, order, np.flatnonzero(np.diff(cell, prepend=-1)))

    def sum(self, values: NDArray[Any]) -> FloatArray:
        """(..., bins) to (..., cells)."""
        taken = values.take(self.order, axis=-1)
        return np.add.reduceat(taken, self.starts, axis=-1, dtype=np.float64)

    def geometry(
        self, usable: BoolArray, bin_ns: float = 0.0
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each cell's number of usable bins, and the mean and the variance of |τ| over them.

        Without `bin_ns`, a bin stands for the point at its centre.
        """
        mean_ns = self.distance_ns.copy()
        straddles = mean_ns < bin_ns / 2
        mean_ns[straddles] = mean_ns[straddles] ** 2 / bin_ns + bin_ns / 4
        square_ns2 = self.distance_ns**2 + bin_ns**2 / 12
        bins = self.sum(usable)
        delay_ns = self.sum(mean_ns * usable) / np.maximum(bins, 1)
        spread_ns2 = self.sum(square_ns2 * usable) / np.maximum(bins, 1) - delay_ns**2
        return bins, delay_ns, np.maximum(spread_ns2, 0.0)
