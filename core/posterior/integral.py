"""The integral of the likelihood over all models, as weighted points.

Around the best dip the points are importance samples. Dips elsewhere come from the scan.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.posterior import kernels as k
from core.posterior.models import Modes
from core.posterior.scan import DEPTH_EDGES
from core.support.arrays import BoolArray, FloatArray, IntArray

_DRAWS, _FEWEST_DRAWS = 360, 8
# A model with less of the evidence than this, by Laplace's method, gets no samples.
_NEGLIGIBLE = 1e-5
# That a hill is noise, and says nothing of where zero delay lies.
_P_STRAY_HILL = 0.25
_FINE_DEPTHS = (np.arange(400) + 0.5) / 400
_HOST_RANKS = (0.5 + np.arange(_FINE_DEPTHS.size) * (np.sqrt(5) - 1) / 2) % 1
_COARSE_CELL = np.searchsorted(DEPTH_EDGES, _FINE_DEPTHS) - 1
_FINE_SHARE = 1 / np.bincount(_COARSE_CELL)[_COARSE_CELL]


@dataclass(frozen=True, eq=False)
class WeightedPoints:
    """Each field is (points,), and heights are in counts a bin.

    The weights lack the prior on whether there is a dip, and that on its bottom, per count a bin.
    """

    modes: Modes
    values: FloatArray  # (parameters, local points), which come first
    model: IntArray  # of the local points
    is_stand_in: BoolArray  # of the local points: whether one stands for all shapes
    hosts: IntArray  # for each of the others, the local point whose envelope it has
    weights: FloatArray
    level: FloatArray  # far from zero delay
    top: FloatArray  # at zero delay, were there no dip
    bottom: FloatArray  # at zero delay
    has_dip: BoolArray

    @cached_property
    def shape(self) -> IntArray:
        """−1 for no dip, and for a dip elsewhere."""
        shapes = self.modes.site.prior.templates.shape_index(self.modes.values[k.ROW])
        return np.append(shapes[self.model], np.full(self.hosts.size, -1))


def integrate(
    modes: Modes,
    stands_for: FloatArray,
    log_elsewhere: FloatArray,
    log_most: float,
    effort: int = 1,
) -> WeightedPoints:
    """`log_elsewhere` is the evidence for other dips in each of the scan's cells of depth.

    `log_most` caps the evidence for the local dip. Both are relative to no dip.
    `effort` multiplies the number of samples.
    """
    site = modes.site
    has_dip = modes.values[k.ROW] > 0
    log_evidence = modes.log_evidence + np.log(stands_for)
    # Laplace's method underrates a likelihood with walls.
    shares = np.exp(log_evidence - log_evidence.max()) * np.where(modes.is_impostor, 3, 1)
    sizes = np.maximum(_DRAWS * shares**0.6 / (shares**0.6).sum(), _FEWEST_DRAWS).astype(np.int64)
    sizes[~has_dip] = np.minimum(sizes[~has_dip], 5 * _FEWEST_DRAWS)
    is_needed = shares > _NEGLIGIBLE
    for kind in (has_dip, ~has_dip):  # the best of each is the yardstick of the other
        is_needed[np.where(kind, log_evidence, -np.inf).argmax()] = True
    sizes *= is_needed * effort

    # A faint dip's place and width are far less sure than the curvature at its best says.
    spread = np.full(k.PARAMETERS, 1.15)
    spread[[k.OFFSET, k.LOG_WIDTH]] *= np.sqrt(1 + 6 / (1 + modes.dip_gain))
    spread[k.BOTTOM] = 1.3
    model = np.repeat(np.arange(sizes.size), sizes * k.DRAWS)
    values, log_weights = np.empty((k.PARAMETERS, model.size)), np.empty(model.size)
    table = site.prior.templates.table
    k.sample(modes.models, modes.factors, sizes, spread, site.data, table, values, log_weights)

    free, has_dip = modes.free[:, model], has_dip[model]
    top = values[k.LEVEL] + values[k.BUNCHING] + values[k.SLOW_BUNCHING]
    bottom = np.where(has_dip, values[k.BOTTOM], top)
    log_weights += site.prior.log_density(values, free, site.limits, site.expected)
    log_weights += np.log(
        stands_for[model] * site.prior.templates.bottom_density(values[k.ROW], bottom / top)
    )
    is_out = (bottom > top) | (free[k.SLOW_BUNCHING] & (values[k.LOG_TAU3] < values[k.LOG_TAU2]))
    log_weights[is_out] -= 1e6

    none = np.flatnonzero(~has_dip)
    log_none = _log_sum(log_weights[none])
    if log_most < np.inf:
        log_dip = _log_sum((log_weights - np.log(top))[has_dip])
        log_weights[has_dip] -= max(log_dip - log_none - log_most, 0)
    # A dip elsewhere lies on the level of one of the points without a dip, drawn by their weights.
    around = np.exp(log_weights[none] - log_none) * np.where(
        free[k.BUNCHING, none], _P_STRAY_HILL, 1
    )
    cumulative = around.cumsum()
    hosts = none[np.searchsorted(cumulative, _HOST_RANKS * cumulative[-1])]
    levels = values[k.LEVEL, hosts]
    log_others = (
        log_none + log_elsewhere[_COARSE_CELL] + np.log(_FINE_SHARE * cumulative[-1] * levels)
    )

    log_weights = np.concatenate((log_weights, log_others))
    has_dip = np.concatenate((has_dip, np.ones(hosts.size, dtype=bool)))
    unit = site.unit * site.lift
    return WeightedPoints(
        modes,
        values,
        model,
        stands_for[model] > 1,
        hosts,
        weights=np.exp(np.maximum(log_weights - log_weights.max(), -300))
        * np.where(has_dip, unit, 1),
        level=site.unit * np.concatenate((values[k.LEVEL], levels)),
        top=unit * np.concatenate((top, levels)),
        bottom=unit * np.concatenate((bottom, levels * (1 - _FINE_DEPTHS))),
        has_dip=has_dip,
    )


def _log_sum(logs: FloatArray) -> float:
    top = logs.max()
    return float(top + np.log(np.exp(np.maximum(logs - top, -300)).sum()))
