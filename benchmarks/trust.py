"""Whether confirmed calls and intervals can be trusted, on light of many kinds, at every step.

    python -m benchmarks.trust [--cases N] [--seed S] [--jobs J] [--family NAME...] [--show]

To look into a trial that `--show` lists:

    trial = benchmarks.trust.case("jitter", 7, seed=0)
    core.analyse(trial.measurement, trial.settings), trial.truth, trial.description

An interval takes the baseline as stated, so it is held against g2(0) on that baseline: the plateau
where there are no rates, and the typed rates where they are a little off. Calls are always held
against the true g2(0).
"""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import filter as matching
from itertools import pairwise

import numpy as np
from joblib import Parallel, delayed

import core
from benchmarks.light.families import FAMILIES, case
from benchmarks.light.trials import Trial
from benchmarks.references import hbn_emitters

LINE = 0.5
CLEAR_MARGIN = 0.15
PLAIN_DIP = 0.7  # below this g2(0), `no_dip` is wrong although it is on the right side of the line
LEAST_COVERAGE, LEAST_CALLED, MOST_WRONG_IN_FAMILY = 0.9, 0.9, 0.03

LEGEND = """\
cover, last: intervals that hold g2(0) on the stated baseline, at all steps and at the last.
true: those that hold the true g2(0), at all steps.
wrong: first confirmed calls that are wrong; single: those of them that certify a multi.
called, verdict: trials over 0.15 from the line whose first confirmed call, or verdict, is right.
counts, time: medians to that call; counts are uncorrelated ones within the dip or one period.
! marks a missed target, and brackets a share that has none because the data cannot tell.
"""
HEADER = (
    f"{'family':27}{'cover':>7}{'last':>7}{'true':>7}{'wrong':>10}{'single':>7}{'called':>8}"
    f"{'verdict':>8}{'counts':>8}{'time, s':>9}"
)


@dataclass(frozen=True)
class TrialScore:
    family: str
    index: int
    truth: float
    description: str
    covered: tuple[bool | None, ...] = ()  # at each step; None where there is no interval
    covered_truth: tuple[bool | None, ...] = ()
    call: str | None = None  # the first confirmed verdict
    call_step: int | None = None
    wrong: bool = False
    counts_to_call: float = np.inf
    time_to_call_s: float = np.inf
    verdict_right: bool = False  # the first verdict, confirmed or not
    ever_certified: bool = False
    last: str = ""
    last_verdict: str | None = None
    last_p_overall: float | None = None
    error: str = ""

    @property
    def clear(self) -> bool:
        return abs(self.truth - LINE) > CLEAR_MARGIN

    @property
    def owed_a_call(self) -> bool:
        return self.clear and not FAMILIES[self.family].cannot_tell

    @property
    def called_right(self) -> bool:
        return self.call is not None and not self.wrong


def is_wrong(verdict: str, g2_zero: float) -> bool:
    if verdict == "single":
        return g2_zero >= LINE
    return g2_zero < (PLAIN_DIP if verdict == "no_dip" else LINE)


def certifies(step: core.Step) -> bool:
    return step.confirmed and step.verdict == "single"


def stated_baselines(trial: Trial, analysis: core.Analysis) -> tuple[float, float]:
    """The least and the most that the interval's baseline may be, over the true one."""
    if trial.measurement.rates_hz is not None or trial.settings.slow_bunching == "none":
        return 1, 1
    if trial.settings.rates_hz is not None and analysis.normalisation == "rates":
        return trial.stated_baseline, trial.stated_baseline
    return trial.scene.plateaus


def _covers(step: core.Step, low: float, high: float) -> bool | None:
    interval = step.g2_zero_interval
    return None if interval is None else bool(interval[0] <= high and low <= interval[1])


def _in_words(step: core.Step) -> str:
    interval = step.g2_zero_interval
    parts = [step.verdict, "" if interval is None else f"{interval[0]:.3f} to {interval[1]:.3f}"]
    parts += ["withheld" * step.withheld, *(f"needs {need}" for need in step.needs)]
    return ", ".join(filter(None, parts))


def score(family: str, index: int, seed: int) -> TrialScore:
    trial = case(family, index, seed)
    blank = TrialScore(family, index, trial.truth, trial.description)
    try:
        analysis = core.analyse(trial.measurement, trial.settings)
    except Exception as error:  # reported with the results, so that one does not cost the run
        return replace(blank, error=f"{type(error).__name__}: {error}")
    least, most = stated_baselines(trial, analysis)
    steps = list(zip(analysis.steps, trial.truths.tolist(), strict=True))
    verdicts = [not is_wrong(s.verdict, truth) for s, truth in steps if s.verdict != "undecided"]
    scored = replace(
        blank,
        covered=tuple(_covers(step, truth / most, truth / least) for step, truth in steps),
        covered_truth=tuple(_covers(step, truth, truth) for step, truth in steps),
        verdict_right=bool(verdicts) and verdicts[0],
        ever_certified=any(map(certifies, analysis.steps)),
        last=f"{analysis.mode} by {analysis.normalisation}, {_in_words(analysis.final)}",
        last_verdict=analysis.final.verdict,
        last_p_overall=analysis.final.p_single_overall,
    )
    if (first := analysis.confirmed_step) is None:
        return scored
    step, truth = steps[first]
    return replace(
        scored,
        call=step.verdict,
        call_step=first,
        wrong=is_wrong(step.verdict, truth),
        counts_to_call=trial.counts[first],
        time_to_call_s=trial.times_s[first],
    )


def _share(flags: Sequence[bool | None], target: float = 0.0) -> str:
    known = [flag for flag in flags if flag is not None]
    if not known:
        return "- "
    return f"{np.mean(known):.0%}" + ("!" if np.mean(known) < target else " ")


def row(name: str, scores: Sequence[TrialScore], most_wrong: float, cannot_tell: str = "") -> str:
    calls = [s for s in scores if s.call]
    wrong = [s for s in calls if s.wrong]
    clear = [s for s in scores if (s.clear if cannot_tell else s.owed_a_call)]
    called = _share([s.called_right for s in clear], 0 if cannot_tell else LEAST_CALLED)
    if cannot_tell:
        called = f"({called.strip()})"
    mistakes = f"{len(wrong)}/{len(calls)}" + ("!" if len(wrong) > most_wrong * len(calls) else " ")
    waits = [(s.counts_to_call, s.time_to_call_s) for s in clear] or [(np.nan, np.nan)]
    counts, time_s = np.median(waits, axis=0)
    errors = sum(bool(s.error) for s in scores)
    return (
        f"{name:27}{_share([c for s in scores for c in s.covered], LEAST_COVERAGE):>7}"
        f"{_share([c for s in scores for c in s.covered[-1:]], LEAST_COVERAGE):>7}"
        f"{_share([c for s in scores for c in s.covered_truth]):>7}"
        f"{mistakes:>10}{sum(s.call == 'single' for s in wrong):>7}{called:>8}"
        f"{_share([s.verdict_right for s in clear]):>8}{counts:>8.0f}{time_s:>9.3g}"
        f"  {cannot_tell}{f' {errors} raised an error!' if errors else ''}"
    ).rstrip()


def failures(scored: TrialScore) -> list[str]:
    missed = [step for step, covered in enumerate(scored.covered) if covered is False]
    found = {
        scored.error: bool(scored.error),
        f"WRONG: {scored.call} at step {scored.call_step}": scored.wrong,
        "never called": scored.owed_a_call and not scored.call,
        # One or two misses in a dozen steps are what a 95% interval does.
        f"interval misses at steps {missed}": len(missed) > 2 or len(scored.covered) - 1 in missed,
    }
    return [text for text, applies in found.items() if applies]


def report_hidden_bunching(scores: Sequence[TrialScore]) -> None:
    certified = [s for s in scores if s.ever_certified]
    print(
        f"  confirmed as single at any step: {len(certified)} of {len(scores)}, "
        f"of which multi: {sum(s.truth >= LINE for s in certified)} (target: at most 1%)"
    )
    chances = [(s, s.last_p_overall) for s in scores if s.last_p_overall is not None]
    groups = {
        "all": chances,
        "verdict single": [c for c in chances if c[0].last_verdict == "single"],
    }
    for low, high in pairwise((0, 0.1, 0.5, 0.7, 0.9, 1)):
        groups[f"{low} to {high}"] = [c for c in chances if low <= min(c[1], 0.999) < high]
    for name, group in groups.items():
        if group:
            claimed, single = np.mean([(p, s.truth < LINE) for s, p in group], axis=0)
            print(
                f"  last p_single_overall, {name:15}{len(group):5} trials, "
                f"mean {claimed:.2f}, truly single {single:.2f}"
            )


def report_hbn_without_rates() -> None:
    if not (emitters := hbn_emitters()):
        return
    print("\nThe hBN emitters without their rates")
    false_singles = 0
    for name, measurement, reference in emitters:
        analysis = core.analyse(replace(measurement, rates_hz=None))
        certified, chance = any(map(certifies, analysis.steps)), analysis.final.p_single_overall
        false_singles += certified and reference > LINE
        print(
            f"  {name}: reference {reference:.2f}; {_in_words(analysis.final)}"
            + ("" if chance is None else f"; p_single_overall {chance:.3f}")
            + "; confirmed single" * certified
        )
    print(f"  above 0.5 and confirmed as single at any step: {false_singles} (target: 0)")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cases", type=int, default=100, help="trials in each family")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--family", nargs="+", default=["*"], help="names, or patterns: 'pulsed*'")
    parser.add_argument("--show", action="store_true", help="list the trials that fail")
    options, known = parser.parse_args(), [*FAMILIES, "hbn"]
    if unknown := [pattern for pattern in options.family if not matching(known, pattern)]:
        parser.error(f"No family matches {', '.join(unknown)}. Choose from {', '.join(known)}.")
    chosen = {name for pattern in options.family for name in matching(known, pattern)}

    print(LEGEND, HEADER, sep="\n")
    results: dict[str, list[TrialScore]] = {}
    with Parallel(options.jobs) as parallel:
        for name in filter(chosen.__contains__, FAMILIES):
            scores = parallel(delayed(score)(name, i, options.seed) for i in range(options.cases))
            results[name] = scores
            print(row(name, scores, MOST_WRONG_IN_FAMILY, FAMILIES[name].cannot_tell), flush=True)
            for scored in scores if options.show else ():
                if found := failures(scored):
                    print(f"    {scored.index}: {'; '.join(found)}. Last step: {scored.last}")
                    print(f"        {scored.description}")
    print(row("all", [s for scores in results.values() for s in scores], most_wrong=0.01))
    for name, scores in results.items():
        if FAMILIES[name].hidden_bunching:
            print(f"\nHidden bunching, no rates: {name}")
            report_hidden_bunching(scores)
    if "hbn" in chosen:
        report_hbn_without_rates()


if __name__ == "__main__":
    main()
