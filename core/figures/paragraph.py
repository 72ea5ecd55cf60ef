"""How one result was reached, as a paragraph for a paper's methods."""

from collections.abc import Iterator

from core.figures.plots import Plot, g2_text
from core.results import Analysis
from core.screening.classes import class_of, name_of, towards_doubt
from core.screening.parameters import describe
from core.screening.summary import known_rates_hz
from core.version import __version__

_BASELINES = {
    "instrument": "the instrument's own baseline",
    "rates": "the product of the two count rates, the bin width and the integration time",
    "plateau": "the level far from the dip",
    "side_peaks": "the far side peaks",
}
_RATES = {"counts": "", "typed": " (entered by hand)", "trace": " (from a count trace)"}


def methods_paragraph(analysis: Analysis) -> str:
    version = f"The analysis used g2screen {__version__}."
    return " ".join([*_data(analysis), *_result(analysis), version])


def _data(analysis: Analysis) -> Iterator[str]:
    measurement, time_s = analysis.measurement, analysis.final.time_s
    light = "continuous excitation"
    if analysis.mode == "pulsed":
        light = "pulsed excitation"
        light += f" with a period of {analysis.period_ns:.4g} ns" if analysis.period_ns else ""
    taken = f"Coincidences were recorded under {light}, in bins of {measurement.bin_ns:.3g} ns"
    if time_s is not None:
        taken += f", for {time_s:,.6g} s"
    if (rates_hz := known_rates_hz(measurement)) is not None:
        taken += ", at count rates of {:,.0f} and {:,.0f} per second".format(*rates_hz)
        taken += _RATES[measurement.rates_origin]
    yield f"{taken}."
    if left_out := sum(step.left_out for step in analysis.steps):
        yield f"Outlier steps were left out: {left_out} of {len(analysis.steps)}."
    if reasons := dict.fromkeys(span.reason for span in analysis.excluded):
        yield f"Some delays were left out of the fit ({', '.join(reasons)})."
    if measurement.increments is None:
        yield "The file held normalised values without counts, so there are no error bars."
    else:
        yield f"The histogram was normalised by {_BASELINES[analysis.normalisation]}."
        if (shown_ns := Plot.of(analysis).tau_ns).size > 1:
            yield (
                f"The figure shows bins of {shown_ns[1] - shown_ns[0]:.3g} ns, with error bars of "
                "one standard deviation of shot noise."
            )
    if analysis.normalisation in ("plateau", "side_peaks"):
        vouched = analysis.settings.slow_bunching == "none"
        status = "was assumed to be absent" if vouched else "cannot be seen in this way"
        yield f"Bunching slower than the window {status}."


def _result(analysis: Analysis) -> Iterator[str]:
    final = analysis.final
    if final.withheld:
        yield f"No result is given, because an input looks wrong. {final.reason}"
        return
    if final.g2_zero is None:
        yield "The data gave no value of g²(0)."
        return
    value = f"g²(0) = {g2_text(final.g2_zero, final.g2_zero_interval)}"
    if final.g2_zero_interval is None:
        yield f"A fit gave {value}, with no interval and no verdict."
        return
    fitted = "the counts in each period" if analysis.mode == "pulsed" else "the counts"
    yield (
        f"A Bayesian fit to {fitted}, with Poisson noise, gave {value}, not corrected for "
        "background or jitter. Values are medians, with 95% credible intervals in brackets."
    )
    if analysis.model and final.verdict != "no_dip":
        shape = analysis.model.replace("_", " ")
        listed = ", ".join(" ".join(describe(*each)) for each in analysis.parameters.items())
        listed = listed.replace("tau", "τ").replace("rabi", "Rabi")
        yield f"The likeliest shape was “{shape}”{listed and f': {listed}'}."
    if analysis.reduced_chi2 is not None:
        yield f"The reduced χ² was {analysis.reduced_chi2:.2f}."
    for corrected in analysis.corrections:
        value = g2_text(corrected.g2_zero, corrected.interval)
        yield f"Corrected for {corrected.corrected_for}, g²(0) = {value}."
    yield from _verdict(analysis)


def _verdict(analysis: Analysis) -> Iterator[str]:
    final, settings = analysis.final, analysis.settings
    if (chance := final.p_single_overall) is not None:
        bound = "at least " if chance > 0.999 else "at most " * (chance < 0.001)
        yield (
            f"Allowing for the doubt in the normalisation, the probability that g²(0) < "
            f"{settings.single_below:g} is {bound}{towards_doubt(chance):.1%}."
        )
    name, level = name_of(class_of(final), chance).lower(), f"{100 * settings.confidence:g}%"
    if analysis.is_not_single(final):
        yield f"A single emitter is ruled out at {level} confidence."
    elif final.verdict == "undecided":
        yield f"There is no verdict at {level} confidence."
    else:
        status = "confirmed" if final.confirmed else "not confirmed"
        yield f"The verdict, “{name}”, is {status} at {level} confidence."
