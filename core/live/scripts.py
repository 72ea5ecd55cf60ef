"""The live source that a lab's own script feeds, one numbered step at a time.

All that it knows of a measurement is in the library, so a restart changes nothing for the script.
"""

import hashlib
import threading
from collections.abc import Callable
from contextlib import suppress

from core.errors import InputError
from core.library.database import StorageError
from core.library.details import Details
from core.library.entry import Entry
from core.library.loader import Loader
from core.library.saves import Receipt
from core.library.store import Library, MissingEntryError
from core.limits import require_at_most
from core.live.recorder import StepRecorder
from core.measurement import checked_counts
from core.settings import Settings
from core.support.arrays import FloatArray

MAX_BINS = 100_000
MAX_STEPS = 100_000


class OutOfTurnError(InputError):
    """The step does not fit what the measurement already holds."""


class ScriptSource:
    def __init__(self, library: Library, loader: Loader) -> None:
        self._library, self._loader = library, loader
        self._lock = threading.Lock()
        self._on_steps: Callable[[], object] = lambda: None
        self._newest: str | None = None
        self._current: dict[str | None, str] = {}  # by sample: the entry that is being measured
        self._closed = False

    def begin(self, name: str, tau_ns: FloatArray, settings: Settings, details: Details) -> Entry:
        """A new entry without counts, which is on disk on return."""
        from core.analysis.monitor import Monitor, empty_measurement  # seconds of imports

        require_at_most(tau_ns.size, MAX_BINS, "bins", "Use wider bins or a narrower window.")
        for field in ("duration_s", "step_s"):
            if getattr(settings, field) is not None:
                raise InputError(f"Leave {field} out of the settings: each step brings its time.")
        Monitor(tau_ns, settings)  # refuses a zero delay outside the window, or an unknown profile
        library = self._library
        with self._lock:
            self._require_open()
            empty = empty_measurement(tau_ns)
            with library.stage_measurement(name, empty) as staged, library.transaction():
                entry = library.describe(library.create(staged, name, settings).id, **details)
                library.saves.put_receipt(entry.id, Receipt(0, 0.0, b""))
            return self._follow(entry)

    def add(
        self,
        entry_id: str,
        index: int,
        counts: FloatArray,
        duration_s: float,
        rates_hz: tuple[float, float] | None,
    ) -> float | None:
        """Store a step, unless it is there. If others followed it, returns the time at its end."""
        digest = hashlib.sha256(counts.tobytes() + repr((duration_s, rates_hz)).encode()).digest()
        library = self._library
        with self._lock:
            self._require_open()
            entry = library.get(entry_id)
            if (last := library.saves.receipt(entry_id)) is None:
                raise OutOfTurnError(
                    "This measurement was not begun by a script, so it takes no steps. Begin one."
                )
            if stored := library.saves.receipt(entry_id, index + 1):
                if stored.digest != digest[:8]:
                    raise OutOfTurnError(
                        f"Step {index} is already stored, with other values, and was left as it "
                        f"is. Send new counts with index {last.steps}."
                    )
                return None if stored == last else stored.time_s
            if index != last.steps:
                raise OutOfTurnError(
                    f"Step {index} would leave a gap. Send the step with index {last.steps} first."
                )
            require_at_most(index + 1, MAX_STEPS, "steps", "Begin a new measurement.")
            receipt = Receipt(index + 1, last.time_s + duration_s, digest[:8])
            recorder = self._recorder(entry, counts)
            with library.transaction():
                recorder.add(counts, duration_s, rates_hz)
                library.saves.put_receipt(entry_id, receipt)
            self._follow(entry)
            return None

    def start(self, on_steps: Callable[[], object]) -> None:
        self._on_steps = on_steps

    def newest(self) -> str | None:
        return self._newest

    def waiting(self) -> dict[str, str]:
        return {}

    def close(self) -> None:
        with self._lock:
            self._closed = True

    def _recorder(self, entry: Entry, counts: FloatArray) -> StepRecorder:
        """One that goes on from the stored steps, if these counts can follow them."""
        from core.analysis.monitor import has_grown_from

        tau_ns = self._loader.latest_save(entry).tau_ns
        added = checked_counts(counts, tau_ns.size)[0]
        steps = self._library.saves.steps(entry.id)
        if steps and has_grown_from(added, steps[-1].counts):
            raise InputError(
                "These counts contain those of the last step, as a running histogram does. Send "
                "only what was counted since: subtract the last histogram, or clear the correlator."
            )
        recorder = StepRecorder(self._library, entry.origin, tau_ns)
        recorder.resume(entry.id, steps)
        return recorder

    def _follow(self, entry: Entry) -> Entry:
        """A script never says that a spot is done, so the sample's next spot ends it."""
        earlier = self._current.get(entry.sample, entry.id)
        if earlier != entry.id:
            with suppress(MissingEntryError):
                self._library.set_live(earlier, False)
        self._newest = self._current[entry.sample] = entry.id
        entry = self._library.set_live(entry.id, True)
        self._on_steps()
        return entry

    def _require_open(self) -> None:
        if self._closed:
            raise StorageError("g2screen is stopping. Send this again once it is back.")
