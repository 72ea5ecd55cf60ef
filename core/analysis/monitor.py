"""For an acquisition script that stops itself."""

import numpy as np
from numpy.typing import ArrayLike

from core.analysis.accumulation import Accumulation
from core.analysis.preparation import known_baselines
from core.errors import InputError
from core.measurement import Measurement
from core.results import Step
from core.settings import Settings
from core.storage.profiles import load_profile


class Monitor:
    """Gives the posterior's verdict after each increment, as `analyse` would for the same steps.

    `tau_ns` holds the bin centres. Of the settings it uses `offset_ns`, `confidence` and `profile`,
    and `step_s` and `rates_hz` for increments that come without their own.
    """

    def __init__(self, tau_ns: ArrayLike, settings: Settings | None = None) -> None:
        axis_ns = np.array(tau_ns, dtype=np.float64)
        self._tau_ns = Measurement(axis_ns, np.zeros(axis_ns.size, dtype=np.int64)).tau_ns
        self._settings = settings or Settings()
        profile = load_profile(self._settings.profile)
        self._accumulation = Accumulation(self._tau_ns, self._settings, profile)

    def add(
        self,
        counts: ArrayLike,
        duration_s: float | None = None,
        rates_hz: tuple[float, float] | None = None,
    ) -> Step:
        """Add the coincidences counted since the last call. The step's `methods` are empty."""
        duration_s = self._settings.step_s if duration_s is None else duration_s
        rates_hz = self._settings.rates_hz if rates_hz is None else rates_hz
        increment = Measurement(
            self._tau_ns,
            np.array(counts),  # a copy, since acquisition libraries reuse their buffers
            durations_s=None if duration_s is None else np.array([duration_s]),
            rates_hz=None if rates_hz is None else np.array([rates_hz]),
        )
        if increment.step_count != 1:
            raise InputError("These are several histograms. Add them one at a time.")
        baselines = known_baselines(increment)
        return self._accumulation.add(
            np.asarray(increment.increments)[0],
            None if duration_s is None else float(duration_s),
            None if baselines is None else float(baselines[0]),
        ).step
