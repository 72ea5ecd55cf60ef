"""For an acquisition script that stops itself."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import pdtrc

from core.analysis.judge import Judge
from core.analysis.ledger import Ledger
from core.analysis.preparation import known_baselines
from core.analysis.spot import SpotRun
from core.errors import InputError
from core.measurement import Measurement, as_array
from core.physics.containment import contains
from core.results import Step
from core.settings import Settings
from core.storage.profiles import load_profile
from core.support.arrays import IntArray

# Fresh counts cover the last ones in every bin by chance once in e^20 tries, at the most.
_LEAST_SURPRISE = 20.0


class Monitor:
    """Gives the posterior's verdict after each increment, as `analyse` would for the same steps.

    Args:
        tau_ns: the bin centres in ns, ascending and evenly spaced.
        settings: its `step_s` and `rates_hz` stand in for increments that come without their
            own, and such rates count as typed.
    """

    def __init__(self, tau_ns: ArrayLike, settings: Settings | None = None) -> None:
        settings, empty = settings or Settings(), empty_measurement(tau_ns)
        self._start(SpotRun(Judge(empty, settings, load_profile(settings.profile))))

    @classmethod
    def of(cls, spot: SpotRun) -> "Monitor":
        """For `Campaign`: a monitor that carries on with `spot`."""
        monitor = cls.__new__(cls)
        monitor._start(spot)
        return monitor

    def _start(self, spot: SpotRun) -> None:
        self._spot, self._ledger = spot, Ledger(spot.judge.measurement.tau_ns.size)
        self._last_counts: IntArray | None = None

    def add(
        self,
        counts: ArrayLike,
        duration_s: float | None = None,
        rates_hz: tuple[float, float] | None = None,
    ) -> Step:
        """Judge all counts so far. The step's `methods` are empty.

        Args:
            counts: the coincidences in each bin since the last call, not the running total.
            duration_s: the time in which they were counted, in s.
            rates_hz: each detector's counts per s in that time. They are taken as exact.
        """
        judge = self._spot.judge
        is_typed = rates_hz is None and judge.settings.rates_hz is not None
        duration_s = judge.settings.step_s if duration_s is None else duration_s
        rates_hz = judge.settings.rates_hz if rates_hz is None else rates_hz
        increment = Measurement(
            judge.measurement.tau_ns,
            as_array("The counts", counts).copy(),  # acquisition libraries reuse their buffers
            durations_s=None if duration_s is None else as_array("Durations", [duration_s]),
            rates_hz=None if rates_hz is None else as_array("The rates", [rates_hz]),
            rates_origin="typed" if is_typed else judge.measurement.rates_origin,
        )
        if increment.step_count != 1:
            raise InputError("These are several histograms. Add them one at a time.")
        added = np.asarray(increment.increments)[0]
        if self._last_counts is not None and has_grown_from(added, self._last_counts):
            raise InputError(
                "These counts contain those of the last call, as a running histogram does. Give "
                "only what was counted since: subtract the last histogram, or clear the correlator."
            )
        self._last_counts = added
        baselines = known_baselines(increment)
        totals = self._ledger.add(
            added,
            None if duration_s is None else float(duration_s),
            None if baselines is None else float(baselines[0]),
        )
        self._spot.judge = replace(judge, measurement=increment)
        state = self._spot.judge.state(totals)
        self._spot.note(totals, state)
        return state.step


def empty_measurement(tau_ns: ArrayLike) -> Measurement:
    axis_ns = as_array("The delays", tau_ns, np.float64).copy()
    return Measurement(axis_ns, np.zeros(axis_ns.size, dtype=np.int64))


def has_grown_from(counts: IntArray, earlier: IntArray) -> bool:
    if (counts < earlier).any() or (counts == earlier).all():
        return False
    lit = earlier > 0
    chances = pdtrc(earlier[lit] - 1, np.maximum(counts[lit], counts.mean()))
    return bool(-np.log(chances).sum() > _LEAST_SURPRISE or contains(counts, earlier))
