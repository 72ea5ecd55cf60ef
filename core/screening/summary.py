"""What the table and the report keep of an analysis: small enough for thousands."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from core.analysis.curves import curve_at
from core.library.entry import Entry
from core.measurement import Measurement
from core.results import Action, Analysis, Verdict
from core.screening.classes import CLASSES, VerdictClass, class_of

State = Literal["waiting", "working", "done", "failed", "question", "cancelled"]

_SKETCH_POINTS = 120
_SKETCH_COUNTS = 30  # a point, where the width of the dip allows it


@dataclass(frozen=True, eq=False)
class Summary:
    verdict: Verdict
    p_single: float | None
    g2_zero: float | None
    g2_zero_low: float | None  # the 95% interval
    g2_zero_high: float | None
    g2_zero_corrected: float | None  # for background
    tau1_ns: float | None
    decided_at_s: float | None
    time_s: float | None
    offset_ns: float | None
    mode: str
    normalisation: str
    steps: int
    methods: dict[str, str | None]
    source: str
    premise: str
    assumptions: list[str]
    warnings: list[str]
    sketch: np.ndarray  # rows: delay from zero in ns, g2, its error, the fit; NaN where unknown
    verdict_class: VerdictClass
    p_single_overall: float | None
    confirmed: bool
    confirmed_at_s: float | None
    action: Action
    needs: list[str]
    reason: str
    model: str | None
    g2_zero_without_floor: float | None
    brightness_hz: float | None = None  # both detectors' rates together
    stop_at_s: float | None = None  # when the advice was first not to measure on
    was_left: bool = False  # had that advice been followed

    @classmethod
    def of(cls, analysis: Analysis) -> "Summary":
        final = analysis.final
        low, high = final.g2_zero_interval or (None, None)
        corrected = {each.corrected_for: each.g2_zero for each in analysis.corrections}
        stop = next((step for step in analysis.steps if step.action != "measure"), None)
        return cls(
            verdict=final.verdict,
            p_single=_finite(final.p_single),
            g2_zero=_finite(final.g2_zero),
            g2_zero_low=_finite(low),
            g2_zero_high=_finite(high),
            g2_zero_corrected=_finite(corrected.get("background")),
            tau1_ns=_finite(final.tau1_ns),
            decided_at_s=_finite(analysis.decided_at_s),
            time_s=_finite(final.time_s),
            offset_ns=_finite(analysis.offset_ns),
            mode=analysis.mode,
            normalisation=analysis.normalisation,
            steps=len(analysis.steps),
            methods={name: method.verdict for name, method in final.methods.items()},
            source=analysis.measurement.source,
            premise=analysis.premise,
            assumptions=list(analysis.assumptions),
            warnings=list(analysis.warnings),
            sketch=sketch_of(analysis),
            verdict_class=class_of(final),
            p_single_overall=_finite(final.p_single_overall),
            confirmed=bool(final.confirmed),
            confirmed_at_s=_finite(analysis.confirmed_at_s),
            action=final.action,
            needs=list(final.needs),
            reason=final.reason,
            model=analysis.model,
            g2_zero_without_floor=_finite(corrected.get("floor")),
            brightness_hz=_brightness_hz(analysis.measurement),
            stop_at_s=_finite(stop.time_s) if stop else None,
            was_left=stop is not None and stop.action == "leave",
        )

    def as_json(self) -> dict[str, Any]:
        return dataclasses.asdict(self) | {"sketch": self.sketch.tolist()}

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "Summary":
        sketch: Any = np.array(record["sketch"], dtype=np.float32)
        return cls(**record | {"sketch": sketch})


@dataclass(frozen=True, eq=False)
class Row:
    entry: Entry
    state: State
    findings: Summary | None = None
    message: str = ""  # why it failed, the question, or the stage of the work

    @property
    def rank(self) -> float:
        """Low for the best candidates: by class, then by P(single) or the top of the interval."""
        found = self.findings
        if found is None:
            return len(CLASSES) + 0.5 * (self.state != "question")
        place = CLASSES.index(found.verdict_class)
        if not found.confirmed:
            return place + 0.9 * (1 - (found.p_single_overall or 0))
        top = max(found.g2_zero_high or found.g2_zero or 0, 0)
        return place + top / (1 + top)

    @property
    def judged(self) -> Summary | None:
        """The findings, unless they rest on an input that looks wrong."""
        found = self.findings
        return found if found and found.verdict_class != "withheld" else None


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _brightness_hz(measurement: Measurement) -> float | None:
    rates_hz = known_rates_hz(measurement)
    return None if rates_hz is None else _finite(rates_hz.sum())


def known_rates_hz(measurement: Measurement) -> np.ndarray | None:
    """Each detector's mean over the time of the steps that have rates."""
    rates_hz, durations_s = measurement.rates_hz, measurement.durations_s
    if rates_hz is None:
        return None
    weights = rates_hz.all(axis=1) * (1.0 if durations_s is None else durations_s)
    return np.average(rates_hz, axis=0, weights=weights) if weights.any() else None


def sketch_of(analysis: Analysis, points: int = _SKETCH_POINTS) -> np.ndarray:
    """The curve around zero delay, in few points."""
    measurement, final = analysis.measurement, analysis.final
    zero_ns, bin_ns = analysis.offset_ns or 0.0, measurement.bin_ns
    reach_ns = math.inf
    if analysis.offset_ns is not None and analysis.period_ns:
        reach_ns = 2.5 * analysis.period_ns
    elif analysis.offset_ns is not None and final.tau1_ns and final.verdict != "no_dip":
        reach_ns = max(8 * final.tau1_ns, 20 * bin_ns)
    bins = int((np.abs(measurement.tau_ns - zero_ns) <= reach_ns).sum())
    merge_bins = math.ceil(bins / points)
    if measurement.increments is not None and not analysis.period_ns:
        wanted = math.ceil(_SKETCH_COUNTS / max(final.baseline_counts, 1e-9))
        merge_bins = max(merge_bins, min(wanted, bins // 40))
    curve = curve_at(analysis, merge_bins=merge_bins)
    unknown = np.full(curve.g2.size, np.nan)
    rows = [curve.tau_ns - zero_ns, curve.g2, curve.error, curve.fit]
    sketch = np.array([unknown if row is None else row for row in rows], dtype=np.float32)
    return sketch[:, np.abs(sketch[0]) <= reach_ns]
