"""Scores of a known kind, for the tests of what is made of them."""

import numpy as np

from core.study.config import ITERATIONS
from core.study.hourly import LOOKS, MEASURE_STRATEGIES, spot_count
from core.study.scores import StudyScores


def made_up_scores(config):
    rng = np.random.default_rng(config.seed)
    emitters = 1 + np.arange(config.datasets) % config.max_emitters
    evidence = np.where(emitters == 1, 1, -1)[:, None] * np.sqrt(ITERATIONS) / 6

    def probability():
        return 1 / (1 + np.exp(-3 * rng.normal(evidence)))

    scores = {"lm": probability() - 0.5, "bayes": probability(), "mlp": probability()}
    scores["vote"] = np.mean([scores["lm"] > 0, scores["bayes"] > 0.5, scores["mlp"] > 0.5], 0)
    if config.protocol == "physical":
        scores["posterior"] = probability()
    shape = len(MEASURE_STRATEGIES), spot_count(config) if config.protocol == "physical" else 0
    return StudyScores(
        np.array(ITERATIONS),
        emitters,
        np.zeros_like(emitters),
        {method: score.astype(np.float32) for method, score in scores.items()},
        np.zeros((5, len(ITERATIONS))),
        *rng.random((4, config.datasets)),
        (emitters[: shape[1]] == 1) & (rng.random(shape) < 0.9),
        rng.choice(LOOKS, shape),
    )
