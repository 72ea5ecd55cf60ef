"""The two count rates as they come in, and what a change in them means."""

from collections import deque
from statistics import median

from core.live.instrument import Counted

TRACE_POINTS = 240
# A level is the rate over so long, and so many photons, that shot noise is 5% at the most.
_LEVEL_S, _LEVEL_PHOTONS = 0.5, 400
# A change counts once it has lasted for this many levels, which lets brief blinking pass.
_LEVELS = 4
_FADED, _UNCHANGED, _BRIGHTER = 0.7, 0.9, 1.5  # as shares of the spot's first rate
_DARK_S = 2.0


class RateWatch:
    def __init__(self) -> None:
        self.trace: deque[tuple[float, float]] = deque(maxlen=TRACE_POINTS)
        self.begin_spot()

    def begin_spot(self) -> None:
        self.notice = ""
        self._photons, self._time_s, self._dark_s = 0, 0.0, [0.0, 0.0]
        self._first_hz: float | None = None
        self._levels_hz: deque[float] = deque(maxlen=_LEVELS + 2)
        self._was_sudden: bool | None = None

    def show(self, counted: Counted) -> None:
        if counted.duration_s:
            self.trace.append(counted.rates_hz)

    def follow(self, counted: Counted) -> None:
        """Take in what was counted on the spot, and bring `notice` up to date."""
        self._photons += sum(counted.photons)
        self._time_s += counted.duration_s
        self._dark_s = [
            0.0 if photons else dark_s + counted.duration_s
            for photons, dark_s in zip(counted.photons, self._dark_s, strict=True)
        ]
        expected = max(self._photons, (self._first_hz or 0) * self._time_s)
        if self._time_s >= _LEVEL_S and expected >= _LEVEL_PHOTONS:
            self._levels_hz.append(self._photons / self._time_s)
            self._photons, self._time_s = 0, 0.0
            if self._first_hz is None and len(self._levels_hz) == _LEVELS:
                self._first_hz = median(self._levels_hz)
        self.notice = self._darkness() or self._change()

    def _darkness(self) -> str:
        dark = [name for name, dark_s in zip("AB", self._dark_s, strict=True) if dark_s > _DARK_S]
        if not dark:
            return ""
        return f"No counts on {' and '.join(dark)}. Check the shutter, the power and the cables."

    def _change(self) -> str:
        if not self._first_hz:
            return ""
        shares = [level_hz / self._first_hz for level_hz in self._levels_hz]
        recent = shares[-_LEVELS:]
        if max(recent) >= _FADED:
            self._was_sudden = None
            if min(recent) <= _BRIGHTER:
                return ""
            return "The spot has become far brighter. If you have moved, press Next spot."
        if self._was_sudden is None:  # the level between holds the step itself
            self._was_sudden = shares[0] > _UNCHANGED
        if self._was_sudden:
            return "The rate has dropped at once: the emitter has bleached, or blinked off."
        return "The rate is sinking: the spot is drifting away. Refocus, then press Next spot."
