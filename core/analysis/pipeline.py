"""From a measurement to its verdicts: the one path of the pages, the command line and scripts."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from core.analysis import advice, slips
from core.analysis.corrections import corrections
from core.analysis.estimates import model_and_parameters
from core.analysis.judge import Judge, Knowledge, State
from core.analysis.ledger import Ledger, Totals
from core.analysis.preparation import (
    equivalent_counts,
    in_one_step,
    known_baselines,
    series_of,
    with_settings,
)
from core.analysis.spot import SpotOutcome, SpotRun
from core.classifiers.panel import declined, judge_steps
from core.errors import InputError
from core.measurement import Measurement
from core.physics.comb import without_comb
from core.profile import Profile
from core.results import Analysis, MethodVerdict, Normalisation, Step
from core.settings import Settings
from core.storage.profiles import load_profile
from core.support.progress import Progress, silent
from core.support.recent import Recent

# A watched file is analysed again each time that it grows, so the latest states are kept.
_remembered: Recent[State] = Recent(max_count=1500)
# A longer series shows its last step first.
_PREVIEW_STEPS = 50


def analyse(
    measurement: Measurement, settings: Settings | None = None, progress: Progress = silent
) -> Analysis:
    """Judge a measurement at each of its steps. Input that cannot be used raises `InputError`.

    Args:
        measurement: from `read`, or built from arrays.
        settings: what you know beyond the data, and how sure a verdict has to be.
        progress: called with a stage's name and the fraction done, from 0 to 1.
    """
    if not isinstance(measurement, Measurement):
        raise InputError(
            f"analyse takes a Measurement, not a {type(measurement).__name__}. For a file, call "
            "analyse(read(path)); for arrays, analyse(Measurement(tau_ns, counts))."
        )
    return analyse_spot(measurement, settings or Settings(), None, progress)[0]


def analyse_spot(
    measurement: Measurement,
    settings: Settings,
    knowledge: Knowledge | None = None,
    progress: Progress = silent,
    preview: Callable[[Analysis], None] | None = None,
) -> tuple[Analysis, Callable[[], SpotOutcome | None]]:
    """The same with what earlier spots showed. Also gives the way to this spot's own outcome.

    For a long series, `preview` first gets an analysis of its sum as one step.
    """
    knowledge = knowledge or Knowledge(load_profile(settings.profile))
    own = without_comb(measurement)
    measurement = with_settings(own, settings)
    obstacle = slips.known_beforehand(own, settings)
    judge = Judge(measurement, settings, knowledge.profile, obstacle, knowledge.least_yield_per_s)
    if measurement.increments is None:
        return _analysis(judge, [_fit_only(judge)]), lambda: None
    if preview and measurement.step_count > _PREVIEW_STEPS:
        for totals, _ in _totals(judge):  # noqa: B007
            pass
        last = judge.state(totals)
        whole = replace(judge, measurement=in_one_step(measurement, totals))
        preview(_analysis(whole, [replace(last, step=replace(last.step, outliers=()))]))

    spot, states = SpotRun(judge), list[State]()
    for index, (totals, key) in enumerate(_totals(judge), start=1):
        progress("Judging", (index - 1) / measurement.step_count)
        is_last = index == measurement.step_count
        state = (None if is_last else _remembered.get(key)) or judge.state(totals)
        _remembered.put(key, light := state.lightened())
        spot.note(totals, light)
        states.append(state if is_last else light)
    return _analysis(judge, states), spot.outcome


def _totals(judge: Judge) -> Iterator[tuple[Totals, bytes]]:
    """After each step, with a key for all that its state depends on."""
    measurement = judge.measurement
    ledger, digest = Ledger(measurement.tau_ns.size), hashlib.blake2b(measurement.tau_ns.tobytes())
    facts = (measurement.start_stop, measurement.rates_origin, measurement.rates_hz is None)
    others = [value for name, value in vars(judge).items() if name != "measurement"]
    digest.update(repr((facts, others)).encode())
    baselines, durations_s = known_baselines(measurement), measurement.durations_s
    for index, counts in enumerate(np.asarray(measurement.increments)):
        duration_s = None if durations_s is None else float(durations_s[index])
        baseline = None if baselines is None else float(baselines[index])
        digest.update(counts.tobytes() + repr((duration_s, baseline)).encode())
        yield ledger.add(counts, duration_s, baseline), digest.digest()


def _analysis(judge: Judge, states: list[State]) -> Analysis:
    measurement, last = judge.measurement, states[-1]
    finding = last.finding
    methods = _methods(measurement, states, judge.profile)
    normalisation = _normalisation(measurement, last)
    model, parameters = model_and_parameters(finding)
    outliers = set(last.step.outliers)
    analysis = Analysis(
        measurement=measurement,
        settings=judge.settings,
        mode="pulsed" if finding.period_ns else "cw",
        offset_ns=finding.offset_ns,
        normalisation=normalisation,
        steps=tuple(
            replace(state.step, methods=verdicts, left_out=index in outliers)
            for index, (state, verdicts) in enumerate(zip(states, methods, strict=True))
        ),
        premise=advice.premise(normalisation, last, judge),
        assumptions=(*measurement.assumptions, *advice.assumptions(last, judge)),
        excluded=finding.excluded,
        corrections=corrections(measurement, judge.settings, last.step, finding),
        plateau=finding.plateau,
        period_ns=finding.period_ns,
        reduced_chi2=finding.misfit.reduced_chi2 if finding.misfit else None,
        model=model,
        parameters=parameters,
    )
    return replace(analysis, warnings=(*measurement.warnings, *advice.warnings(analysis, last)))


def _fit_only(judge: Judge) -> State:
    """Normalised values are fitted with weights from their scatter, which supports no verdict."""
    measurement = judge.measurement
    values = np.asarray(measurement.normalised)
    scale = equivalent_counts(values)
    # Values normalised to their maximum, or to a rate, do not settle at 1.
    is_g2 = 0.85 < np.median(values) < 10
    counts = np.rint(values * scale).astype(np.int64)
    state = judge.state(Ledger(counts.size).add(counts, None, scale if is_g2 else None))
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
        action="check",
        reason="The file holds no counts. Export the raw counts per bin.",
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
    elif finding.obstacle and finding.obstacle.needs != ("bins",):
        reason = "The input wants checking first."
    elif finding.offset_ns is None:
        reason = "No dip marks zero delay. Measure on, or give the zero delay."
    else:
        steps, findings = [s.step for s in states], [s.finding for s in states]
        return judge_steps(series_of(measurement, steps, findings, finding.offset_ns), profile)
    return [declined(reason) for _ in states]


def _normalisation(measurement: Measurement, last: State) -> Normalisation:
    if not last.finding.uses_rates:
        return "side_peaks" if last.finding.period_ns else "plateau"
    is_own = measurement.instrument_baseline is not None or measurement.increments is None
    return "instrument" if is_own else "rates"
