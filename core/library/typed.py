"""How an entry's settings apply to a measurement that has grown since they were typed."""

from dataclasses import replace

import numpy as np

from core.library.entry import Entry
from core.measurement import Measurement
from core.settings import Settings


def up_to_date(entry: Entry, measurement: Measurement) -> tuple[Measurement, Settings]:
    """What to analyse. A typed duration holds for the counts that were there when it was typed."""
    settings = entry.settings
    if entry.step_count > 1:  # saves come unevenly and old ones are merged, so no one length fits
        settings = replace(settings, step_s=None)
    typed_s, counts_then = settings.duration_s, entry.timed_counts
    if not (typed_s and counts_then) or settings.step_s or measurement.increments is None:
        return measurement, settings
    counts = measurement.increments.sum(axis=1)
    if measurement.channels or counts.sum() <= counts_then:
        return measurement, settings

    recorded_s = measurement.durations_s
    lengths = np.ones(counts.size) if recorded_s is None else recorded_s
    then = np.interp(counts_then, np.cumsum([0, *counts]), np.cumsum([0, *lengths]))
    if not then > 0:
        return measurement, settings
    durations_s = lengths * (typed_s / then)
    assumption = (
        f"The duration of {typed_s:g} s was typed at {counts_then:,} coincidences. With the later "
        f"saves it has grown in proportion, to {durations_s.sum():.4g} s."
    )
    measurement = replace(measurement, assumptions=(*measurement.assumptions, assumption))
    if recorded_s is not None and measurement.rates_origin != "typed":
        # The file has times of its own, against which the analysis checks the typed one.
        return measurement, replace(settings, duration_s=float(durations_s.sum()))
    # Earlier steps stay the same to the last bit, so the work that was done on them is reused.
    timed = replace(measurement, durations_s=durations_s, rates_origin="typed")
    return timed, replace(settings, duration_s=None)
