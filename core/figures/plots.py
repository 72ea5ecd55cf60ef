"""What a figure shows of one measurement, apart from how it is drawn."""

from dataclasses import dataclass, replace

import numpy as np

from core.results import Analysis, Estimate
from core.screening.parameters import describe
from core.screening.summary import Summary, sketch_of
from core.support.arrays import FloatArray

FORMATS = ("pdf", "svg", "png")
_PULSED_POINTS = 400  # narrow peaks need more than a dip does


@dataclass(frozen=True, eq=False)
class Plot:
    """Delays are counted from zero delay, where that is known. NaN stands for what is not."""

    name: str
    tau_ns: FloatArray
    g2: FloatArray
    error: FloatArray
    fit_tau_ns: FloatArray
    fit: FloatArray
    result: str  # g2(0) in words
    pulsed: bool
    centred: bool
    single_below: float
    left_out_ns: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of_summary(cls, name: str, found: Summary, single_below: float) -> "Plot":
        """From what the table keeps, so that nothing is analysed again."""
        tau_ns, g2, error, fit = found.sketch.astype(float)
        pulsed, centred = found.mode == "pulsed", found.offset_ns is not None
        result = _result(found)
        return cls(name, tau_ns, g2, error, tau_ns, fit, result, pulsed, centred, single_below)

    @classmethod
    def of(cls, analysis: Analysis, name: str = "") -> "Plot":
        """With the fit in the file's own bins, and the spans that it leaves out."""
        found, zero_ns = Summary.of(analysis), analysis.offset_ns or 0.0
        if analysis.period_ns:
            found = replace(found, sketch=sketch_of(analysis, _PULSED_POINTS))
        plot = cls.of_summary(name, found, analysis.settings.single_below)
        spans = tuple((s.start_ns - zero_ns, s.stop_ns - zero_ns) for s in analysis.excluded)
        if analysis.final.fit is None or not plot.tau_ns.size:
            return replace(plot, left_out_ns=spans)
        tau_ns = analysis.measurement.tau_ns - zero_ns
        seen = (tau_ns >= plot.tau_ns[0]) & (tau_ns <= plot.tau_ns[-1])
        fit = analysis.final.fit(analysis.measurement.tau_ns)
        return replace(plot, fit_tau_ns=tau_ns[seen], fit=fit[seen], left_out_ns=spans)

    @property
    def top(self) -> float:
        """The height to show. Afterglow may leave the figure, rather than flatten the dip."""
        tops = self.g2 + np.nan_to_num(self.error)
        for start_ns, stop_ns in self.left_out_ns:
            tops[(self.tau_ns >= start_ns) & (self.tau_ns <= stop_ns)] = 0
        return float(np.nanmax([1.05, *tops, *self.fit]))


def g2_text(value: float, interval: tuple[float, float] | None) -> str:
    """Such as "0.213 (0.180 to 0.247)"."""
    return describe("g2", Estimate(value, interval))[1] if interval else f"{value:z.2f}"


def _result(found: Summary) -> str:
    if found.verdict_class == "withheld":
        return "No g²(0): an input looks wrong"
    if found.g2_zero is None:
        return ""
    low, high = found.g2_zero_low, found.g2_zero_high
    interval = None if low is None or high is None else (low, high)
    return f"g²(0) = {g2_text(found.g2_zero, interval)}"
