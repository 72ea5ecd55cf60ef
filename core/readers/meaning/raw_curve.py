"""One curve as a file gives it, and the last steps from there to a measurement."""

from dataclasses import dataclass

import numpy as np

from core.measurement import Measurement
from core.readers.meaning import lookalikes
from core.readers.meaning.axis import Axis, delays_ns
from core.readers.meaning.increments import Columns, to_steps
from core.settings import Settings
from core.support.arrays import FloatArray

# Printing normalised values to two decimals costs this much, and to three digits a little less.
_ROUNDING = 0.0051
# The mean of a g2 curve. Far outside this the values are scaled otherwise, such as per second.
_PLAUSIBLE_MEAN_G2 = (0.3, 50.0)


@dataclass(frozen=True, eq=False)
class RawCurve:
    """It has counts, or normalised values, or both."""

    axis: Axis
    counts: Columns | None
    normalised: FloatArray | None = None  # (columns, bins)
    name: str = ""  # among the curves of its file
    could_be_a_step: bool = False  # other columns of counts share its delays
    source: str = "table"
    start_stop: bool = False
    notes: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def is_empty(self) -> bool:
        return self.counts is not None and not self.counts.values.any()

    @property
    def description(self) -> str:
        content = "normalised values"
        if self.counts is not None:
            content = f"{self.counts.values.sum():,.0f} counts"
        parts = (self.name, self.axis.description, content)
        return ", ".join(part for part in parts if part)


def instrument_baselines(counts: FloatArray, normalised: FloatArray) -> FloatArray | None:
    """The counts a bin that stand for g2 = 1 in each column; None unless one explains each."""
    if counts.shape != normalised.shape or not counts.any(axis=1).all():
        return None
    used = np.flatnonzero(counts.any(axis=0))
    means = normalised[:, used[0] : used[-1] + 1].mean(axis=1)
    low, high = _PLAUSIBLE_MEAN_G2
    # Dividing by the highest bin would lower the whole curve, and with it g2(0).
    by_peak = (normalised.max(axis=1) == 1).all()
    if by_peak or not low < means.mean() < high or (means < 1e-6).any():
        return None
    baselines = counts.sum(axis=1) / (means * (used[-1] + 1 - used[0]))
    errors = np.abs(counts / baselines[:, None] - normalised)
    return baselines if (errors <= _ROUNDING * np.maximum(normalised, 1)).mean() > 0.98 else None


def to_measurement(histogram: RawCurve, settings: Settings) -> Measurement:
    counts, normalised = histogram.counts, histogram.normalised
    tau_ns, on_unit = delays_ns(histogram.axis, histogram.notes, settings)
    assumptions = (*histogram.assumptions, *on_unit)
    header_text = "\n".join(histogram.notes)
    if counts is None:
        assert normalised is not None
        lookalikes.refuse_decay(tau_ns, normalised[-1], settings)
        if len(normalised) > 1:
            assumptions += (f"The last of {len(normalised)} normalised columns was read.",)
        return Measurement(
            tau_ns,
            normalised=normalised[-1],
            start_stop=histogram.start_stop,
            source=histogram.source,
            assumptions=assumptions,
            warnings=histogram.warnings,
            header_text=header_text,
        )

    lookalikes.refuse_decay(tau_ns, counts.values.sum(axis=0), settings)
    baselines = None if normalised is None else instrument_baselines(counts.values, normalised)
    bin_s = 1e-9 * (tau_ns[1] - tau_ns[0])
    steps = to_steps(counts, baselines, bin_s, settings)
    return Measurement(
        tau_ns,
        steps.increments,  # type: ignore[arg-type]  # whole numbers, which it checks and converts
        steps.durations_s,
        steps.rates_hz,
        steps.baselines,
        start_stop=histogram.start_stop,
        column_mode=steps.mode,
        source=histogram.source,
        assumptions=(*assumptions, *steps.assumptions),
        warnings=(*histogram.warnings, *steps.warnings),
        header_text=header_text,
    )
