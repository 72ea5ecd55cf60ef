"""Shapes as tables, which is how the compiled code knows them.

Every row is 1 at zero delay and falls to 1/e at one width. Shapes that fit the same counts thus
have about the same width, whatever they call τ1.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from core.posterior.kernels import POINTS_PER_WIDTH
from core.posterior.shapes.protocol import Shape, width_over_tau1
from core.support.arrays import FloatArray, IntArray

REACH_WIDTHS = 48
DELAYS_WIDTHS = np.arange(REACH_WIDTHS * POINTS_PER_WIDTH + 1) / POINTS_PER_WIDTH
NO_DIP_ROW = 0
_EMPTY_SHARE = 0.03  # of the level, which stray counts leave in an empty stretch


@dataclass(frozen=True, eq=False)
class Templates:
    """Row 0 has no dip. The forms of each shape follow in turn, and a row may be fractional."""

    shapes: tuple[Shape, ...]
    profiles: FloatArray  # (rows, delays)
    tau1_per_width: FloatArray  # (rows,)

    @classmethod
    @lru_cache(maxsize=8)
    def of(cls, shapes: tuple[Shape, ...]) -> Self:
        profiles, stretches = [np.zeros(DELAYS_WIDTHS.size)], [1.0]
        for shape in shapes:
            for form in shape.forms.tolist():
                width_tau1 = width_over_tau1(shape, form)
                profile = shape.profile(DELAYS_WIDTHS * width_tau1, form)
                profiles.append(np.minimum(profile / profile[0], 1))
                stretches.append(1 / width_tau1)
        return cls(shapes, np.array(profiles), np.array(stretches))

    @cached_property
    def table(self) -> FloatArray:
        """(rows, delays, 2): each profile and its integral from zero. The last row stands twice."""
        profiles = np.vstack((self.profiles, self.profiles[-1]))
        profiles[:, -2:] = 0
        steps = (profiles[:, 1:] + profiles[:, :-1]) / (2 * POINTS_PER_WIDTH)
        return np.stack((profiles, np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0)))), axis=2)

    @cached_property
    def first_rows(self) -> IntArray:
        """Of each shape, and then one past the last row."""
        return np.cumsum([1, *(shape.forms.size for shape in self.shapes)])

    @cached_property
    def row_limits(self) -> FloatArray:
        """(shapes, 5): each shape's column of a model, as the kernels have it."""
        first, stop = self.first_rows[:-1], self.first_rows[1:]
        middle = (first + stop - 1) / 2
        return np.column_stack((middle, first, stop - 1, middle, (stop - first) / 3))

    @cached_property
    def shares(self) -> FloatArray:
        """The shapes' prior probabilities."""
        weights = np.array([shape.weight for shape in self.shapes])
        return weights / weights.sum()

    def bottom_density(self, rows: FloatArray, bottom_over_top: FloatArray) -> FloatArray:
        """Relative to that of an emitter's dip."""
        p_empty = np.array([*(shape.p_empty for shape in self.shapes), 0])[self.shape_index(rows)]
        empty = np.exp(-np.clip(bottom_over_top / _EMPTY_SHARE, 0, 50)) / _EMPTY_SHARE
        return np.asarray(1 + p_empty * (empty - 1))

    def shape_index(self, rows: FloatArray) -> IntArray:
        """−1 for no dip."""
        return np.searchsorted(self.first_rows, rows + 0.5, side="right") - 1

    def tau1_ns(self, rows: FloatArray, widths_ns: FloatArray) -> FloatArray:
        return widths_ns * np.interp(rows, np.arange(len(self.profiles)), self.tau1_per_width)

    def forms(self, rows: FloatArray) -> FloatArray:
        forms = np.concatenate([[0.0], *(shape.forms for shape in self.shapes)])
        return np.asarray(np.interp(rows, np.arange(forms.size), forms))
