"""g2(0) with the background, the jitter or the floor between pulses taken out."""

from dataclasses import replace

import numpy as np

from core.errors import InputError
from core.measurement import Measurement
from core.posterior import kernels as k
from core.posterior.belief import Belief
from core.posterior.finding import Finding
from core.posterior.shapes import jittered
from core.results import Corrected, Step
from core.settings import Settings

_LEAST_SIGNAL = 0.05  # of the light between pulses and on them


def corrections(
    measurement: Measurement, settings: Settings, step: Step, finding: Finding
) -> tuple[Corrected, ...]:
    fractions = settings.background_hz and _signal_fractions(measurement, settings.background_hz)
    if step.g2_zero is None or step.g2_zero_interval is None:
        return ()
    measured, found = Corrected(step.g2_zero, step.g2_zero_interval, "background"), []
    if fractions:
        found.append(_without_background(measured, fractions))
    if settings.jitter_ns and finding.width_ns and finding.working:
        found.append(_without_jitter(finding, settings.jitter_ns))
        if fractions:
            both = replace(found[-1], corrected_for="background and jitter")
            found.append(_without_background(both, fractions))
    if finding.floor is not None and finding.offset_ns is not None:
        floor = finding.pulse_parameters["floor"]
        # A floor is background: the more of it, the lower the value without it.
        value, low, high = (
            max(1 + (g2_zero - 1) / max(1 - share, _LEAST_SIGNAL), 0.0)
            for g2_zero, share in zip(
                (step.g2_zero, *step.g2_zero_interval),
                (floor.value, *floor.interval[::-1]),
                strict=True,
            )
        )
        found.append(Corrected(value, (min(low, value), max(high, value)), "floor"))
    return tuple(found)


def _signal_fractions(measurement: Measurement, background_hz: tuple[float, float]) -> float | None:
    """ρ1·ρ2, the product of the shares of each detector's counts that come from the emitter."""
    if (
        measurement.rates_hz is None
        or not (weights := 1.0 * measurement.rates_hz.all(axis=1)).any()
    ):
        return None
    if measurement.durations_s is not None and (weights @ measurement.durations_s) > 0:
        weights *= measurement.durations_s
    rates_hz = np.average(measurement.rates_hz, axis=0, weights=weights)
    if (np.array(background_hz) >= rates_hz).any():
        raise InputError(
            f"The background ({background_hz[0]:g} and {background_hz[1]:g} per second) is not "
            f"below the count rates ({rates_hz[0]:g} and {rates_hz[1]:g}), which include it. "
            "Correct one of them."
        )
    return float(np.prod(1 - np.array(background_hz) / rates_hz))


def _without_background(measured: Corrected, fractions: float) -> Corrected:
    """(g2 − 1 + ρ²)/ρ², cut off at zero."""
    g2_zero, low, high = (
        max(1 + (value - 1) / fractions, 0.0) for value in (measured.g2_zero, *measured.interval)
    )
    return Corrected(g2_zero, (low, high), measured.corrected_for)


def _without_jitter(finding: Finding, jitter_ns: float) -> Corrected:
    """Jitter makes a dip of a given width shallower by a known factor, which is undone."""
    assert finding.working
    points, found = finding.working.points, finding.working.normalised
    size = points.model.size
    jitter_widths = jitter_ns / np.exp(points.values[k.LOG_WIDTH])
    shapes = points.modes.site.prior.templates.shapes
    # Of the fits that are rounded by about this jitter, if the counts allow any.
    fitted = points.modes.site.prior.templates.forms(points.values[k.ROW])
    form = jittered.form_of(jitter_widths)
    alike = (points.shape[:size] == shapes.index(jittered.SHAPE)) * np.exp(
        -0.5 * np.minimum((np.log((fitted + 1e-9) / form) / 0.15) ** 2, 100)
    )
    weights = found.weights[:size] * points.has_dip[:size] * (alike + 1e-4) + 1e-300
    top = (found.g2_zero * points.top / np.maximum(points.bottom, 1e-300))[:size]
    sharp = np.maximum(top - (top - found.g2_zero[:size]) / jittered.depth_kept(form), 0)
    belief = Belief.from_points(sharp, weights, 1.0, 1.0)
    doubt = 0.01 + 0.03 * (finding.belief.median - belief.median) + 0.03 * belief.median
    belief = belief.widened(doubt, doubt)
    return Corrected(belief.median, belief.interval, "jitter")
