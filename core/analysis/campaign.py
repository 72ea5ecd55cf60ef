"""A run of spots on one set-up, each of which profits from those before it."""

import math
from dataclasses import replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from core.analysis.judge import Judge, Knowledge
from core.analysis.monitor import Monitor, empty_measurement
from core.analysis.spot import SpotOutcome, SpotRun
from core.errors import InputError
from core.measurement import Measurement
from core.posterior.decision import impatience
from core.posterior.learning import Experience
from core.settings import Settings
from core.storage.profiles import load_profile, save_learnt

DEFAULT_MOVE_S = 5.0
# The yield of a fresh spot is judged from this many on, and mostly from the last so many.
_FEWEST_SPOTS, _MEMORY_SPOTS = 4, 100
# Impatience changes by a factor e for this many singles lost beyond, or short of, the allowance.
_SINGLES_AN_E_FOLD, _MOST_E_FOLDS = 1.0, 3.0


class History:
    """The outcomes of the spots so far, whatever their axes."""

    def __init__(self, settings: Settings, move_s: float = DEFAULT_MOVE_S) -> None:
        self._profile, self._recall, self._move_s = (
            load_profile(settings.profile),
            settings.recall,
            move_s,
        )
        self._experience = Experience(self._profile.learnt)
        self._timed_spots, self._singles, self._time_s, self._e_folds = 0, 0.0, 0.0, 0.0

    def add(self, outcome: SpotOutcome | None) -> None:
        if outcome is None:
            return
        if outcome.lesson:
            self._experience.add(outcome.lesson)
        if outcome.time_s:
            fading = 1 - 1 / _MEMORY_SPOTS
            self._timed_spots += 1
            self._singles = fading * self._singles + outcome.p_certifiable * (not outcome.was_left)
            self._time_s = fading * self._time_s + outcome.time_s + self._move_s
            # The posterior itself says how many singles the spots that were left have cost.
            spare = outcome.p_certifiable * (1 - self._recall - outcome.was_left)
            e_folds = self._e_folds + spare / _SINGLES_AN_E_FOLD
            self._e_folds = min(max(e_folds, -_MOST_E_FOLDS), _MOST_E_FOLDS)

    def knowledge(self) -> Knowledge:
        profile = replace(self._profile, learnt=self._experience.learnt)
        if self._timed_spots < _FEWEST_SPOTS:
            return Knowledge(profile)
        fresh_per_s = (self._singles + 0.5) / self._time_s
        return Knowledge(
            profile, fresh_per_s * impatience(self._recall) * float(np.exp(self._e_folds))
        )


class Campaign:
    """Learns zero delay, the dip's shape and the sample's emitters from spot to spot.

    Args:
        tau_ns: the bin centres in ns, the same for every spot.
        settings: for every spot.
        move_s: the time that changing spot takes, in s.
    """

    def __init__(
        self, tau_ns: ArrayLike, settings: Settings | None = None, move_s: float = DEFAULT_MOVE_S
    ) -> None:
        if not isinstance(move_s, Real) or not 0 <= move_s < math.inf:
            raise InputError(
                f"move_s cannot be {move_s!r}. Give the seconds that changing spot takes."
            )
        self._settings: Settings = settings or Settings()
        self._empty: Measurement = empty_measurement(tau_ns)
        self._history: History = History(self._settings, float(move_s))
        self._spot: SpotRun | None = None
        self.next_spot()  # refuses impossible settings now

    def next_spot(self) -> Monitor:
        """A monitor that knows what the earlier spots showed. The last one is taken as finished."""
        known = self._finish_spot()
        judge = Judge(self._empty, self._settings, known.profile, None, known.least_yield_per_s)
        self._spot = SpotRun(judge)
        return Monitor.of(self._spot)

    def save_profile(self, name: str) -> None:
        """Store what was learnt. This finishes the last spot.

        Args:
            name: of the profile, for `Settings(profile=name)`.
        """
        save_learnt(self._finish_spot().profile, name)

    def _finish_spot(self) -> Knowledge:
        if self._spot:
            self._history.add(self._spot.outcome())
        self._spot = None
        return self._history.knowledge()
