"""Inputs that cannot be right, and the slip that is likeliest behind each."""

import numpy as np

from core.analysis.preparation import known_baselines, with_settings
from core.measurement import Measurement
from core.posterior import population
from core.posterior.baseline import HIGHEST_LEVEL, LOWEST_LEVEL, Baseline
from core.posterior.finding import Finding, Obstacle
from core.profile import Profile
from core.results import Need
from core.settings import Settings

# By what factor each slip multiplies the plateau.
_SLIPS: tuple[tuple[float, Need, str], ...] = (
    (1e6, "rates", "Are the rates in kcps, not counts per second?"),
    (1e12, "rates", "Are the rates in Mcps, not counts per second?"),
    (1e3, "rates", "Is one of the rates in kcps, not counts per second?"),
    (60, "duration", "Is the duration in minutes, not seconds?"),
    (3600, "duration", "Is the duration in hours, not seconds?"),
    (1 / 4, "rates", "Is each rate the sum of both detectors?"),
    (1 / 60, "duration", "Were seconds taken for minutes?"),
    (1e-3, "duration", "Is the duration in milliseconds, not seconds?"),
    (1e-6, "rates", "Were counts per second taken for kcps?"),
)
_USUAL_PLATEAU = 1.3
# Typed rates are held to be wrong beyond this many of their standard deviations.
_SIGMAS = 4.0
# Below this plateau no verdict is given. Above it a multi stands, as it does on any baseline.
_LOWEST_FOR_MULTI = 0.2
_CONTRADICTION = 1.3  # the factor by which a typed value may always differ from the file's


def impossible_plateau(
    finding: Finding, baseline: Baseline, mean_counts: float, settings: Settings
) -> Obstacle | None:
    if finding.level is None or not baseline.counts or baseline.origin == "trace":
        return None
    level = max(finding.level, min(mean_counts / baseline.counts, 1))  # valleys are no plateau
    lowest = _LOWEST_FOR_MULTI
    if baseline.origin == "typed" and finding.belief.median < settings.single_below:
        lowest = max(LOWEST_LEVEL * np.exp(-_SIGMAS * baseline.sd), lowest)
    if lowest <= level < HIGHEST_LEVEL:
        return None
    _, need, question = min(_SLIPS, key=lambda slip: abs(np.log(level / _USUAL_PLATEAU / slip[0])))
    times = (
        f"{float(f'{level:.2g}'):,.0f} times"
        if level > 1
        else f"1/{float(f'{1 / level:.2g}'):,.10g} of"
    )
    reason = (
        f"The counts stand at {times} what the count rates and the duration imply, which no "
        f"emitter does. {question}"
    )
    return Obstacle((need, "duration" if need == "rates" else "rates"), reason, is_slip=True)


def known_beforehand(own: Measurement, settings: Settings) -> Obstacle | None:
    """`own` is the measurement as its file gives it."""
    if dead_ns := own.shared_dead_time_ns:
        reason = (
            f"The detectors share a dead time of {dead_ns:.3g} ns, which hides zero delay. Give "
            "each an input of its own, or delay one by more than that."
        )
        return Obstacle(("wiring",), reason)
    if own.increments is None or own.rates_origin != "counts":
        return None
    # Typed values may overrule a file's own where those cannot be right.
    baselines = known_baselines(own)
    if baselines is not None and baselines.sum() > 0:
        level = np.median(own.increments.sum(axis=0)) or own.increments.sum(axis=0).mean()
        highest = max(level, own.increments.sum(axis=0).mean())
        if not LOWEST_LEVEL / 1.2 < highest / baselines.sum() < HIGHEST_LEVEL:
            return None
    typed = with_settings(own, settings)
    if typed is own or not (settings.rates_hz or settings.duration_s or settings.step_s):
        return None
    allowed = max(np.log(_CONTRADICTION), _SIGMAS * settings.rates_error)
    for need, name, unit, ours, theirs in _compared(own, typed):
        if min(ours, theirs) > 0 and abs(np.log(theirs / ours)) > allowed:
            reason = (
                f"{name} is given as {theirs:,.6g} {unit}, but the file says {ours:,.6g}. Correct "
                "it, or leave it to the file."
            )
            return Obstacle((need,), reason, is_slip=True)
    return None


def _compared(own: Measurement, typed: Measurement) -> list[tuple[Need, str, str, float, float]]:
    compared: list[tuple[Need, str, str, float, float]] = []
    durations_s, rates_hz = typed.durations_s, typed.rates_hz
    if own.durations_s is not None and durations_s is not None:
        compared.append(("duration", "The duration", "s", own.durations_s.sum(), durations_s.sum()))
    if (
        own.rates_hz is not None
        and rates_hz is not None
        and (known := own.rates_hz.all(axis=1)).any()
    ):
        for ours, theirs in zip(
            np.sort(own.rates_hz[known].mean(axis=0)),
            np.sort(rates_hz[known].mean(axis=0)),
            strict=True,
        ):
            compared.append(("rates", "A count rate", "per second", ours, theirs))
    if own.instrument_baseline is not None and durations_s is not None and rates_hz is not None:
        implied = float(rates_hz.prod(axis=1) @ durations_s) * typed.bin_ns * 1e-9
        name = "By the rates and the duration, the baseline"
        compared.append(("rates", name, "counts a bin", own.instrument_baseline.sum(), implied))
    return compared


def change_of_set_up(finding: Finding, profile: Profile) -> str:
    """What to tell the user when a spot is unlike those that the prior was learnt from."""
    learnt = profile.learnt
    if not learnt or finding.offset_ns is None or finding.belief.p_dip < 0.99:
        return ""
    scale_ns = finding.period_ns or finding.width_ns or 0.0
    moved_ns = abs(finding.offset_ns - learnt.offset_ns)
    if learnt.p_offset > 0.5 and moved_ns > 4 * learnt.offset_sd_ns + 0.3 * scale_ns:
        return (
            f"Zero delay has moved from {learnt.offset_ns:z.1f} to {finding.offset_ns:z.1f} ns. "
            "Was a cable changed? Calls take longer until it is learnt again."
        )
    if finding.width_ns and learnt.spots >= 10:
        near = np.abs(population.LOG_WIDTHS - np.log(finding.width_ns)) < 0.5
        if np.array(learnt.widths)[near].sum() < 0.03:
            return (
                f"This dip is {finding.width_ns:.2g} ns wide, unlike the earlier ones of about "
                f"{population.typical_width_ns(profile):.2g} ns. Is it another material? Calls "
                "take longer until that is learnt."
            )
    return ""
