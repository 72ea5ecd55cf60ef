"""The posterior of the study: the Poisson likelihood averaged over the population's own curves.

No classifier has a lower error rate on that population, but for the noise of a finite sample.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from core.arrays import FloatArray, IntArray
from core.benchmark.config import StudyConfig
from core.benchmark.datasets import Stream
from core.benchmark.reading import CELLS
from core.simulation.protocols import TAU_NS, steady_g2

_CURVES_PER_CLASS = 1800  # a multiple of most numbers of multi-emitter kinds


@dataclass(frozen=True, eq=False)
class PopulationPosterior:
    log_g2: FloatArray  # (cells, curves): the single emitters' curves, then the others'
    expected_counts: FloatArray  # (curves,) in all cells, in one step
    prior_single: float

    @classmethod
    def from_prior(cls, config: StudyConfig) -> Self:
        """Draw the curves from a stream of their own, so that they know nothing of the datasets."""
        rng, population = Stream.PRIOR.generator(config), config.population
        multi = 2 + np.arange(_CURVES_PER_CLASS) % (config.max_emitters - 1)
        spots = [population.draw(count, rng) for count in [1] * multi.size + multi.tolist()]
        sums = np.array([CELLS.sum(steady_g2(spot, config.jitter_ns)) for spot in spots])
        g2 = np.maximum(sums / CELLS.sum(np.ones(TAU_NS.size)), 1e-12)
        expected_counts = config.step_baseline * sums.sum(axis=1)
        return cls(np.log(g2.T.copy()), expected_counts, 1 / config.max_emitters)

    def p_single(self, snapshots: IntArray) -> NDArray[np.float32]:
        """(iterations,) from one dataset's cumulative counts."""
        steps = np.arange(1, len(snapshots) + 1)[:, None]
        log_likelihood = CELLS.sum(snapshots) @ self.log_g2 - steps * self.expected_counts
        log_likelihood -= log_likelihood.max(axis=1, keepdims=True)
        # The floor keeps clear of subnormal numbers, which are slow.
        likelihood = np.exp(np.maximum(log_likelihood.astype(np.float32), -80))
        single, multi = likelihood.reshape(len(snapshots), 2, -1).sum(axis=2).T
        single *= self.prior_single
        p_single: NDArray[np.float32] = single / (single + (1 - self.prior_single) * multi)
        return p_single
