"""Following a set-up's zero delay from spot to spot, although a cable may be changed."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from core.posterior import kernels as k
from core.posterior import population
from core.posterior.finding import Working
from core.profile import Learnt
from core.support.arrays import FloatArray

P_CHANGE = 0.02  # of the cables or the material, between two spots
# Spots without a dip are rarer than the even odds that a verdict assumes.
_P_DIP = 0.85
# Zero delay wanders from spot to spot by this share of the dip's width.
_WANDER_WIDTHS = 0.02
_MOST_GUESSES, _DELAY_CELLS = 4, 256
_WORTH_EXPECTING = 0.3


class _Guess(NamedTuple):
    chance: float
    offset_ns: float
    sd_ns: float


@dataclass(frozen=True, eq=False)
class ZeroLesson:
    """Where one spot puts zero delay, from a prior that is even over its window."""

    window_ns: tuple[float, float]
    best: tuple[float, float, float]  # the best dip's probability, and its delay and doubt in ns
    elsewhere: FloatArray  # the probability of another dip in each of `_DELAY_CELLS` equal cells
    wander_ns: float

    @classmethod
    def of(cls, working: Working) -> Self:
        points, dips = working.points, working.scan
        site, size = points.modes.site, points.model.size
        odds = _P_DIP / (1 - _P_DIP) * population.P_NO_DIP / (1 - population.P_NO_DIP)
        weights = working.normalised.weights * np.where(points.has_dip, odds, 1)
        weights /= weights.sum()
        here, offsets_ns = weights[:size] * points.has_dip[:size] + 1e-200, points.values[k.OFFSET]
        offset_ns = float(np.average(offsets_ns, weights=here))
        variance = np.average((offsets_ns - offset_ns) ** 2, weights=here)
        width_ns = np.exp(np.average(points.values[k.LOG_WIDTH], weights=here))
        wander_ns = float(_WANDER_WIDTHS * width_ns)
        others = dips.evidence(working.elsewhere, site.dispersion)[0].sum(axis=0, dtype=np.float64)
        cells, _ = np.histogram(dips.offset_ns, _DELAY_CELLS, site.prior.window_ns, weights=others)
        elsewhere = gaussian_filter1d(np.maximum(cells, 0), 1.5)
        elsewhere *= weights[size:].sum() / max(elsewhere.sum(), 1e-300)
        best = (float(here.sum()), offset_ns, float(np.sqrt(variance + wander_ns**2)))
        return cls(site.prior.window_ns, best, elsewhere, wander_ns)


class ZeroFilter:
    """A few Gaussian guesses. The rest of the probability is for a zero delay anywhere."""

    def __init__(self, saved: Learnt | None) -> None:
        self._guesses = (
            [_Guess(saved.p_offset, saved.offset_ns, saved.offset_sd_ns)] if saved else []
        )
        self._wander_ns = 0.0

    def expected(self) -> tuple[float, float, float]:
        """The delay, its doubt and its probability."""
        chance, offset_ns, sd_ns = max(self._guesses)
        return (
            offset_ns,
            float(np.hypot(sd_ns, self._wander_ns)),
            chance * (chance > _WORTH_EXPECTING),
        )

    def add(self, lesson: ZeroLesson) -> float:
        """Gives how much likelier this spot is after a change than without one."""
        anywhere, p_here = 1 - sum(guess.chance for guess in self._guesses), lesson.best[0]
        guesses = [_updated(guess, lesson) for guess in self._guesses]
        likelihood = anywhere + sum(guess.chance for guess in guesses)
        guesses.append(_Guess(anywhere * p_here, *lesson.best[1:]))
        self._guesses = []
        for guess in sorted(guesses, reverse=True):
            chance = guess.chance * (1 - P_CHANGE) / likelihood
            for index, known in enumerate(self._guesses):
                is_near = abs(guess.offset_ns - known.offset_ns) < 2 * known.sd_ns
                if is_near and guess.sd_ns < 3 * known.sd_ns:
                    self._guesses[index] = known._replace(chance=known.chance + chance)
                    break
            else:
                self._guesses.append(guess._replace(chance=chance))
        del self._guesses[_MOST_GUESSES:]
        if p_here > 0.9:
            self._wander_ns += (lesson.wander_ns - self._wander_ns) * (
                0.3 if self._wander_ns else 1
            )
        return 1 / likelihood


def _updated(guess: _Guess, lesson: ZeroLesson) -> _Guess:
    """Kalman's step, as far as the spot's best dip is the one at this guess. Not normalised."""
    (start_ns, stop_ns), (p_here, here_ns, doubt_ns) = lesson.window_ns, lesson.best
    span_ns, variance = stop_ns - start_ns, guess.sd_ns**2 + doubt_ns**2
    overlap = np.exp(-0.5 * min((here_ns - guess.offset_ns) ** 2 / variance, 600))
    same = p_here * span_ns * overlap / np.sqrt(2 * np.pi * variance)
    other = max(1 - p_here - lesson.elsewhere.sum(), 1e-3)
    if start_ns <= guess.offset_ns < stop_ns:
        cell = int((guess.offset_ns - start_ns) / span_ns * _DELAY_CELLS)
        other += _DELAY_CELLS * lesson.elsewhere[cell]
    gain = guess.sd_ns**2 / variance * same / (same + other)
    return _Guess(
        float(guess.chance * (same + other)),
        float(guess.offset_ns + gain * (here_ns - guess.offset_ns)),
        float(guess.sd_ns * np.sqrt(1 - gain)),
    )
