"""Training the classifiers that judge real files, on simulated emitters of a profile."""

from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from core.classifiers import labs
from core.classifiers.features import fit_steps
from core.classifiers.loading import class_of, fit_method
from core.classifiers.protocol import Readings
from core.classifiers.registry import CLASSIFIERS
from core.classifiers.scope import WIDEST_BIN_NS, Scope
from core.classifiers.trained import TrainedModels, pack_models
from core.physics.models import diluted_g2_zero
from core.profile import Profile
from core.simulation.population import log_uniform
from core.support.progress import Progress, silent

GENERAL_MEASUREMENTS = 30_000
CALIBRATED_MEASUREMENTS = 4_000

_SEED = 0
_SIMULATING_SHARE = 0.8  # of the time
# Of every ten measurements, the emitters among them calibrate every method. The rest teach the
# pooled ones what else they will meet.
_EMITTERS, _JITTERED = range(7), (7,)
_LARGEST_JITTER_LIFETIMES = 0.25


@dataclass(frozen=True, eq=False)
class _Lesson:
    readings: dict[str, Readings]
    single: bool
    calibrates: bool


def train(profile: Profile, progress: Progress = silent, measurements: int | None = None) -> bytes:
    """The content of the models file of `profile`. The same profile always gives the same."""
    calibrated = bool(profile.single_backgrounds)
    count = measurements or (CALIBRATED_MEASUREMENTS if calibrated else GENERAL_MEASUREMENTS)
    scope, rng, lessons = Scope.of(profile), np.random.default_rng(_SEED), []
    with threadpool_limits(1):
        for index in range(count):
            if index % 100 == 0:
                progress("Simulating emitters", _SIMULATING_SHARE * index / count)
            lessons.append(_draw_lesson(profile, scope, index, rng))
        progress("Training the network", _SIMULATING_SHARE)
        lessons = [lesson for lesson in lessons if lesson.readings]
        emitters = [lesson for lesson in lessons if lesson.calibrates]
        classifiers = {
            name: fit_method(
                name, *_stacked(lessons if method.pooled else emitters, name), seed=_SEED
            )
            for name, method in CLASSIFIERS.items()
        }
    progress("Saving the models", 1.0)
    return pack_models(TrainedModels(scope, classifiers))


def _draw_lesson(profile: Profile, scope: Scope, index: int, rng: np.random.Generator) -> _Lesson:
    tau1_ns = log_uniform(scope.tau1_range_ns, rng)
    plateau = labs.draw_plateau(scope.plateau_range, rng)
    acquisition = labs.draw_acquisition(tau1_ns, WIDEST_BIN_NS, rng)
    kind, jitter_ns = index % 10, 0.0
    if kind in _EMITTERS:
        single = index // 10 % 2 == 0
        g2_zero = _draw_g2_zero(profile, single, rng)
    elif kind in _JITTERED:
        g2_zero = rng.uniform(0, 0.8)
        jitter_ns = tau1_ns * rng.uniform(0, _LARGEST_JITTER_LIFETIMES) / max(plateau, 1) ** 0.5
    else:  # a flat curve, a dip that stays above 1, or a bunching peak
        single = False
        g2_zero = rng.choice([plateau, rng.uniform(1, 1 + plateau), log_uniform((1, 30), rng)])
    expected = acquisition.expected(labs.draw_curve(g2_zero, tau1_ns, plateau, rng), jitter_ns)

    if kind in _JITTERED:
        # Verdicts are on g2(0) as measured, which is what a fit makes of the blurred curve.
        scale = 1e6 / acquisition.baselines[-1]
        endless = replace(acquisition, baselines=scale * acquisition.baselines[-1:])
        fitted, _ = fit_steps(endless.series(rng.poisson(scale * expected[-1:])), scope)
        if fitted is None or not fitted.judged.item():
            return _Lesson({}, single=False, calibrates=False)
        single = fitted.dips.fits.g2_zero.item() < 0.5
    steps, _ = fit_steps(acquisition.series(rng.poisson(expected)), scope)
    readings = {name: class_of(name).read_file(steps) for name in CLASSIFIERS} if steps else {}
    return _Lesson(readings, single, calibrates=kind in _EMITTERS)


def _draw_g2_zero(profile: Profile, single: bool, rng: np.random.Generator) -> float:
    if not profile.single_backgrounds:
        # The classes mirror each other, which puts every boundary at 0.5 once the noise is gone.
        return rng.uniform(0, 0.5) if single else rng.uniform(0.5, 1)
    if single:
        return diluted_g2_zero(float(rng.choice(profile.single_backgrounds)), 1)
    background = rng.choice(profile.multi_backgrounds or profile.single_backgrounds)
    return diluted_g2_zero(float(background), rng.integers(2, 6))


def _stacked(lessons: list[_Lesson], method: str) -> tuple[Readings, np.ndarray]:
    parts = [lesson.readings[method] for lesson in lessons]
    values = np.concatenate([part.values for part in parts])
    positions = np.concatenate([part.positions for part in parts])
    return Readings(values, positions), np.array([lesson.single for lesson in lessons])
