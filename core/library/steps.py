"""Successive saves of one growing histogram, turned into its steps."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from core.library.saves import SavedStep
from core.measurement import Measurement
from core.support.arrays import FloatArray, IntArray

# At this many steps, half are merged away at once. The analysis reuses its work on steps that it
# has seen, so a rare merge in bulk costs less than a small one at each save.
MAX_STEPS = 48
# A step whose coincidences came slower than this share of the usual rate includes a pause.
_PAUSE_SHARE = 0.5
_RECORDED = "live steps"
_FROM_SAVES = "Successive saves of this file are taken for steps of one measurement."
_FROM_CLOCK = (
    "The file gives no integration time, so each step lasts from one save to the next, less any "
    "pause, and the first is scaled by its counts. With count rates, g2 = 1 rests on these times."
)


def total_counts(measurement: Measurement) -> IntArray:
    assert measurement.increments is not None
    return measurement.increments.sum(axis=0)


def size_bytes(measurement: Measurement) -> int:
    return measurement.tau_ns.nbytes * (measurement.step_count + 1)


def is_one_histogram(measurement: Measurement) -> bool:
    """Whether the file keeps no history of its own, as series and time tags do."""
    single = measurement.increments is not None and measurement.step_count == 1
    return single and not measurement.channels


def add_up_to(steps: Sequence[SavedStep], save: Measurement) -> bool:
    """False once a setting, such as the choice of curve, makes the file read otherwise."""
    return (
        bool(steps)
        and is_one_histogram(save)
        and np.array_equal(sum(step.counts for step in steps), total_counts(save))
    )


def as_step(save: Measurement, saved_at: float) -> SavedStep:
    """All that a save holds, as one step."""
    if save.rates_origin == "trace":  # it need not span the run, and the next save has its own
        save = dataclasses.replace(save, durations_s=None, rates_hz=None)
    rates_hz = save.rates_hz
    return SavedStep(
        total_counts(save),
        saved_at,
        None if save.durations_s is None else float(save.durations_s[0]),
        tuple(rates_hz[0].tolist()) if rates_hz is not None and rates_hz.all() else None,
        None if save.instrument_baseline is None else float(save.instrument_baseline[0]),
    )


def as_save(tau_ns: FloatArray, steps: Sequence[SavedStep]) -> Measurement:
    """The one histogram that these timed steps add up to."""
    whole = _merged(steps)
    rates_hz = None if whole.rates_hz is None else np.array([whole.rates_hz])
    return Measurement(
        tau_ns, whole.counts, np.array([whole.duration_s]), rates_hz, source=_RECORDED
    )


def kept_count(stored: Sequence[SavedStep], steps: Sequence[SavedStep]) -> int:
    """How many of the first `stored` steps are still those of `steps`."""
    changed = (i for i, (a, b) in enumerate(zip(stored, steps, strict=False)) if a is not b)
    return next(changed, len(stored))


def extended(
    steps: Sequence[SavedStep], save: Measurement, saved_at: float, since_s: float
) -> list[SavedStep]:
    """`steps` and what `save` adds to them. The file was last saved `since_s` earlier."""
    whole, past = as_step(save, saved_at), _merged(steps)
    counts = whole.counts - past.counts
    duration_s = _gain(whole.duration_s, past.duration_s)
    step = SavedStep(
        counts,
        saved_at,
        duration_s or _clock_duration_s(steps, counts, since_s),
        _recent_rates_hz(whole, past) if duration_s else whole.rates_hz,
        _gain(whole.baseline, past.baseline),
    )
    grown = [*steps, step]
    merging = len(grown) > MAX_STEPS
    # The estimate of the first duration improves with time, but a change costs a new analysis.
    if whole.duration_s is None and (merging or len(steps) in (1, 2, 4, 8, 16)):
        rest = _merged(grown[1:])
        share = float(grown[0].counts.sum() / max(rest.counts.sum(), 1))
        grown[0] = dataclasses.replace(grown[0], duration_s=(rest.duration_s or 0) * share)
    return bounded(grown)


def amended(step: SavedStep, before: Measurement, now: Measurement) -> SavedStep:
    """The last step, with whatever was missing from the save that made it."""
    return dataclasses.replace(step, counts=step.counts + total_counts(now) - total_counts(before))


def bounded(steps: list[SavedStep]) -> list[SavedStep]:
    """Past the limit, half as many steps, about evenly spaced in log(counts), as evidence is."""
    if len(steps) <= MAX_STEPS:
        return steps
    steps = list(steps)
    sizes = [float(step.counts.sum()) for step in steps]
    while len(steps) > MAX_STEPS // 2:
        ends = np.cumsum(sizes)
        # The first step and the last, which the user is looking at, stay as they are.
        index = 1 + int(np.argmin(ends[2:-1] / np.maximum(ends[:-3], 1)))
        steps[index : index + 2] = [_merged(steps[index : index + 2])]
        sizes[index : index + 2] = [sizes[index] + sizes[index + 1]]
    return steps


def with_steps(save: Measurement, steps: Sequence[SavedStep]) -> Measurement:
    """The latest save, split into the steps by which it grew."""
    if len(steps) < 2 or not add_up_to(steps, save):
        return save
    counts = np.array([step.counts for step in steps])
    shares = counts.sum(axis=1) / max(counts.sum(), 1)

    def split(values: list[float | None], whole: np.ndarray | None) -> np.ndarray | None:
        """The recorded parts, which must add up to what the file says, where it says anything."""
        parts = np.array(values, dtype=np.float64)  # None becomes NaN
        if whole is None:
            return parts if (parts > 0).all() else None
        fits = (parts > 0).all() and np.isclose(parts.sum(), whole[0])
        return parts if fits else shares * whole[0]

    rates_hz = baseline = None
    recorded_s = [step.duration_s for step in steps]
    if save.rates_origin == "trace":
        # It says nothing of when each step ran, so its baseline is shared out by the counts.
        rates_hz = np.tile(np.asarray(save.rates_hz), (len(steps), 1))
        recorded_s = [None] * len(steps)
    elif any(step.rates_hz for step in steps):
        rates_hz = np.array([step.rates_hz or (0.0, 0.0) for step in steps])
    if save.instrument_baseline is not None:
        baseline = split([step.baseline for step in steps], save.instrument_baseline)
    by_clock = save.durations_s is None
    assumed = (_FROM_SAVES,) * (save.source != _RECORDED) + (_FROM_CLOCK,) * by_clock
    return dataclasses.replace(
        save,
        increments=counts,
        durations_s=split(recorded_s, save.durations_s),
        rates_hz=rates_hz,
        instrument_baseline=baseline,
        rates_origin="typed" if by_clock and baseline is None else save.rates_origin,
        assumptions=save.assumptions + assumed,
    )


def _gain(now: float | None, before: float | None) -> float | None:
    return now - before if now is not None and before is not None and now > before else None


def _clock_duration_s(steps: Sequence[SavedStep], counts: IntArray, since_s: float) -> float:
    """The time between two saves, or what the counts imply if the acquisition stood still.

    A pause that was counted as integration time would raise r1·r2·Δτ·T and deepen the dip.
    """
    duration_s = max(since_s, 1e-3)
    rates = [step.counts.sum() / step.duration_s for step in steps[1:] if step.duration_s]
    if rates and (usual := float(np.median(rates))) > 0:
        found = float(counts.sum())
        if found + 3 * np.sqrt(found + 1) < _PAUSE_SHARE * usual * duration_s:
            return found / usual
    return duration_s


def _recent_rates_hz(whole: SavedStep, past: SavedStep) -> tuple[float, float] | None:
    """The rates since `past`, of a file that gives the mean over its whole duration."""
    if not (whole.rates_hz and past.rates_hz and whole.duration_s and past.duration_s):
        return whole.rates_hz
    photons = np.multiply(whole.rates_hz, whole.duration_s)
    photons -= np.multiply(past.rates_hz, past.duration_s)
    first, second = (photons / (whole.duration_s - past.duration_s)).tolist()
    return (first, second) if min(first, second) > 0 else whole.rates_hz


def _merged(steps: Sequence[SavedStep]) -> SavedStep:
    def total(values: list[float | None]) -> float | None:
        return None if None in values else sum(value or 0 for value in values)

    duration_s = total([step.duration_s for step in steps])
    rated = [step for step in steps if step.rates_hz]
    rates_hz = rated[-1].rates_hz if rated else None
    if duration_s and any(step.duration_s for step in rated):
        weights = [step.duration_s or 0 for step in rated]
        first, second = np.average(np.array([step.rates_hz for step in rated]), 0, weights)
        rates_hz = (float(first), float(second))
    return SavedStep(
        np.sum([step.counts for step in steps], axis=0),
        steps[-1].saved_at,
        duration_s,
        rates_hz,
        total([step.baseline for step in steps]),
    )
