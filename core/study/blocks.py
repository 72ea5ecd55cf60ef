"""The work that a study hands to its workers: blocks of datasets, and a pooled model a fold.

No histogram is kept or sent anywhere. A block is drawn once to be learnt from and once more, from
the same seeds, to be read with what the folds have learnt in between.
"""

from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.classifiers.loading import class_of, fit_method
from core.classifiers.protocol import Classifier, Readings
from core.classifiers.registry import CLASSIFIERS
from core.study.bayes_limit import BayesLimit
from core.study.config import ITERATIONS, StudyConfig
from core.study.datasets import Stream, as_read, draw_dataset, emitter_counts, held_out_folds
from core.support.arrays import FloatArray, IntArray

ByMethod = dict[str, NDArray[np.floating]]

POOLED = tuple(name for name, method in CLASSIFIERS.items() if method.pooled)

# Successive snapshots mostly repeat each other, so the networks of a large study learn from a
# random share of each dataset's. That also bounds their time and memory.
_TRAINING_ROWS = 75_000


@dataclass(frozen=True, eq=False)
class FirstPass:
    """What the first pass finds. It involves no label and no fold."""

    p_single: NDArray[np.float32]  # (datasets, iterations), or no columns without a Bayes limit
    tau1_ns: FloatArray  # (datasets,) fitted at the last iteration
    backgrounds: FloatArray
    refit_g2_zero: FloatArray
    row_datasets: IntArray  # (rows,) whose each row is
    rows: ByMethod  # the snapshots' features for each pooled method to learn from


@dataclass(frozen=True, eq=False)
class Lessons:
    """What each fold has learnt from its training datasets, for the second pass."""

    config: StudyConfig
    tau1_ns: FloatArray  # (folds,)
    pooled: dict[tuple[str, int], Classifier]  # by method and fold


def survey_block(shared: tuple[StudyConfig, BayesLimit | None], block: range) -> FirstPass:
    config, limit = shared
    row_share = _TRAINING_ROWS / (config.datasets * len(ITERATIONS))
    kinds, nominal_ns = {name: class_of(name) for name in POOLED}, fmean(config.tau1_range_ns)
    found = []
    for index in block:
        dataset = draw_dataset(config, index)
        snapshots = as_read(config, dataset.snapshots)
        taken = Stream.TRAINING_ROWS.generator(config, index).random(len(ITERATIONS)) < row_share
        p_single = np.empty(0, np.float32) if limit is None else limit.p_single(snapshots.counts)
        found.append(
            FirstPass(
                p_single=p_single[None],
                tau1_ns=snapshots.last_fit().tau1_ns,
                backgrounds=np.array([dataset.spot.background]),
                refit_g2_zero=snapshots.last_fit(all_free=True).g2_zero,
                row_datasets=np.full(taken.sum(), index),
                rows={name: kinds[name].read_study(snapshots, nominal_ns)[taken] for name in kinds},
            )
        )
    return joined(found)


def joined(surveys: list[FirstPass]) -> FirstPass:
    *arrays, rows = zip(*(vars(survey).values() for survey in surveys), strict=True)
    fields: list[Any] = [*map(np.concatenate, arrays), concatenated(list(rows))]
    return FirstPass(*fields)


def concatenated(parts: list[ByMethod]) -> ByMethod:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def train_pooled(
    shared: tuple[StudyConfig, ByMethod, IntArray], task: tuple[str, int]
) -> Classifier:
    (config, rows, row_datasets), (name, fold) = shared, task
    training = held_out_folds(config)[row_datasets] != fold
    return fit_method(
        name,
        Readings.by_step(rows[name][training][:, None]),
        emitter_counts(config)[row_datasets[training]] == 1,
        seed=int(Stream.NETWORK.generator(config, fold).integers(2**31)),
        **config.fit_options,
    )


def judge_block(lessons: Lessons, block: range) -> ByMethod:
    """A pooled method's held-out scores, and what any other reads with each fold's τ1.

    They are (datasets, iterations) and (datasets, folds, iterations, ...).
    """
    config = lessons.config
    folds, nominal_ns = (
        held_out_folds(config)[block.start : block.stop],
        fmean(config.tau1_range_ns),
    )
    kinds = {name: class_of(name) for name in CLASSIFIERS}
    read: dict[str, list[NDArray[np.floating]]] = {name: [] for name in kinds}
    for index in block:
        snapshots = as_read(config, draw_dataset(config, index).snapshots)
        for name, kind in kinds.items():
            if name in POOLED:
                read[name].append(kind.read_study(snapshots, nominal_ns))
            else:
                by_fold = [kind.read_study(snapshots, tau1_ns) for tau1_ns in lessons.tau1_ns]
                read[name].append(np.array(by_fold, dtype=np.float32))
    found: ByMethod = {name: np.array(values) for name, values in read.items()}
    for name in POOLED:
        scores = np.empty((len(block), len(ITERATIONS)))
        for fold in np.unique(folds):
            held_out = Readings.by_step(found[name][folds == fold])
            scores[folds == fold] = lessons.pooled[name, fold].predict(held_out)
        found[name] = scores
    return found
