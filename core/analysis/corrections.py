"""g2(0) with the background taken out."""

import numpy as np

from core.errors import InputError
from core.measurement import Measurement
from core.results import Corrected


def signal_fractions(measurement: Measurement, background_hz: tuple[float, float]) -> float | None:
    """ρ1·ρ2, the product of the shares of each detector's counts that come from the emitter."""
    if measurement.rates_hz is None:
        return None
    durations_s = measurement.durations_s
    weights = durations_s if durations_s is not None and durations_s.any() else None
    rates_hz = np.average(measurement.rates_hz, axis=0, weights=weights)
    if (np.array(background_hz) >= rates_hz).any():
        raise InputError(
            f"The background ({background_hz[0]:g} and {background_hz[1]:g} per second) is not "
            f"below the count rates ({rates_hz[0]:g} and {rates_hz[1]:g}), which include it. "
            "Correct one of them."
        )
    return float(np.prod(1 - np.array(background_hz) / rates_hz))


def without_background(measured: Corrected, fractions: float) -> Corrected:
    """(g2 − 1 + ρ²)/ρ², cut off at zero."""
    g2_zero, low, high = (
        max(1 + (value - 1) / fractions, 0.0) for value in (measured.g2_zero, *measured.interval)
    )
    return Corrected(g2_zero, (low, high), measured.corrected_for)
