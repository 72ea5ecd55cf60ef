"""What is known of a measurement besides its verdict: caveats, facts, header and count trace."""

from typing import Any

import numpy as np
from dash import html

from components.graph import Figure, figure, graph
from components.measure import wording
from components.measure.curve import left_out_band
from components.theme import ACCENT, AMBER
from components.widgets import card, notice, term
from core.measurement import CountTrace, Measurement
from core.results import Analysis
from core.screening.parameters import describe
from core.screening.summary import known_rates_hz

_MOST_TRACE_POINTS = 3000
_OFFSET = "offset_ns"
_NORMALISATIONS = {
    "instrument": "the instrument's own baseline",
    "rates": "count rates and time",
    "plateau": "the plateau",
    "side_peaks": "the side peaks",
}
_EXPLANATIONS = {
    "Zero delay": "Where, on the file's own axis, the two detectors' photons coincide.",
    "Normalised by": "What stands for g² = 1. Slow bunching makes the plateau a poor stand-in.",
    "τ1": "The dip's width: the delay at which 1/e of its depth is left.",
    "Plateau": "g² beside the dip: 1 plus the bunching amplitude.",
    "Reduced χ²": "How well the model fits: near 1 if only shot noise is left over.",
}
_SHAPE = "Its parameters with their 95% intervals. The verdict averages over all shapes."


def caveats(analysis: Analysis, index: int) -> list[Any]:
    """Every assumption, and the warnings of this step that its headline does not give already."""
    measurement, step = analysis.measurement, analysis.steps[index]
    warnings = wording.beside_reason(analysis.warnings, analysis.final.reason, analysis.final.needs)
    later = []
    if step is not analysis.final:  # only those about the file hold at every step
        own = [*measurement.warnings, *filter(None, [step.notice])]
        warnings, later = own, [line for line in warnings if line not in own]
    lines = [notice(wording.typeset(line), "warning") for line in warnings]
    if later:
        count = "a warning" if len(later) == 1 else f"{len(later)} warnings"
        lines.append(notice(f"The last step has {count}. Move the slider to its end to read on."))
    unknown = measurement.rates_hz is None or measurement.durations_s is None
    wants_rates = analysis.normalisation in ("plateau", "side_peaks") and unknown
    wants_rates &= "rates" not in analysis.final.needs  # or the headline asks for them
    if analysis.assumptions or wants_rates:
        action = "Enter rates and duration" if wants_rates else "Change the settings"
        said = wording.typeset(" ".join(analysis.assumptions))
        lines.append(notice([said, " ", html.Button(action, className="link opens-settings")]))
    return lines


def details(analysis: Analysis, note: str) -> list[Any]:
    measurement = analysis.measurement
    cards = [
        card("The data", _table(_data_facts(analysis))),
        card("The fit", _table(_fit_facts(analysis))),
    ]
    if analysis.model or analysis.parameters:
        heading = term("The likeliest shape", _SHAPE)
        cards.append(card(heading, _table(_shape_facts(analysis))))
    if measurement.channels:
        cards.append(card("Channels", _channels(measurement)))
    for title, text in (("Notes in the file", measurement.header_text), ("Your note", note)):
        if text:
            cards.append(card(title, html.Pre(text, className="excerpt", tabIndex=0)))
    if measurement.trace is not None:
        plot = _trace_figure(analysis, measurement.trace)
        heading = term("Count trace", "Each detector's count rate. Steps in it are blinking.")
        trace = graph("measure-trace", "Count rates against time", plot, height=220)
        cards.append(card(heading, trace, className="wide"))
    return cards


def _data_facts(analysis: Analysis) -> dict[str, str | None]:
    measurement = analysis.measurement
    tau_ns, counts = measurement.tau_ns, measurement.increments
    steps = f"{measurement.step_count:,}"
    left_out = sum(step.left_out for step in analysis.steps)
    time_s = analysis.final.time_s
    facts = {
        "Format": measurement.source,
        "Bins": f"{tau_ns.size:,} of {wording.significant(measurement.bin_ns)} ns, "
        f"from {wording.significant(tau_ns[0], 5)} to {wording.significant(tau_ns[-1], 5)} ns",
        "Steps": steps
        + (f", read as {measurement.column_mode} columns" if measurement.column_mode else "")
        + (f", {left_out} left out" if left_out else ""),
        "Integration time": "not known" if time_s is None else wording.duration(time_s),
        "Coincidences": None if counts is None else f"{counts.sum(dtype=float):,.0f}",
        "Count rates": "not known",
    }
    if (rates_hz := known_rates_hz(measurement)) is not None:
        facts["Count rates"] = "{:,.0f} and {:,.0f} per second".format(*rates_hz)
    return facts


def _fit_facts(analysis: Analysis) -> dict[str, str | None]:
    def number(value: float | None, unit: str = "") -> str | None:
        return None if value is None else f"{wording.significant(value)} {unit}"

    period = number(analysis.period_ns, "ns")
    zero = "not found" if analysis.offset_ns is None else f"{analysis.offset_ns:z,.2f} ns"
    if found := analysis.parameters.get(_OFFSET):
        zero = describe(_OFFSET, found)[1]
    facts = {
        "Excitation": f"pulsed, every {period}" if period else "continuous",
        "Zero delay": zero.replace("-", "−"),
        "Normalised by": _NORMALISATIONS[analysis.normalisation],
        "τ1": None if "tau1_ns" in analysis.parameters else number(analysis.final.tau1_ns, "ns"),
        "Plateau": number(analysis.plateau),
        "Reduced χ²": number(analysis.reduced_chi2),
    }
    for correction in analysis.corrections:
        facts[f"g²(0) without {correction.corrected_for}"] = (
            f"{wording.g2_text(correction.g2_zero, correction.interval)} "
            f"({wording.interval_text(correction.interval)})"
        )
    return facts


def _shape_facts(analysis: Analysis) -> dict[str, str | None]:
    facts = {"Shape": analysis.model and analysis.model.replace("_", " ")}
    for name, estimate in analysis.parameters.items():
        if name == _OFFSET:  # which is the fit's zero delay
            continue
        title, value = describe(name, estimate)
        title = wording.typeset(title.replace("tau", "τ"))
        facts[title.capitalize() if title[:2].isalpha() and title.isascii() else title] = value
    return facts


def _table(facts: dict[str, str | None]) -> html.Table:
    rows = [
        html.Tr(
            [
                html.Th(term(name, _EXPLANATIONS[name]) if name in _EXPLANATIONS else name),
                html.Td(value),
            ]
        )
        for name, value in facts.items()
        if value is not None
    ]
    return html.Table(html.Tbody(rows), className="data-table")


def _channels(measurement: Measurement) -> html.Table:
    roles = dict(zip(measurement.detectors or (), ("detector A", "detector B"), strict=False))
    cells = [
        (wording.channel_name(channel), f"{channel.counts:,}", roles.get(channel.number))
        for channel in measurement.channels
    ]
    rows = [html.Tr([html.Td(cell) for cell in row]) for row in cells]
    head = html.Tr([html.Th(name) for name in ("Channel", "Counts", "Used as")])
    return html.Table([html.Thead(head), html.Tbody(rows)], className="data-table")


def _trace_figure(analysis: Analysis, trace: CountTrace) -> Figure:
    starts = np.arange(0, trace.time_s.size, trace.time_s.size // _MOST_TRACE_POINTS + 1)
    sizes = np.diff(starts, append=trace.time_s.size)
    lines = [
        {
            "name": f"Detector {name}",
            "x": (np.add.reduceat(trace.time_s, starts) / sizes).tolist(),
            "y": (np.add.reduceat(rates_hz, starts) / sizes).round(1).tolist(),
            "mode": "lines",
            "line": {"color": colour, "width": 1.2},
        }
        for name, colour, rates_hz in zip("AB", (ACCENT, AMBER), trace.rates_hz.T, strict=True)
    ]
    durations_s = analysis.measurement.durations_s
    edges_s = np.cumsum([0, *(() if durations_s is None else durations_s)])
    bands = [
        left_out_band(start, stop)
        for step, start, stop in zip(analysis.steps, edges_s, edges_s[1:], strict=False)
        if step.left_out
    ]
    return figure(
        lines,
        xaxis={"title": {"text": "Time (s)"}},
        yaxis={"title": {"text": "Counts per second"}, "rangemode": "tozero", "tickformat": "~s"},
        shapes=bands,
        uirevision="kept",
    )
