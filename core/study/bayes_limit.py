"""The study's oracle: the Poisson likelihood averaged over the population's own curves.

No classifier has a lower error rate on that population, but for the noise of a finite sample.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from core.classifiers.snapshots import CELLS
from core.simulation.population import Population
from core.simulation.protocols import TAU_NS, steady_g2
from core.study.config import StudyConfig
from core.study.datasets import Stream
from core.support.arrays import FloatArray, IntArray

_CURVES_PER_CLASS = 1800  # a multiple of most numbers of multi-emitter kinds
# The counts fix a plateau so sharply that hardly any sampled curve would match it. A population
# with plateaus gets more curves, and each stands for a spread of heights too.
_CURVES_PER_CLASS_WITH_PLATEAUS = 7200
_HEIGHT_SPREAD = 0.04


@dataclass(frozen=True, eq=False)
class BayesLimit:
    log_g2: FloatArray  # (cells, curves): the single emitters' curves, then the others'
    expected_counts: FloatArray  # (curves,) in all cells, in one step
    prior_single: float
    heights_vary: bool = False

    @classmethod
    def from_prior(cls, config: StudyConfig) -> Self:
        sums = _curve_sums(config.seed, config.population, config.max_emitters, config.jitter_ns)
        g2 = np.maximum(sums / CELLS.sum(np.ones(TAU_NS.size)), 1e-12)
        expected_counts = config.step_baseline * sums.sum(axis=1)
        heights_vary = config.population.plateau_range is not None
        return cls(np.log(g2.T.copy()), expected_counts, 1 / config.max_emitters, heights_vary)

    def p_single(self, snapshots: IntArray) -> NDArray[np.float32]:
        """(iterations,) from one dataset's cumulative counts."""
        counts, steps = CELLS.sum(snapshots), np.arange(1, len(snapshots) + 1)[:, None]
        log_likelihood = counts @ self.log_g2
        if self.heights_vary:
            # Integrated over a log-normal factor on each curve, by Laplace's method.
            total, log_expected = (
                counts.sum(axis=1, keepdims=True) + 0.5,
                np.log(self.expected_counts),
            )
            mismatch = np.log(total / steps) - log_expected
            log_likelihood -= total * log_expected + mismatch**2 / (
                2 * _HEIGHT_SPREAD**2 + 2 / total
            )
        else:
            log_likelihood -= steps * self.expected_counts
        log_likelihood -= log_likelihood.max(axis=1, keepdims=True)
        # The floor keeps clear of subnormal numbers, which are slow.
        likelihood = np.exp(np.maximum(log_likelihood.astype(np.float32), -80))
        single, multi = likelihood.reshape(len(snapshots), 2, -1).sum(axis=2).T
        single *= self.prior_single
        p_single: NDArray[np.float32] = single / (single + (1 - self.prior_single) * multi)
        return p_single


@lru_cache(maxsize=2)  # they take seconds, and most sweeps leave them as they are
def _curve_sums(
    seed: int, population: Population, max_emitters: int, jitter_ns: float
) -> FloatArray:
    """(curves, cells), from a stream of their own, so that they know nothing of the datasets."""
    rng = Stream.PRIOR.generator(StudyConfig(seed=seed))
    has_plateaus = population.plateau_range is not None
    curves = _CURVES_PER_CLASS_WITH_PLATEAUS if has_plateaus else _CURVES_PER_CLASS
    multi = 2 + np.arange(curves) % (max_emitters - 1)
    spots = [population.draw(count, rng) for count in [1] * multi.size + multi.tolist()]
    return np.array([CELLS.sum(steady_g2(spot, jitter_ns)) for spot in spots])
