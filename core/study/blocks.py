"""The work that a study hands to its workers: blocks of datasets, and one network a fold.

No histogram is kept or sent anywhere. A block is drawn once to be fitted and once more, from the
same seeds, to be judged by what the folds have learnt in between.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.classifiers.mlp import MlpClassifier
from core.classifiers.protocol import Readings
from core.simulation.protocols import ITERATIONS
from core.study.bayes_limit import PopulationPosterior
from core.study.config import FOLDS, StudyConfig
from core.study.datasets import Stream, draw_dataset, emitter_counts, held_out_folds
from core.study.snapshot_features import SnapshotReader
from core.support.arrays import FloatArray, IntArray

# Successive snapshots mostly repeat each other, so the networks of a large study learn from a
# random share of each dataset's. That also bounds their time and memory.
_TRAINING_ROWS = 75_000


@dataclass(frozen=True, eq=False)
class FirstPass:
    """What the first pass finds. It involves no label and no fold."""

    g2_fits: FloatArray  # (datasets, iterations)
    p_single: NDArray[np.float32]  # (datasets, iterations), or no columns without a posterior
    tau1_ns: FloatArray  # (datasets,) fitted at the last iteration
    backgrounds: FloatArray
    refit_g2_zero: FloatArray
    feature_rows: NDArray[np.float16]  # (rows, features) for the networks to learn from
    row_datasets: IntArray  # (rows,) whose each row is


@dataclass(frozen=True, eq=False)
class Lessons:
    """What each fold has learnt from its training datasets, for the second pass."""

    config: StudyConfig
    tau1_ns: FloatArray  # (folds,)
    networks: list[MlpClassifier]


def survey_block(shared: tuple[StudyConfig, PopulationPosterior | None], block: range) -> FirstPass:
    config, posterior = shared
    reader = SnapshotReader(config)
    row_share = _TRAINING_ROWS / (config.datasets * len(ITERATIONS))
    found = []
    for index in block:
        dataset = draw_dataset(config, index)
        snapshots = dataset.snapshots
        fits = reader.fit(snapshots)
        chance = Stream.TRAINING_ROWS.generator(config, index).random(len(ITERATIONS))
        rows = reader.features(snapshots)[chance < row_share]
        p_single = np.empty(0, np.float32) if posterior is None else posterior.p_single(snapshots)
        found.append(
            FirstPass(
                g2_fits=fits.g2_zero[None],
                p_single=p_single[None],
                tau1_ns=fits.tau1_ns[-1:],
                backgrounds=np.array([dataset.spot.background]),
                refit_g2_zero=reader.refit(snapshots).g2_zero,
                feature_rows=rows,
                row_datasets=np.full(len(rows), index),
            )
        )
    return joined(found)


def joined(surveys: list[FirstPass]) -> FirstPass:
    parts = zip(*(vars(survey).values() for survey in surveys), strict=True)
    return FirstPass(*map(np.concatenate, parts))


def train_network(
    shared: tuple[StudyConfig, NDArray[np.float16], IntArray], fold: int
) -> MlpClassifier:
    config, rows, row_datasets = shared
    training = held_out_folds(config)[row_datasets] != fold
    return MlpClassifier.fit(
        Readings.by_step(rows[training][:, None]),
        emitter_counts(config)[row_datasets[training]] == 1,
        smoothed=config.smoothing != "none",
        seed=int(Stream.NETWORK.generator(config, fold).integers(2**31)),
    )


def judge_block(lessons: Lessons, block: range) -> tuple[NDArray[np.float32], FloatArray]:
    """The increments' g2(0) with each fold's τ1, and the held-out network's scores.

    They are (datasets, folds, iterations) and (datasets, iterations).
    """
    config = lessons.config
    reader, folds = SnapshotReader(config), held_out_folds(config)[block.start : block.stop]
    increments, features = [], []
    for index in block:
        snapshots = draw_dataset(config, index).snapshots
        increments.append(reader.increment_g2(snapshots, lessons.tau1_ns))
        features.append(reader.features(snapshots))
    scores = np.empty((len(block), len(ITERATIONS)))
    for fold in range(FOLDS):
        held_out = Readings.by_step(np.array(features)[folds == fold])
        scores[folds == fold] = lessons.networks[fold].predict(held_out)
    return np.array(increments, dtype=np.float32), scores
