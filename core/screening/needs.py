"""What a person can give to settle a verdict: `Step.needs` as words and as settings."""

from core.results import Analysis, Step
from core.settings import SETTINGS

# Each need but time: its words, and the setting that meets it.
_NEEDS = {
    "rates": ("rates", "rates_hz"),
    "duration": ("duration", "duration_s"),
    "offset": ("zero delay", "offset_ns"),
    "window": ("window", "window_ns"),
    "bins": ("bins", "bin_ns"),
    "wiring": ("wiring", None),
}


def wanted_inputs(step: Step) -> list[str]:
    """In words, what the step needs besides time."""
    return [_NEEDS[need][0] for need in step.needs if need in _NEEDS]


def settling_fields(analysis: Analysis) -> list[str]:
    """The settings that would meet the last step's needs. A histogram's bins are not among them."""
    final, settings = analysis.final, analysis.settings
    names = {_NEEDS[need][1] for need in final.needs if need in _NEEDS}
    if "rates_hz" in names and analysis.measurement.durations_s is None:
        names.add("duration_s")  # rates say nothing without it
    if "rates_hz" in names and settings.rates_hz and not final.withheld:
        names.add("rates_error")  # typed already, so it is their doubt that is in the way
    if "duration_s" in names and settings.step_s:
        names = names - {"duration_s"} | {"step_s"}  # which overrules it
    fitting = (each for each in SETTINGS if SETTINGS[each].applies_to(analysis.measurement))
    return [name for name in fitting if name in names]


def can_vouch(analysis: Analysis) -> bool:
    """Whether the last step is in doubt over bunching that `slow_bunching="none"` rules out."""
    return (
        not analysis.final.withheld
        and not {"rates", "duration", "window"}.isdisjoint(analysis.final.needs)
        and analysis.normalisation in ("plateau", "side_peaks")
        and analysis.measurement.long_range is None  # which shows the bunching itself
        and analysis.settings.slow_bunching == "unknown"
    )
