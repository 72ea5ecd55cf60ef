"""From a measurement to its verdicts: the one path of the pages, the command line and scripts."""

from dataclasses import replace

import numpy as np

from core.analysis import advice
from core.analysis.accumulation import Accumulation, State
from core.analysis.corrections import signal_fractions, without_background
from core.analysis.preparation import equivalent_counts, known_baselines, series_of, with_settings
from core.classifiers.panel import declined, judge_steps
from core.measurement import Measurement
from core.physics.comb import without_comb
from core.physics.dip import DipCurve
from core.profile import Profile
from core.results import Analysis, Corrected, MethodVerdict, Normalisation, Step
from core.settings import Settings
from core.storage.profiles import load_profile
from core.support.progress import Progress, silent


def analyse(
    measurement: Measurement, settings: Settings | None = None, progress: Progress = silent
) -> Analysis:
    """Judge a measurement at each of its steps."""
    settings = settings or Settings()
    profile = load_profile(settings.profile)
    measurement = with_settings(without_comb(measurement), settings)
    accumulation = Accumulation(measurement.tau_ns, settings, profile, measurement.start_stop)
    if measurement.increments is None:
        states = [_fit_only(measurement, accumulation)]
    else:
        states = []
        baselines, durations_s = known_baselines(measurement), measurement.durations_s
        for index, counts in enumerate(measurement.increments):
            progress("Judging", index / measurement.step_count)
            duration_s = None if durations_s is None else float(durations_s[index])
            baseline = None if baselines is None else float(baselines[index])
            states.append(accumulation.add(counts, duration_s, baseline))

    last = states[-1]
    finding = last.finding
    methods = _methods(measurement, states, profile)
    normalisation = _normalisation(measurement, last)
    analysis = Analysis(
        measurement=measurement,
        settings=settings,
        mode="pulsed" if finding.period_ns else "cw",
        offset_ns=finding.offset_ns,
        normalisation=normalisation,
        steps=tuple(
            replace(state.step, methods=verdicts, left_out=index in last.step.outliers)
            for index, (state, verdicts) in enumerate(zip(states, methods, strict=True))
        ),
        premise=advice.premise(normalisation, last, profile),
        assumptions=(*measurement.assumptions, *_assumptions(measurement, last)),
        excluded=finding.excluded,
        corrections=_corrections(measurement, settings, accumulation, last),
        plateau=finding.plateau,
        period_ns=finding.period_ns,
        reduced_chi2=finding.misfit.reduced_chi2 if finding.misfit else None,
    )
    warnings = (*measurement.warnings, *advice.warnings(analysis, last, profile))
    return replace(analysis, warnings=warnings)


def _fit_only(measurement: Measurement, accumulation: Accumulation) -> State:
    """Normalised values are fitted with weights from their scatter, which supports no verdict."""
    values = np.asarray(measurement.normalised)
    scale = equivalent_counts(values)
    # Values normalised to their maximum, or to a rate, do not settle at 1.
    is_g2 = 0.85 < np.median(values) < 10
    state = accumulation.add(
        np.rint(values * scale).astype(np.int64), None, scale if is_g2 else None
    )
    fitted = state.step
    step = Step(
        time_s=None if measurement.durations_s is None else float(measurement.durations_s.sum()),
        verdict="undecided",
        p_single=None,
        g2_zero=fitted.g2_zero,
        g2_zero_interval=None,
        methods={},
        baseline_counts=fitted.baseline_counts / scale,
        fit=fitted.fit,
        tau1_ns=fitted.tau1_ns,
    )
    return replace(state, step=step)


def _methods(
    measurement: Measurement, states: list[State], profile: Profile
) -> list[dict[str, MethodVerdict]]:
    finding = states[-1].finding
    if measurement.increments is None:
        reason = "It needs counts, and the file holds normalised values."
    elif finding.period_ns:
        reason = "It is made for continuous excitation, and this measurement is pulsed."
    elif finding.lone_peak:
        reason = "It is made for dips, and this curve has a peak."
    elif finding.offset_ns is None:
        reason = "No dip marks zero delay. Measure on, or give the zero delay."
    else:
        return judge_steps(series_of(measurement, states, finding.offset_ns), profile)
    return [declined(reason) for _ in states]


def _normalisation(measurement: Measurement, last: State) -> Normalisation:
    if last.finding.period_ns:
        return "side_peaks"
    if not last.finding.uses_rates:
        return "plateau"
    is_own = measurement.instrument_baseline is not None or measurement.increments is None
    return "instrument" if is_own else "rates"


def _assumptions(measurement: Measurement, last: State) -> list[str]:
    finding, said = last.finding, []
    if finding.period_ns:
        said.append(
            f"Pulsed, with a period of {finding.period_ns:.4g} ns. Peak areas are taken over a "
            "whole period, with no floor subtracted."
        )
    if isinstance(finding.curve, DipCurve) and (slope := finding.curve.slope_per_ns):
        rise = np.expm1(slope * np.ptp(measurement.tau_ns))
        said.append(f"The baseline slopes by {rise:+.1%} across the window, which is allowed for.")
    return said


def _corrections(
    measurement: Measurement, settings: Settings, accumulation: Accumulation, last: State
) -> tuple[Corrected, ...]:
    fractions = settings.background_hz and signal_fractions(measurement, settings.background_hz)
    step = last.step
    if step.g2_zero is None or step.g2_zero_interval is None:
        return ()
    found = []
    if fractions:
        measured = Corrected(step.g2_zero, step.g2_zero_interval, "background")
        found.append(without_background(measured, fractions))
    if settings.jitter_ns and step.tau1_ns:
        belief = accumulation.without_jitter(settings.jitter_ns)
        found.append(Corrected(belief.median, belief.interval, "jitter"))
        if fractions:
            both = replace(found[-1], corrected_for="background and jitter")
            found.append(without_background(both, fractions))
    return tuple(found)
