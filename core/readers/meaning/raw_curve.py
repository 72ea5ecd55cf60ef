"""One curve as a file gives it, and the last steps from there to a measurement."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from core import limits
from core.errors import InputError
from core.measurement import MIN_BINS, LongRange, Measurement, bin_width_ns
from core.readers.faults import SAVE_LESS
from core.readers.meaning import lookalikes
from core.readers.meaning.axis import Axis, delays_ns
from core.readers.meaning.baselines import SETTLES_AT_ONE, instrument_baselines, why_no_baseline
from core.readers.meaning.increments import Columns, Steps, to_steps
from core.readers.meaning.uneven import UnevenBins, expected_counts
from core.settings import Settings
from core.support.arrays import FloatArray

# Rates that are read off beside a run give its baseline to about this share.
_RATES_AGREE = 0.1
_LEAST_STEADY = 0.2  # of the baseline by mean rates to that by classes; less is a wrong unit
_BURST_RATIO = 5.0  # of a step's counts to the median step's


@dataclass(frozen=True, eq=False)
class Run:
    """What was saved beside a single histogram, and need not be of exactly its time."""

    rates_hz: FloatArray | None = None  # (2,)
    duration_s: float | None = None
    by_classes: bool = False  # bright and dim spells were normalised apart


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
    run: Run = field(default_factory=Run)
    logarithmic: "RawCurve | None" = None  # the same run again, out to long delays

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

    bins = long_range = None
    if histogram.axis.uneven is None:
        steps = _even_steps(histogram, counts, tau_ns, settings)
        bin_ns = bin_width_ns(tau_ns)
    else:
        bins, steps = _uneven_steps(histogram, counts, tau_ns, settings)
        edges_ns = bins.even_edges_ns()
        tau_ns, bin_ns = (edges_ns[1:] + edges_ns[:-1]) / 2, 1.0
    steps = _with_run(steps, histogram.run, 1e-9 * bin_ns)
    if bins:
        steps, long_range = _evened(steps, bins, edges_ns)
    elif histogram.logarithmic:
        with suppress(InputError):  # it only adds a view
            long_range = to_measurement(histogram.logarithmic, settings).long_range
    from_beside = histogram.run.rates_hz is not None and steps.baselines is None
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
        rates_origin="typed" if from_beside else "counts",
        long_range=long_range,
    )


def _even_steps(
    histogram: RawCurve, counts: Columns, tau_ns: FloatArray, settings: Settings
) -> Steps:
    normalised = histogram.normalised
    lookalikes.refuse_decay(tau_ns, _without_bursts(counts.values), settings)
    baselines = None if normalised is None else instrument_baselines(counts.values, normalised)
    bin_s = 1e-9 * (tau_ns[1] - tau_ns[0])
    steps = to_steps(counts, baselines, bin_s, settings)
    if baselines is not None and normalised is not None and not histogram.run.by_classes:
        fullest = int(baselines.argmax())
        vouched = histogram.normalises_by_rates or _rates_agree(steps, bin_s)
        if doubt := why_no_baseline(counts.values[fullest], normalised[fullest], vouched):
            steps = _assuming(replace(steps, baselines=None), doubt)
    return steps


def _uneven_steps(
    histogram: RawCurve, counts: Columns, delays_ns: FloatArray, settings: Settings
) -> tuple[UnevenBins, Steps]:
    """The steps in the file's own bins, with baselines as for bins of a nanosecond."""
    expected = expected_counts(counts.values, histogram.normalised)
    total = counts.values.sum(axis=0)
    bins = UnevenBins.of(delays_ns, expected[-1] if expected[-1].any() else total)
    levels = [level for row in expected if (level := bins.level(row))]
    baselines = np.array(levels) if len(levels) == len(expected) else None
    steps = to_steps(counts, baselines, 1e-9, settings)
    if baselines is not None and not (histogram.run.by_classes or histogram.normalises_by_rates):
        far, noise = bins.far_level(total)
        if abs(far / baselines.sum() - 1) < 3 * noise + 0.003:
            steps = _assuming(replace(steps, baselines=None), SETTLES_AT_ONE)
    return bins, steps


def _evened(steps: Steps, bins: UnevenBins, edges_ns: FloatArray) -> tuple[Steps, LongRange]:
    if edges_ns.size <= MIN_BINS:
        raise InputError("The uneven bins do not reach zero delay. Export the whole histogram.")
    total, bin_ns = steps.increments.sum(axis=0), edges_ns[1] - edges_ns[0]
    limits.require_at_most(
        len(steps.increments) * edges_ns.size, limits.MAX_CELLS, "cells", SAVE_LESS
    )
    said = (
        f"The bins are uneven, and their delays were taken for their {bins.reading}. From "
        f"{edges_ns[0]:.4g} to {edges_ns[-1]:.4g} ns, their counts were shared out at random among "
        f"bins of {bin_ns:.3g} ns, which show no more detail than the file's. The rest is only in "
        "the long-range view"
    )
    if edges_ns[0] >= 0:
        steps = _assuming(
            steps,
            "The delays are all on one side of zero, and a dip at the very edge is not looked for. "
            f"If it lies there, give the zero delay as {edges_ns[1]:.3g} ns (--offset-ns).",
        )
    known = steps.baselines
    level = bins.far_level(total)[0] if known is None else known.sum()
    evened = replace(
        _assuming(steps, said + (", scaled to its far end." if known is None else ".")),
        increments=bins.spread(steps.increments, edges_ns),
        baselines=None if known is None else known * bin_ns,
        # Unless a baseline bears them out, the widths are too unsure for rates to give one.
        rates_hz=None if known is None else steps.rates_hz,
    )
    return evened, bins.long_range(total, level)


def _with_run(steps: Steps, run: Run, bin_s: float) -> Steps:
    if len(steps.increments) == 1 and (run.rates_hz is not None or run.duration_s):
        duration_s = run.duration_s
        if not duration_s and run.rates_hz is not None and steps.baselines is not None:
            duration_s = float(steps.baselines[0] / run.rates_hz.prod() / bin_s)
            said = f"The duration, {duration_s:.3g} s, follows from the baseline and the rates."
            steps = _assuming(steps, said)
        steps = replace(
            steps,
            durations_s=np.array([duration_s]) if duration_s else None,
            rates_hz=None if run.rates_hz is None else run.rates_hz[None],
        )
    if not run.by_classes:
        return steps
    said = "The file normalises bright and dim spells apart, which divides blinking out. "
    if steps.baselines is not None and steps.rates_hz is not None and steps.durations_s is not None:
        by_rates = steps.rates_hz.prod(axis=1) * steps.durations_s * bin_s
        if _LEAST_STEADY < by_rates.sum() / steps.baselines.sum() < 1 + _RATES_AGREE:
            said += "Here g2 = 1 is that of the mean rates."
            return _assuming(replace(steps, baselines=by_rates), said)
    unknown = replace(steps, baselines=None, rates_hz=None, durations_s=None)
    return _assuming(unknown, said + "That baseline was not used.")


def _assuming(steps: Steps, assumption: str) -> Steps:
    return replace(steps, assumptions=(*steps.assumptions, assumption))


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
