"""One curve as a file gives it, and the last steps from there to a measurement."""

from dataclasses import dataclass, replace

import numpy as np

from core.measurement import Measurement
from core.readers.meaning import lookalikes
from core.readers.meaning.axis import Axis, delays_ns
from core.readers.meaning.baselines import instrument_baselines, why_no_baseline
from core.readers.meaning.increments import Columns, Steps, to_steps
from core.settings import Settings
from core.support.arrays import FloatArray

# Rates that are read off beside a run give its baseline to about this share.
_RATES_AGREE = 0.1
_BURST_RATIO = 5.0  # of a step's counts to the median step's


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
    normalises_by_rates: bool = False  # as software of this format is known to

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

    lookalikes.refuse_decay(tau_ns, _without_bursts(counts.values), settings)
    baselines = None if normalised is None else instrument_baselines(counts.values, normalised)
    bin_s = 1e-9 * (tau_ns[1] - tau_ns[0])
    steps = to_steps(counts, baselines, bin_s, settings)
    if baselines is not None and normalised is not None:
        fullest = int(baselines.argmax())
        vouched = histogram.normalises_by_rates or _rates_agree(steps, bin_s)
        if doubt := why_no_baseline(counts.values[fullest], normalised[fullest], vouched):
            steps = replace(steps, baselines=None, assumptions=(*steps.assumptions, doubt))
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


def _rates_agree(steps: Steps, bin_s: float) -> bool:
    if steps.baselines is None or steps.rates_hz is None or steps.durations_s is None:
        return False
    by_rates = steps.rates_hz.prod(axis=1) * steps.durations_s * bin_s
    return bool(abs(by_rates.sum() / steps.baselines[by_rates > 0].sum() - 1) < _RATES_AGREE)


def _without_bursts(counts: FloatArray) -> FloatArray:
    """The sum of the ordinary steps. Bursts of electrical noise pile up a peak with a tail."""
    totals = counts.sum(axis=1)
    usual = np.median(totals[totals > 0]) if totals.any() else 0
    return np.asarray(counts[totals <= _BURST_RATIO * usual].sum(axis=0))
