"""The study's datasets. Each follows from the seed and its own index alone."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from core.classifiers.snapshots import Snapshots
from core.errors import InputError
from core.measurement import Measurement
from core.physics.models import pair_jitter_ns
from core.simulation import gillespie, protocols
from core.simulation.measurements import Setup
from core.simulation.population import ITERATIONS, Spot
from core.simulation.protocols import BIN_NS, TAU_NS
from core.simulation.sampling import draw_snapshots
from core.study.config import FOLDS, StudyConfig
from core.support.arrays import IntArray


class Stream(IntEnum):
    """The independent uses of a study's seed."""

    DATASET = 0
    PRIOR = 1
    TRAINING_ROWS = 2
    NETWORK = 3
    SPOT_ORDER = 4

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
    simulate = _follow_photons if config.simulator == "gillespie" else _sample_closed_form
    snapshots = simulate(config, spot, config.control != "no-dip", rng)
    if config.protocol == "published":
        snapshots = protocols.thinned_afresh(snapshots, config.count_level, rng)
    return Dataset(spot, snapshots)


def as_read(config: StudyConfig, counts: IntArray) -> Snapshots:
    """A dataset's snapshots as the classifiers of this study see them."""
    published = config.protocol == "published"
    return Snapshots(counts, config.population, config.step_baseline, published, config.features)


def _sample_closed_form(
    config: StudyConfig, spot: Spot, with_dip: bool, rng: np.random.Generator
) -> IntArray:
    if config.protocol == "published":
        per_step = ITERATIONS[0] * protocols.chunk_pairs(spot, config.jitter_ns, with_dip)
    elif with_dip:
        per_step = config.step_baseline * protocols.steady_g2(spot, config.jitter_ns)
    else:
        per_step = np.full(TAU_NS.size, config.step_baseline * (spot.plateau or 1.0))
    return draw_snapshots(per_step, len(ITERATIONS), rng)


def _follow_photons(
    config: StudyConfig, spot: Spot, with_dip: bool, rng: np.random.Generator
) -> IntArray:
    setup = Setup(bin_ns=BIN_NS, window_ns=TAU_NS[-1], jitter_ns=pair_jitter_ns(config.jitter_ns))
    if config.protocol == "published":
        return gillespie.chunked_increments(spot, setup, rng, with_dip).cumsum(axis=0)
    baselines = np.full(len(ITERATIONS), config.step_baseline)
    return gillespie.steady_increments(spot, setup, baselines, rng, with_dip).cumsum(axis=0)


def dataset_measurement(config: StudyConfig, index: int) -> Measurement:
    """One dataset, to be looked at like a file. Zero delay is at 0."""
    if not 0 <= index < config.datasets:
        raise InputError(f"There is no dataset {index}. Give 0 to {config.datasets - 1}.")
    snapshots = draw_dataset(config, index).snapshots
    if config.protocol == "published":
        return Measurement(
            TAU_NS,
            snapshots[-1:],
            source="simulation",
            assumptions=(
                "Only the last iteration is shown: the published protocol thins each snapshot "
                "afresh, so its snapshots are not the steps of one measurement.",
            ),
        )
    return Measurement(
        TAU_NS,
        np.diff(snapshots, axis=0, prepend=0),
        instrument_baseline=np.full(len(snapshots), config.step_baseline),
        source="simulation",
        assumptions=(f"Each step is {ITERATIONS[0]} iterations of the study.",),
    )
