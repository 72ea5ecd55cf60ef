"""The verdicts of the registered methods and of their vote, at every step of a measurement."""

from typing import Any

import numpy as np

from core.classifiers.features import fit_steps
from core.classifiers.loading import class_of
from core.classifiers.protocol import Readings
from core.classifiers.registry import METHODS, VOTERS
from core.classifiers.series import Series
from core.classifiers.trained import TrainedModels, load_models
from core.classifiers.vote import share_for_single
from core.errors import InputError
from core.profile import Profile
from core.results import MethodVerdict
from core.support.arrays import FloatArray


def judge_steps(series: Series, profile: Profile) -> list[dict[str, MethodVerdict]]:
    """One dict a step, keyed by `METHODS`. A method that does not apply says why."""
    try:
        models = _models_of(profile)
    except InputError as error:
        return [declined(str(error)) for _ in series.increments]
    steps, reasons = fit_steps(series, models.scope)
    if steps is None:
        return [declined(reason) for reason in reasons]

    verdicts, calls = {}, []
    for name, classifier in models.by_method.items():
        readings = class_of(name).read_file(steps)
        scores = classifier.predict(readings)[0]
        verdicts[name] = _verdicts(name, scores, _shown_thresholds(name, classifier, readings))
        if name in VOTERS:
            calls.append(scores > classifier.boundary)
    if calls:
        verdicts["vote"] = _verdicts("vote", share_for_single(calls))
    untrained = declined(
        f"The profile {profile.name!r} has no model for this method. Train the profile again."
    )
    return [
        declined(reason)
        if reason
        else untrained | {name: verdicts[name][step] for name in verdicts}
        for step, reason in enumerate(reasons)
    ]


def _shown_thresholds(name: str, classifier: Any, readings: Readings) -> FloatArray | None:
    is_margin = METHODS[name].score == "margin"
    return classifier.thresholds_at(readings.positions[0]) if is_margin else None


def _verdicts(
    name: str, scores: FloatArray, g2_thresholds: FloatArray | None = None
) -> list[MethodVerdict]:
    boundary = METHODS[name].boundary
    shown, thresholds = scores, np.full(scores.size, boundary)
    if g2_thresholds is not None:
        # A margin is shown as what it stands for: a smoothed g2(0) against the step's threshold.
        shown, thresholds = g2_thresholds - scores, g2_thresholds
    return [
        MethodVerdict(None, reason="No increment has had enough counts yet.")
        if np.isnan(value)
        else MethodVerdict("single" if single else "multi", value, threshold=threshold)
        for single, value, threshold in zip(
            scores > boundary, shown.tolist(), thresholds.tolist(), strict=True
        )
    ]


def _models_of(profile: Profile) -> TrainedModels:
    if profile.models_file is None:
        raise InputError(f"The profile {profile.name!r} has not been trained. Train it first.")
    return load_models(profile.models_file)


def declined(reason: str) -> dict[str, MethodVerdict]:
    return dict.fromkeys(METHODS, MethodVerdict(None, reason=reason))
