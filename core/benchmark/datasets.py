"""The study's datasets. Each follows from the seed and its own index alone."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from core.arrays import IntArray
from core.benchmark.config import FOLDS, StudyConfig
from core.errors import InputError
from core.measurement import Measurement
from core.simulation import protocols
from core.simulation.population import Spot


class Stream(IntEnum):
    """The independent uses of a study's seed."""

    DATASET = 0
    PRIOR = 1
    TRAINING_ROWS = 2
    NETWORK = 3

    def generator(self, config: StudyConfig, index: int = 0) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(config.seed, spawn_key=(self, index)))


@dataclass(frozen=True, eq=False)
class Dataset:
    spot: Spot
    snapshots: IntArray  # (iterations, bins) counts so far


def emitter_counts(config: StudyConfig) -> IntArray:
    """N of every dataset. Taking turns gives even a small study the exact class shares."""
    return 1 + np.arange(config.datasets) % config.max_emitters


def held_out_folds(config: StudyConfig) -> IntArray:
    """The fold of every dataset, stratified by N. Independent datasets need no shuffling."""
    return np.arange(config.datasets) // config.max_emitters % FOLDS


def draw_dataset(config: StudyConfig, index: int) -> Dataset:
    rng = Stream.DATASET.generator(config, index)
    spot = config.population.draw(1 + index % config.max_emitters, rng)
    with_dip = config.control != "no-dip"
    if config.protocol == "published":
        pairs = protocols.chunk_pairs(spot, config.jitter_ns, with_dip)
        return Dataset(spot, protocols.published_snapshots(pairs, config.count_level, rng))
    if with_dip:
        g2 = protocols.steady_g2(spot, config.jitter_ns)
    else:
        g2 = np.full(protocols.TAU_NS.size, spot.plateau or 1.0)
    return Dataset(spot, protocols.physical_snapshots(g2, config.count_level, rng))


def dataset_measurement(config: StudyConfig, index: int) -> Measurement:
    """One dataset, to be looked at like a file. Zero delay is at 0."""
    if not 0 <= index < config.datasets:
        raise InputError(f"There is no dataset {index}. Give 0 to {config.datasets - 1}.")
    snapshots = draw_dataset(config, index).snapshots
    if config.protocol == "published":
        return Measurement(
            protocols.TAU_NS,
            snapshots[-1:],
            source="simulation",
            assumptions=(
                "Only the last iteration is shown: the published protocol thins each snapshot "
                "afresh, so its snapshots are not the steps of one measurement.",
            ),
        )
    steps = len(snapshots)
    return Measurement(
        protocols.TAU_NS,
        np.diff(snapshots, axis=0, prepend=0),
        instrument_baseline=np.full(steps, config.count_level / steps),
        source="simulation",
        assumptions=(f"Each step is {protocols.ITERATIONS[0]} iterations of the study.",),
    )
