"""One spot as it is being measured, and what it leaves behind for the next."""

from dataclasses import dataclass, replace

from core.analysis.judge import Judge, State
from core.analysis.ledger import Totals
from core.posterior.learning import SpotLesson, lesson_of


@dataclass(frozen=True, eq=False)
class SpotOutcome:
    lesson: SpotLesson | None
    time_s: float | None  # until the first advice to stop
    p_certifiable: float  # then, that it was a single that time would have shown
    was_left: bool


class SpotRun:
    def __init__(self, judge: Judge) -> None:
        self.judge = judge
        self._latest: tuple[Totals, State] | None = None
        self._stop: State | None = None

    def note(self, totals: Totals, state: State) -> None:
        state = state.lightened()
        self._latest = totals, state
        if self._stop is None and state.step.action != "measure":
            self._stop = state

    def outcome(self) -> SpotOutcome | None:
        if self._latest is None:
            return None
        totals, state = self._latest
        stop, lesson = self._stop or state, None
        if not state.finding.obstacle:
            judge = self.judge
            lesson = lesson_of(
                lambda profile: replace(judge, profile=profile).finding(totals), judge.profile
            )
        return SpotOutcome(
            lesson, stop.step.time_s, stop.p_certifiable, stop.step.action == "leave"
        )
