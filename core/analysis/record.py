"""An analysis as plain data: the record that `g2screen classify --json` prints."""

import math
from typing import Any

from core.results import Analysis, MethodVerdict, Step


def as_record(analysis: Analysis) -> dict[str, Any]:
    """Strict JSON: where a number is unknown it is None, never NaN."""
    final = analysis.final
    corrections = {
        corrected.corrected_for: {"g2_zero": corrected.g2_zero, "interval": corrected.interval}
        for corrected in analysis.corrections
    }
    record: dict[str, Any] = _strict(
        {
            "mode": analysis.mode,
            "offset_ns": analysis.offset_ns,
            "normalisation": analysis.normalisation,
            **_step(final),
            "g2_zero_corrected": corrections.get("background", {}).get("g2_zero"),
            "corrections": corrections,
            "decided_at_s": analysis.decided_at_s,
            "tau1_ns": final.tau1_ns,
            "plateau": analysis.plateau,
            "period_ns": analysis.period_ns,
            "premise": analysis.premise,
            "assumptions": analysis.assumptions,
            "warnings": analysis.warnings,
            "model": analysis.model,
            "parameters": {name: vars(found) for name, found in analysis.parameters.items()},
            "confirmed_at_s": analysis.confirmed_at_s,
            "steps": [_step(step) for step in analysis.steps],
        }
    )
    return record


def _step(step: Step) -> dict[str, Any]:
    return {
        "time_s": step.time_s,
        "g2_zero": step.g2_zero,
        "g2_zero_interval": step.g2_zero_interval,
        "verdict": step.verdict,
        "p_single": step.p_single,
        "time_needed_s": step.time_needed_s,
        "methods": {name: _method(method) for name, method in step.methods.items()},
        "p_single_overall": step.p_single_overall,
        "confirmed": step.confirmed,
        "needs": step.needs,
        "action": step.action,
        "reason": step.reason,
        "withheld": step.withheld,
    }


def _method(method: MethodVerdict) -> dict[str, Any]:
    return {
        "verdict": method.verdict,
        "score": method.score,
        "threshold": method.threshold,
        "reason": method.reason,
    }


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value
