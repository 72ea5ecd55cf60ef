"""The paper's study, from simulated datasets to every method's held-out scores."""

from collections.abc import Generator
from contextlib import closing
from itertools import product
from typing import TypeVar, cast

import numpy as np

from core.classifiers.lm import LmClassifier
from core.classifiers.loading import fit_method
from core.classifiers.protocol import Readings
from core.classifiers.registry import CLASSIFIERS, VOTERS
from core.classifiers.vote import share_for_single
from core.physics.models import diluted_g2_zero
from core.study import blocks, shipped
from core.study.bayes_limit import BayesLimit
from core.study.config import FOLDS, ITERATIONS, StudyConfig
from core.study.datasets import emitter_counts, held_out_folds
from core.study.scores import StudyScores
from core.study.workers import open_workers
from core.support.arrays import BoolArray, FloatArray, IntArray
from core.support.progress import Progress, silent

_Result = TypeVar("_Result")

_BLOCK_DATASETS = 50
# Each stage's name, and the share of the whole that is done when it starts and when it ends.
_SURVEY = ("Simulating datasets", 0.0, 0.17)
_TRAIN = ("Training the networks", 0.17, 0.59)
_JUDGE = ("Fitting and judging", 0.59, 0.76)
_TOUR = ("Running Measure from spot to spot", 0.76, 1.0)


def run_study(
    config: StudyConfig,
    progress: Progress = silent,
    scheduler: str | None = None,
    workers: int | None = None,
) -> StudyScores:
    """Cross-validate all methods on the same folds.

    It runs on the Dask cluster at the address `scheduler`, or else in `workers` processes, by
    default one a core. The result is the same wherever it runs.
    """
    progress(_SURVEY[0], 0.0)
    indices = range(config.datasets)
    spans = [indices[start : start + _BLOCK_DATASETS] for start in indices[::_BLOCK_DATASETS]]
    folds = held_out_folds(config)
    with open_workers(scheduler, workers) as run:
        limit = BayesLimit.from_prior(config) if config.protocol == "physical" else None
        surveys = run(blocks.survey_block, (config, limit), spans)
        survey = blocks.joined(_collect(surveys, len(spans), _SURVEY, progress))

        tasks = list(product(blocks.POOLED, range(FOLDS)))
        trained = run(blocks.train_pooled, (config, survey.rows, survey.row_datasets), tasks)
        pooled = dict(zip(tasks, _collect(trained, len(tasks), _TRAIN, progress), strict=True))
        tau1_ns = np.array([np.nanmedian(survey.tau1_ns[folds != fold]) for fold in range(FOLDS)])

        judged = run(blocks.judge_block, blocks.Lessons(config, tau1_ns, pooled), spans)
        found = blocks.concatenated(_collect(judged, len(spans), _JUDGE, progress))

        tours = shipped.planned_tours(config)
        stops = _collect(run(shipped.take_tour, config, tours), len(tours), _TOUR, progress)
    return _cross_validate(config, survey, found, *shipped.by_dataset(tours, stops))


def _collect(
    results: Generator[_Result, None, None],
    count: int,
    stage: tuple[str, float, float],
    progress: Progress,
) -> list[_Result]:
    name, start, end = stage
    if not count:
        return []
    progress(name, start)
    collected = []
    with closing(results):  # so that cancelling stops the workers at once
        for result in results:
            collected.append(result)
            progress(name, start + (end - start) * len(collected) / count)
    return collected


def _cross_validate(
    config: StudyConfig,
    survey: blocks.FirstPass,
    found: blocks.ByMethod,
    spot_accepted: BoolArray,
    spot_iterations: IntArray,
) -> StudyScores:
    emitters, folds = emitter_counts(config), held_out_folds(config)
    scores, lm_thresholds = {}, np.empty((FOLDS, len(ITERATIONS)))
    for name, method in CLASSIFIERS.items():
        raw = found[name] if method.pooled else np.empty((config.datasets, len(ITERATIONS)))
        for fold in () if method.pooled else range(FOLDS):
            values, held_out = found[name][:, fold], folds == fold
            training = Readings.by_step(values[~held_out]), emitters[~held_out] == 1
            classifier = fit_method(name, *training, seed=config.seed, **config.fit_options)
            raw[held_out] = classifier.predict(Readings.by_step(values[held_out]))
            if name == "lm":  # the supplement reports them
                lm_thresholds[fold] = cast(LmClassifier, classifier).thresholds
        scores[name] = np.nan_to_num(raw, nan=method.boundary).astype(np.float32)

    calls = [scores[name] > CLASSIFIERS[name].boundary for name in VOTERS]
    scores["vote"] = share_for_single(calls).astype(np.float32)
    if survey.p_single.size:
        scores["posterior"] = survey.p_single
    g2_zero = diluted_g2_zero(survey.backgrounds, emitters)
    return StudyScores(
        iterations=np.array(ITERATIONS),
        emitters=emitters,
        folds=folds,
        scores=scores,
        lm_thresholds=lm_thresholds,
        backgrounds=survey.backgrounds,
        g2_zero=np.ones_like(g2_zero) if config.control == "no-dip" else g2_zero,
        refit_backgrounds=_background_behind(survey.refit_g2_zero, emitters),
        refit_g2_zero=survey.refit_g2_zero,
        spot_accepted=spot_accepted,
        spot_iterations=spot_iterations,
    )


def _background_behind(g2_zero: FloatArray, emitters: IntArray) -> FloatArray:
    """f_bg from g2(0) = 1 − (1 − f_bg)² / N."""
    return 1 - np.sqrt(np.maximum(emitters * (1 - g2_zero), 0))
