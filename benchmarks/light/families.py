"""The kinds of light, set-up and mistake on which the verdicts are tried."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from benchmarks.light import draws, emitters, faults
from benchmarks.light.draws import cw_scene, laser_scene, log_uniform, pulsed_scene, shelved
from benchmarks.light.emitters import Correlator
from benchmarks.light.scenes import Scene, continuous
from benchmarks.light.trials import Trial, record, with_typed_rates, without_rates
from core import Settings

DrawTrial = Callable[[Generator], Trial]
DrawScene = Callable[[Generator], Scene]

# τ1 in ns, τ2 in ns, bunching amplitude, and the share that blinks: the ranges of NV, hBN, SiV and
# GaN in the simulator of Mahim et al. (2026).
_MATERIALS = (
    ((8, 25), (100, 500), (0.1, 1.5), 0.15),
    ((1.5, 5), (20, 2500), (0.2, 3), 0.35),
    ((0.8, 2), (15, 250), (0.1, 0.8), 0.08),
    ((0.6, 2), (10, 300), (0.1, 1.2), 0.10),
)
_SLOW_NS = 1e9  # far beyond any window


@dataclass(frozen=True)
class TrialFamily:
    draw: DrawTrial
    cannot_tell: str = ""  # why even plenty of counts need not give a confirmed call
    hidden_bunching: bool = False


def _cascade(rng: Generator, tau1_ns: float) -> Correlator:
    return emitters.cascade(0.7 * tau1_ns, tau1_ns * rng.uniform(0.1, 0.7))


def _rabi(rng: Generator, width_ns: float) -> Correlator:
    rabi = 1.5 / width_ns
    decay = rabi / log_uniform(rng, 0.8, 6)
    dephasing, detuning = rng.uniform(0, (1.5 * decay, rabi)) * (rng.random(2) < 0.5)
    return emitters.driven(rabi, decay, dephasing, detuning)


def _resonant(rng: Generator, **ranges: Any) -> Scene:
    """All emitters of a spot are driven alike."""
    seed = rng.integers(2**32)
    return cw_scene(rng, lambda _, width_ns: _rabi(np.random.default_rng(seed), width_ns), **ranges)


def _power_law(rng: Generator, tau1_ns: float) -> Correlator:
    amplitude, shortest_ns = log_uniform(rng, 0.3, 3), tau1_ns * log_uniform(rng, 2, 30)
    bright = emitters.shelving(tau1_ns)
    return emitters.power_law_blinking(bright, amplitude, shortest_ns, rng.uniform(0.1, 0.7))


def _hidden_level(rng: Generator) -> float:
    """Like the plateaus of the hBN references: the logarithm is exponential, with mean 0.5."""
    return min(float(np.exp(rng.exponential(0.5))), 10)


def _hidden_slow(rng: Generator) -> Scene:
    g2_zero = draws.wanted_g2_zero(rng)
    off_over_on = (_hidden_level(rng) - 1) / (1 - g2_zero)
    return cw_scene(
        rng,
        lambda _, tau1_ns: emitters.blinking(emitters.shelving(tau1_ns), off_over_on, _SLOW_NS),
        g2_zero=g2_zero,
    )


def _hidden_pulsed(rng: Generator) -> Scene:
    g2_zero = draws.wanted_g2_zero(rng)
    ratio = (_hidden_level(rng) - 1) / (1 - g2_zero)
    return pulsed_scene(rng, g2_zero=g2_zero, off_over_on=(ratio, ratio), switching=(1e7, 1e7))


def _material(rng: Generator) -> Scene:
    tau1_ns, tau2_ns, amplitude, blinks = _MATERIALS[rng.integers(len(_MATERIALS))]

    def emitter(rng: Generator, width_ns: float) -> Correlator:
        bright = emitters.shelving(
            width_ns, [(rng.uniform(*amplitude), log_uniform(rng, *tau2_ns))]
        )
        off_over_on = log_uniform(rng, 0.1, 2) * (rng.random() < blinks)
        return emitters.blinking(bright, off_over_on, _SLOW_NS)

    return cw_scene(rng, emitter, tau1_ns=tau1_ns)


def _thermal(rng: Generator) -> Scene:
    laser = laser_scene(rng)
    coherence_ns, share = laser.feature_ns / 2, rng.uniform(0.5, 1)
    bunched = [lambda delay_ns: 1 + np.exp(-delay_ns / coherence_ns)]
    return continuous(laser.window, bunched, [share], coherence_ns)


def _counted(scene: DrawScene, fault: Callable[[Generator, Scene], Scene]) -> DrawTrial:
    return lambda rng: record(rng, fault(rng, scene(rng)))


def _plain(scene: Callable[..., Scene], *arguments: Any, **ranges: Any) -> DrawTrial:
    return lambda rng: record(rng, scene(rng, *arguments, **ranges))


def _then(draw: DrawTrial, change: Callable[[Generator, Trial], Trial]) -> TrialFamily:
    return TrialFamily(lambda rng: change(rng, draw(rng)))


def _cw(*emitter: draws.DrawEmitter, **ranges: Any) -> TrialFamily:
    return TrialFamily(_plain(cw_scene, *emitter, **ranges))


def _pulsed(**ranges: Any) -> TrialFamily:
    return TrialFamily(_plain(pulsed_scene, **ranges))


def _start_stop(scene: DrawScene, *, both_sides: bool = False) -> DrawTrial:
    return lambda rng: faults.start_stop(rng, scene(rng), both_sides=both_sides)


def _no_rates(draw: DrawTrial, *, hidden: bool = False) -> TrialFamily:
    return TrialFamily(lambda rng: without_rates(draw(rng)), "no rates", hidden)


def _blind(family: TrialFamily, reason: str) -> TrialFamily:
    return replace(family, cannot_tell=reason)


def _typed(factors: Callable[[Generator], Any]) -> TrialFamily:
    typed = _then(_TEXTBOOK, lambda rng, trial: with_typed_rates(trial, factors(rng)))
    return _blind(typed, "typed rates")


def _slip(**factors: float) -> TrialFamily:
    return _blind(_then(_TEXTBOOK, lambda _, trial: faults.slipped(trial, **factors)), "a slip")


def _wrong_offset(rng: Generator, trial: Trial) -> Trial:
    inwards = -np.sign(trial.scene.window.offset_ns)
    return faults.given_offset(trial, inwards * trial.scene.feature_ns * rng.uniform(1, 5))


def _vouched(rng: Generator, trial: Trial) -> Trial:
    return replace(without_rates(trial), settings=Settings(slow_bunching="none"))


_TEXTBOOK = _plain(cw_scene)
_WIDE = partial(cw_scene, emitter=shelved(((0.05, 1), (6, 12))), half_window=(70, 150))
_BLINKING: dict[str, Any] = {"off_over_on": (0.3, 4), "half_window": (8, 20)}
_FEW: dict[str, Any] = {"half_window": (1.05, 1.6), "shift": (0, 0.45)}
_LASER: dict[str, Any] = {"g2_zero": 1, "lifetime": (0.004, 0.02)}

FAMILIES: dict[str, TrialFamily] = {
    "textbook": TrialFamily(_TEXTBOOK),
    "given-offset": _then(_TEXTBOOK, lambda _, trial: faults.given_offset(trial)),
    "jitter": _cw(jitter=(0.08, 0.8)),
    "jitter-tail": _cw(jitter=(0.05, 0.3), tail=(0.2, 1)),
    "gaussian": _cw(lambda _, width_ns: emitters.gaussian(width_ns)),
    "cascade": _cw(_cascade),
    "stretched": _cw(lambda rng, tau1_ns: emitters.stretched(tau1_ns, rng.uniform(0.7, 1.6))),
    "rabi": TrialFamily(_plain(_resonant)),
    "rabi-jitter": TrialFamily(_plain(_resonant, jitter=(0.1, 0.6))),
    "unequal-lifetimes": _cw(lifetime_ratio=(2, 6)),
    "two-bunching-times": _cw(shelved(((0.2, 1.5), (5, 20)), ((0.2, 1.5), (50, 1000)))),
    "fast-bunching": _cw(shelved(((0.3, 3), (2, 8)))),
    "strong-bunching": _cw(shelved(((3, 12), (20, 500)))),
    "power-law": _cw(_power_law),
    "start-stop": TrialFamily(_start_stop(_WIDE)),
    "start-stop-no-rates": _no_rates(_start_stop(_WIDE)),
    "start-stop-both": TrialFamily(_start_stop(_WIDE, both_sides=True)),
    "start-stop-both-no-rates": _no_rates(_start_stop(_WIDE, both_sides=True)),
    "narrow-window": _cw(half_window=(2, 5), bins=(0.03, 0.2), shift=(0, 0.3)),
    "dip-near-edge": _cw(half_window=(15, 40), shift=(0.8, 0.93)),
    "wide-bins": _cw(bins=(0.4, 1)),
    "coarse-bins": _blind(_cw(bins=(1, 8), half_window=(60, 300)), "coarse bins"),
    "uneven-bins": TrialFamily(_counted(cw_scene, faults.uneven_bins)),
    "afterglow": TrialFamily(_counted(partial(cw_scene, tau1_ns=(0.8, 6)), faults.afterglow)),
    "cross-talk": TrialFamily(_counted(cw_scene, faults.cross_talk)),
    "drift": TrialFamily(lambda rng: record(rng, cw_scene(rng), drift=0.15)),
    "bleaching": TrialFamily(
        lambda rng: record(rng, cw_scene(rng), bleached_to=rng.uniform(0.3, 0.8))
    ),
    "bursts": _then(_TEXTBOOK, faults.bursts),
    "hidden-slow": _no_rates(_plain(_hidden_slow), hidden=True),
    "hidden-materials": _no_rates(_plain(_material), hidden=True),
    "vouched-plateau": _then(_plain(cw_scene, draws.two_levels), _vouched),
    "typed-rates": _typed(lambda rng: np.exp(rng.normal(0, Settings().rates_error, 2))),
    "typed-20-high": _typed(lambda _: (1.2, 1.2)),
    "typed-20-low": _typed(lambda _: (0.8, 0.8)),
    "slip-kcps": _slip(rates=1e-3),
    "slip-minutes": _slip(duration=1 / 60),
    "slip-summed-rates": _slip(rates=2),
    "steps-lacking-rates": _then(_TEXTBOOK, faults.some_rates_missing),
    "wrong-offset": _blind(_then(_TEXTBOOK, _wrong_offset), "a slip"),
    "pulsed": _pulsed(),
    "pulsed-no-rates": _no_rates(_plain(pulsed_scene)),
    "pulsed-overlap": _pulsed(lifetime=(0.12, 0.5), periods_ns=(12.5, 25)),
    "pulsed-floor": _pulsed(floor=(0.05, 0.45), lifetime=(0.02, 0.15)),
    "pulsed-blinking": _pulsed(**_BLINKING, switching=(1, 300)),
    "pulsed-blinking-no-rates": _no_rates(_plain(pulsed_scene, **_BLINKING, switching=(0.8, 4))),
    "pulsed-hidden": _no_rates(_plain(_hidden_pulsed), hidden=True),
    "pulsed-alternate": _pulsed(imbalance=(0.15, 0.5)),
    "pulsed-spikes": TrialFamily(_counted(pulsed_scene, faults.spikes)),
    "pulsed-bursts": _then(_plain(pulsed_scene), faults.bursts),
    "pulsed-start-stop": TrialFamily(_start_stop(pulsed_scene)),
    "pulsed-start-stop-no-rates": _no_rates(_start_stop(pulsed_scene)),
    "pulsed-biexponential": _pulsed(lifetime=(0.01, 0.04), slow_lifetime=(0.1, 0.35)),
    "pulsed-few": _blind(_pulsed(**_FEW), "few pulses"),
    "pulsed-coarse-bins": _blind(_pulsed(bins=(0.15, 0.7), half_window=(10, 30)), "coarse bins"),
    "laser": TrialFamily(_plain(laser_scene)),
    "laser-cross-talk": TrialFamily(_counted(laser_scene, faults.cross_talk)),
    "laser-dead-gap": TrialFamily(_counted(laser_scene, faults.dead_gap), "a dead gap"),
    "thermal": TrialFamily(_plain(_thermal)),
    "pulsed-laser": _pulsed(**_LASER),
    "pulsed-laser-few": _blind(_pulsed(**_LASER, **_FEW), "few pulses"),
}


def case(family: str, index: int, seed: int = 0) -> Trial:
    """One trial, the same whichever others are run."""
    return FAMILIES[family].draw(np.random.default_rng([seed, zlib.crc32(family.encode()), index]))
