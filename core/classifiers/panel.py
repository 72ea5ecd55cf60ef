"""The verdicts of the paper's three methods and of their vote, at every step of a measurement."""

import numpy as np

from core.classifiers.features import read_series
from core.classifiers.registry import METHODS
from core.classifiers.series import Series
from core.classifiers.trained import TrainedModels, load_models
from core.classifiers.vote import MAJORITY, share_for_single
from core.errors import InputError
from core.profile import Profile
from core.results import MethodVerdict


def judge_steps(series: Series, profile: Profile) -> list[dict[str, MethodVerdict]]:
    """One dict a step, keyed by `METHODS`. Where they do not apply, all say why."""
    try:
        models = _models_of(profile)
    except InputError as error:
        return [declined(str(error)) for _ in series.increments]
    found = read_series(series, models.scope)
    if not found.readings:
        return [declined(reason) for reason in found.reasons]

    scores = {
        method: classifier.predict(found.readings[method])[0]
        for method, classifier in models.by_method.items()
    }
    calls = {method: scores[method] > kind.boundary for method, kind in models.by_method.items()}
    scores["vote"] = share_for_single(list(calls.values()))
    calls["vote"] = scores["vote"] > MAJORITY
    thresholds = {method: np.full(len(found.reasons), MAJORITY) for method in METHODS}
    # LM's margin is shown as what it stands for: a smoothed g2(0) against the step's threshold.
    thresholds["lm"] = models.lm.thresholds_at(found.readings["lm"].positions[0])
    scores["lm"] = thresholds["lm"] - scores["lm"]

    def verdict(method: str, step: int) -> MethodVerdict:
        if np.isnan(score := float(scores[method][step])):
            return MethodVerdict(None, reason="No increment has had enough counts yet.")
        call = calls[method][step]
        threshold = float(thresholds[method][step])
        return MethodVerdict("single" if call else "multi", score, threshold=threshold)

    return [
        declined(reason) if reason else {method: verdict(method, step) for method in METHODS}
        for step, reason in enumerate(found.reasons)
    ]


def _models_of(profile: Profile) -> TrainedModels:
    if profile.models_file is None:
        raise InputError(f"The profile {profile.name!r} has not been trained. Train it first.")
    return load_models(profile.models_file)


def declined(reason: str) -> dict[str, MethodVerdict]:
    return dict.fromkeys(METHODS, MethodVerdict(None, reason=reason))
