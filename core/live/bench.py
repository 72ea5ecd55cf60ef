"""Screening spot after spot with an instrument: the one controller of the page and the terminal.

It only counts and stores. The verdict that it stops by is the library entry's own, so that it is
the one on the page, with all that the sample's earlier spots have shown.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

from core.errors import InputError, in_words
from core.library.entry import Entry
from core.library.store import Library, MissingEntryError
from core.live.instrument import Counted, Instrument, Place
from core.live.rates import RateWatch
from core.live.recorder import StepRecorder
from core.results import Action, Step
from core.settings import Settings
from core.storage.set_ups import starting_settings

TICK_S = 0.125
# A step ends after this many ticks if the one before has its verdict, and after more in any case.
# So a slow computer takes longer steps, and never falls behind.
_FEWEST_TICKS, _MOST_TICKS = 2, 16


@dataclass
class Visit:
    """One spot, from Next spot to Next spot."""

    name: str
    place: Place
    recorder: StepRecorder
    entry: Entry | None = None  # as of its last step
    step: Step | None = None  # the latest verdict
    is_judged: bool = True  # whether that is of the last step
    stopped_for: Action | None = None  # the advice on which it has stopped by itself
    time_s: float = 0.0
    lost_s: float = 0.0
    loss: str = ""


class Bench:
    """`judge` gives an entry's last step if that is ready, and sets about it if not.

    The attributes can be read at any time. Unless it is started, `tick` is the caller's to call.
    """

    def __init__(self, library: Library, judge: Callable[[Entry], Step | None]) -> None:
        self._library, self._judge = library, judge
        self.instrument: Instrument | None = None
        self.visit: Visit | None = None
        self.rates = RateWatch()
        self.measuring, self.stops_by_itself = False, True
        self.sample, self.settings = "", Settings()
        self.fault = ""  # why it stopped or let go of the instrument, unasked
        self._unstored: list[Counted] = []
        self._newest: str | None = None
        self._on_steps: Callable[[], object] | None = None
        self._lock, self._closed = threading.RLock(), False

    def start(self, on_steps: Callable[[], object]) -> None:
        self._on_steps = on_steps

    def newest(self) -> str | None:
        return self._newest

    def waiting(self) -> dict[str, str]:
        return {"The instrument": self.fault} if self.fault else {}

    def close(self) -> None:
        with self._lock:
            self.disconnect()
            self._closed = True

    def connect(self, opener: Callable[[], Instrument], sample: str) -> None:
        """Let go of the last instrument first, as it may be the same device."""
        with self._lock:
            if self._closed:
                raise InputError("g2screen is shutting down. Start it again.")
            if self.measuring and self.instrument and not self.instrument.simulated:
                raise InputError(f"{self.instrument.label} is measuring. Press Stop first.")
            self.disconnect()
            self.instrument, self.sample = opener(), sample
            self.settings = (
                Settings() if self.instrument.simulated else starting_settings(channels=None)
            )
            self.rates = RateWatch()
            if self._on_steps:
                threading.Thread(target=self._run, args=[self.instrument], daemon=True).start()

    def disconnect(self) -> None:
        with self._lock:
            self.stop()
            self._let_go()
            self.fault = ""
            self._newest = None  # or Screening's live panel would show its last spot for good

    def begin_sample(self, sample: str, set_up: Callable[[], object]) -> None:
        """Start on its first spot, after a `set_up` of the instrument that may change the bins."""
        with self._lock:
            self.stop()
            self.visit = None
            set_up()
            self.sample = sample
            self.next_spot()

    def measure(self) -> None:
        """Begin with the first spot, or measure on at the one that was stopped."""
        with self._lock:
            if self.visit is None:
                self.next_spot()
            elif not self.measuring:
                self._count_from_now()

    def next_spot(self) -> None:
        with self._lock:
            self.stop()
            instrument = self._connected()
            place = instrument.next_place()
            self._carry_settings_on()
            name = self._next_name()
            recorder = StepRecorder(
                self._library,
                name,
                instrument.tau_ns,
                self.settings,
                sample=self.sample,
                position_um=place.position_um,
                simulated=instrument.simulated,
            )
            self.visit = Visit(name, place, recorder)
            self.rates.begin_spot()
            self._count_from_now()

    def stop(self) -> None:
        with self._lock, self._faults_noted():
            if self.measuring:
                self._read()
                self._store()
                self._pause()

    def tick(self) -> None:
        with self._lock, self._faults_noted():
            if self.instrument is None:
                return
            self._read()
            if not (self.measuring and (visit := self.visit)):
                return
            if self._has_verdict_to_stop(visit):
                self._pause()  # without the counts since, so that this verdict is the one shown
            elif len(self._unstored) >= (_FEWEST_TICKS if visit.is_judged else _MOST_TICKS):
                self._store()

    def _run(self, instrument: Instrument) -> None:
        while self.instrument is instrument:
            due_s = time.monotonic() + TICK_S
            self.tick()
            time.sleep(max(due_s - time.monotonic(), TICK_S / 10))

    def _connected(self) -> Instrument:
        if self.instrument is None:
            raise InputError(self.fault or "No instrument is connected. Press Connect.")
        return self.instrument

    def _count_from_now(self) -> None:
        with self._faults_noted():
            self._read()  # what came before belongs to no spot
        self._connected()
        self.measuring, self.fault = True, ""

    def _read(self) -> None:
        instrument = self._connected()
        try:
            counted = instrument.read()
        except Exception:
            try:
                self._store()
            finally:
                self._let_go()
            raise
        self.rates.show(counted)
        if self.measuring and (visit := self.visit):
            self._unstored.append(counted)
            self.rates.follow(counted)
            visit.lost_s += counted.lost_s
            visit.loss = counted.loss or visit.loss

    def _store(self) -> None:
        parts, self._unstored = self._unstored, []
        if not (parts and (visit := self.visit)):
            return
        counted = sum(parts[1:], parts[0])
        # A rate of zero would be stored as unknown, and its time would then pass for lit.
        if all(counted.photons) and counted.duration_s:
            visit.entry = visit.recorder.add(counted.pairs, counted.duration_s, counted.rates_hz)
            visit.time_s += counted.duration_s
            visit.is_judged, self._newest = False, visit.entry.id
            self._judge(visit.entry)

    def _has_verdict_to_stop(self, visit: Visit) -> bool:
        if visit.is_judged or not (visit.entry and (step := self._judge(visit.entry))):
            return False
        visit.step, visit.is_judged = step, True
        # Whoever measures on has heard this advice already.
        if not self.stops_by_itself or step.action in ("measure", "check", visit.stopped_for):
            return False
        visit.stopped_for = step.action
        return True

    def _pause(self) -> None:
        was_measuring, self.measuring, self._unstored = self.measuring, False, []
        if was_measuring and self.visit:
            self.visit.recorder.close()
            if self._on_steps:
                self._on_steps()

    def _let_go(self) -> None:
        instrument, self.instrument = self.instrument, None
        try:
            self._pause()
        finally:
            self.visit = None
            if instrument:
                instrument.close()

    @contextmanager
    def _faults_noted(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.fault = str(in_words(error))
            if isinstance(error, MissingEntryError):
                self.fault = "This spot was deleted from the library. Press Start for a new one."
                self.visit = None
            with suppress(InputError):
                self._pause()

    def _carry_settings_on(self) -> None:
        """What was set on the last spot holds for the next, unless it describes that spot."""
        if self.visit and self.visit.entry:
            with suppress(MissingEntryError):
                last = self._library.get(self.visit.entry.id).settings
                usual_hz = starting_settings(profile=last.profile).background_hz
                self.settings = replace(
                    last, rates_hz=None, background_hz=usual_hz, duration_s=None, step_s=None
                )

    def _next_name(self) -> str:
        names = (entry.name for entry in self._library.entries() if entry.sample == self.sample)
        numbers = (name.removeprefix("Spot ") for name in names)
        return f"Spot {1 + max((int(n) for n in numbers if n.isdecimal()), default=0)}"
