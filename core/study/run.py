"""The paper's study, from simulated datasets to every method's held-out scores."""

from collections.abc import Generator
from contextlib import closing
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from core.classifiers.bayes import BayesClassifier
from core.classifiers.lm import LmClassifier
from core.classifiers.protocol import Readings
from core.classifiers.vote import share_for_single
from core.simulation.protocols import ITERATIONS
from core.study import blocks
from core.study.bayes_limit import PopulationPosterior
from core.study.config import FOLDS, StudyConfig
from core.study.datasets import emitter_counts, held_out_folds
from core.study.scores import DECISION_THRESHOLDS, StudyScores
from core.study.workers import open_workers
from core.support.arrays import FloatArray, IntArray
from core.support.progress import Progress, silent

_Result = TypeVar("_Result")

_BLOCK_DATASETS = 50
# Each stage's name, and the share of the whole that is done when it starts and when it ends.
_SURVEY = ("Simulating and fitting", 0.0, 0.3)
_TRAIN = ("Training the networks", 0.3, 0.85)
_JUDGE = ("Judging held-out datasets", 0.85, 1.0)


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
        posterior = (
            PopulationPosterior.from_prior(config) if config.protocol == "physical" else None
        )
        surveys = run(blocks.survey_block, (config, posterior), spans)
        survey = blocks.joined(_collect(surveys, len(spans), _SURVEY, progress))

        rows = (config, survey.feature_rows, survey.row_datasets)
        networks = _collect(run(blocks.train_network, rows, range(FOLDS)), FOLDS, _TRAIN, progress)
        tau1_ns = np.array([np.nanmedian(survey.tau1_ns[folds != fold]) for fold in range(FOLDS)])

        judged = run(blocks.judge_block, blocks.Lessons(config, tau1_ns, networks), spans)
        parts = zip(*_collect(judged, len(spans), _JUDGE, progress), strict=True)
        increment_g2, mlp_scores = map(np.concatenate, parts)
    return _cross_validate(config, survey, increment_g2, mlp_scores)


def _collect(
    results: Generator[_Result, None, None],
    count: int,
    stage: tuple[str, float, float],
    progress: Progress,
) -> list[_Result]:
    name, start, end = stage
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
    increment_g2: NDArray[np.float32],
    mlp_scores: FloatArray,
) -> StudyScores:
    emitters, folds = emitter_counts(config), held_out_folds(config)
    raw = {"lm": np.empty_like(mlp_scores), "bayes": np.empty_like(mlp_scores), "mlp": mlp_scores}
    lm_thresholds = np.empty((FOLDS, len(ITERATIONS)))
    for fold in range(FOLDS):
        training, held_out = folds != fold, folds == fold
        single, fits, increments = emitters[training] == 1, survey.g2_fits, increment_g2[:, fold]
        lm = LmClassifier.fit(
            Readings.by_step(fits[training]), single, config.threshold, config.smoothing
        )
        bayes = BayesClassifier.fit(
            Readings.by_step(increments[training]), single, config.likelihood
        )
        raw["lm"][held_out] = lm.predict(Readings.by_step(fits[held_out]))
        raw["bayes"][held_out] = bayes.predict(Readings.by_step(increments[held_out]))
        lm_thresholds[fold] = lm.thresholds

    scores = {
        method: np.nan_to_num(score, nan=DECISION_THRESHOLDS[method]).astype(np.float32)
        for method, score in raw.items()
    }
    calls = [score > DECISION_THRESHOLDS[method] for method, score in scores.items()]
    scores["vote"] = share_for_single(calls).astype(np.float32)
    if survey.p_single.size:
        scores["posterior"] = survey.p_single
    dip = 0.0 if config.control == "no-dip" else (1 - survey.backgrounds) ** 2 / emitters
    return StudyScores(
        iterations=np.array(ITERATIONS),
        emitters=emitters,
        folds=folds,
        scores=scores,
        lm_thresholds=lm_thresholds,
        backgrounds=survey.backgrounds,
        g2_zero=np.ones(config.datasets) - dip,
        refit_backgrounds=_background_behind(survey.refit_g2_zero, emitters),
        refit_g2_zero=survey.refit_g2_zero,
    )


def _background_behind(g2_zero: FloatArray, emitters: IntArray) -> FloatArray:
    """f_bg from g2(0) = 1 − (1 − f_bg)² / N."""
    return 1 - np.sqrt(np.maximum(emitters * (1 - g2_zero), 0))
