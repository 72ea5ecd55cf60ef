"""What more counts are likely to bring, by playing out the measurement for likely values of g2(0).

Exposures are in multiples of the counts so far.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from core.posterior.belief import Belief
from core.support.arrays import FloatArray

_PATHS, _CELLS = 32, 48  # paths on each side of the line
_EXPOSURES = np.geomspace(0.02, 400, 26)
# The same random walks serve every forecast, so that it is reproducible.
_NOISE = np.random.default_rng(0).standard_normal((_PATHS, _EXPOSURES.size))
_NOISE = np.stack((_NOISE, -_NOISE), axis=1).reshape(2 * _PATHS, -1)
_WALKS = np.cumsum(_NOISE * np.sqrt(np.diff(_EXPOSURES, prepend=0)), axis=1)
_RANKS = (np.arange(_PATHS) + 0.5) / _PATHS
# In the play, a spot is given up once its chance has fallen to this share of today's.
_GIVING_UP = 0.3


@dataclass(frozen=True)
class Precision:
    """The counts so far measure g2(0) with a variance of (`floor` + g2(0))/`pairs`."""

    pairs: float
    floor: float
    plateau: float
    lasting_doubt: float  # a standard deviation that no counts reduce
    search_cost: float  # the log-odds still to be gained before a dip is found, per unit depth²


@dataclass(frozen=True)
class Forecast:
    needed: float | None  # the median exposure until a verdict; None if there may be none
    p_single_call: float
    best_yield: float  # singles called per exposure, if the spot is given up at the best time


def forecast(belief: Belief, precision: Precision, line: float, confidence: float) -> Forecast:
    chance = min(max(belief.p_below(line), 1e-6), 1 - 1e-6)
    truths = belief.quantile(np.concatenate((chance * _RANKS, chance + (1 - chance) * _RANKS)))
    weights = np.repeat([chance, 1 - chance], _PATHS) / _PATHS
    low, high = belief.quantile(np.array([2e-4, 0.9998]))
    edges = np.linspace(min(low, 0.98 * line), max(min(high, 3 * line), 1.02 * line), _CELLS + 1)
    mass = np.diff(belief.below(edges[:-1]), append=1.0) + 1e-12
    cells = (edges[:-1] + edges[1:]) / 2

    def stabilised(g2_zero: FloatArray) -> FloatArray:
        """A scale on which the counts so far have a standard deviation of 1."""
        root = np.sqrt(precision.floor + np.minimum(g2_zero, edges[-1]))
        return np.asarray(2 * np.sqrt(precision.pairs) * (root - np.sqrt(precision.floor + line)))

    # While next to nothing is known, the horizon is that of the first useful counts.
    stretch = max(3 / precision.pairs, 1.0)
    exposures = stretch * _EXPOSURES
    seen = stabilised(truths)[:, None] + _WALKS / (np.sqrt(stretch) * _EXPOSURES)
    misses = (stabilised(cells)[:, None, None] - seen).astype(np.float32)
    misses *= misses
    misses -= misses.min(axis=0)
    likelihoods = np.exp(np.maximum(misses * (-exposures / 2).astype(np.float32), -60))
    is_single = ndtr((line - cells) / precision.lasting_doubt)
    priors = np.array([mass * is_single, mass], dtype=np.float32)
    single, total = np.einsum("kc,cpt->kpt", priors, likelihoods)
    chances = single / total

    depths = np.maximum(1 - truths / precision.plateau, 0.2)
    finding = precision.search_cost / depths**2

    def first(reached: np.ndarray) -> FloatArray:
        return np.where(reached.any(axis=1), exposures[reached.argmax(axis=1)] / 1.2, np.inf)

    accepted = np.maximum(first(chances >= confidence), finding)
    rejected = np.maximum(first(chances <= 1 - confidence), finding)
    called = np.minimum(accepted, rejected)
    order = np.argsort(called)
    needed = float(called[order[np.searchsorted(weights[order].cumsum(), 0.5)]])

    given_up = np.maximum(first(chances < _GIVING_UP * chance), finding / 2)
    wins = np.where(accepted <= given_up, accepted, np.inf)[:, None] <= exposures
    spent = np.minimum(np.minimum(accepted, given_up)[:, None], exposures)
    yields = (weights[:, None] * wins).sum(axis=0) / (weights[:, None] * spent).sum(axis=0)
    return Forecast(
        needed if needed < np.inf else None,
        float(weights @ (accepted < np.minimum(rejected, 30 * stretch))),
        float(yields.max()),
    )
