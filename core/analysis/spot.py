"""One spot as it is being measured, and what it leaves behind for the next."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from core.analysis.judge import Judge, State
from core.analysis.ledger import Totals
from core.posterior.finding import Finding
from core.profile import Profile

if TYPE_CHECKING:
    from core.posterior.learning import SpotLesson


@dataclass(frozen=True, eq=False)
class SpotOutcome:
    lesson: "SpotLesson | None"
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
        """None if there were no counts to judge, or an input looked wrong."""
        from core.posterior.learning import lesson_of  # which a lone file need not wait for

        if self._latest is None or self._latest[1].step.withheld:
            return None
        totals, state = self._latest
        stop, judge = self._stop or state, self.judge

        def find(profile: Profile) -> Finding:
            return replace(judge, profile=profile).finding(totals)

        lesson = None if state.finding.obstacle else lesson_of(find, judge.profile)
        return SpotOutcome(
            lesson, stop.step.time_s, stop.p_certifiable, stop.step.action == "leave"
        )
