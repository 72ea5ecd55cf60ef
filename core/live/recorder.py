"""Increments that come with no file, stored as they arrive."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from core.errors import InputError
from core.library import steps as history
from core.library.details import Details, detail_columns
from core.library.entry import Entry
from core.library.saves import SavedStep
from core.library.store import Library, MissingEntryError
from core.measurement import Measurement
from core.settings import Settings


class StepRecorder:
    """One measurement, which becomes a library entry with its first step and is live until closed.

    It is stored as a watched file is: the whole histogram as an original, and the steps beside it.
    """

    def __init__(
        self,
        library: Library,
        name: str,
        tau_ns: ArrayLike,
        settings: Settings | None = None,
        sample: str | None = None,
        position_um: tuple[float, float] | None = None,
        simulated: bool = False,
    ) -> None:
        self._details, self._simulated = Details(sample=sample, position_um=position_um), simulated
        detail_columns(self._details)  # refused now, and not with the first counts
        self._library, self._name, self._settings = library, name, settings or Settings()
        self._tau_ns = np.array(tau_ns, dtype=np.float64)
        self._steps: list[SavedStep] = []
        self._lock = threading.Lock()
        self.entry_id: str | None = None

    def resume(self, entry_id: str, steps: Sequence[SavedStep]) -> None:
        """Go on with an entry that holds these steps."""
        self.entry_id, self._steps = entry_id, list(steps)

    def add(
        self, counts: ArrayLike, duration_s: float, rates_hz: tuple[float, float] | None = None
    ) -> Entry:
        """Add what was counted since the last call. On return it is on disk; on an error, not."""
        increment = Measurement(
            self._tau_ns,
            np.asarray(counts),
            np.array([duration_s]),
            None if rates_hz is None else np.array([rates_hz]),
        )
        if not duration_s > 0:
            raise InputError("A step cannot last no time. Give its duration in seconds.")
        with self._lock:
            steps = history.bounded([*self._steps, history.as_step(increment, time.time())])
            entry = self._store(steps)
            self._steps, self.entry_id = steps, entry.id
            return self._library.set_live(entry.id, True)

    def close(self) -> None:
        with self._lock, suppress(MissingEntryError):
            if self.entry_id:
                self._library.set_live(self.entry_id, False)

    def _store(self, steps: list[SavedStep]) -> Entry:
        library, whole = self._library, history.as_save(self._tau_ns, steps)
        # Should the index be lost, only the file's name says that it is simulated.
        file_name = f"{self._name} (simulated)" if self._simulated else self._name
        with library.stage_measurement(file_name, whole) as staged, library.transaction():
            if self.entry_id is None:
                # Not `put`: two spots may well begin with the same few counts.
                entry = library.create(staged, self._name, self._settings, self._simulated)
                library.describe(entry.id, **self._details)
            else:
                entry = library.replace_files(self.entry_id, staged)
            library.saves.put_steps(entry.id, steps, history.kept_count(self._steps, steps))
            return library.reload(entry.id)
