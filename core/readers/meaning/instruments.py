"""What is particular to each instrument's table, once the shared reader has done the rest."""

import re
from dataclasses import replace

from core.readers import picoquant
from core.readers.faults import truncated
from core.readers.meaning import extraction, lookalikes
from core.readers.meaning.raw_curve import RawCurve
from core.readers.tables.labels import plain
from core.readers.tables.table import Table
from core.settings import Settings

_QUDI_LENGTH = re.compile(r"^count length ?[:=] ?(\d{1,9})$")


def histograms_in(table: Table, settings: Settings) -> list[RawCurve]:
    """Every curve in a table."""
    if picoquant.recognises(table):
        return picoquant.histograms_in(table)
    found = extraction.histograms_in(table, settings)
    labels = [plain(table.labels[column]) for column in table.columns]
    notes = [plain(line) for line in table.notes]

    if picoquant.has_header(table):
        return [replace(histogram, start_stop=True) for histogram in found]
    if any(label.startswith("time differences") for label in labels):
        return [_symmetric(histogram, "Time Tagger correlation") for histogram in found]
    if any(lookalikes.is_time_tagger_histogram(table, column) for column in table.axes[:3]):
        return [replace(h, source="Time Tagger histogram", start_stop=True) for h in found]
    if any(line.startswith(("saved data from the class", "---- end header")) for line in notes):
        return [_qudi(histogram, notes, labels) for histogram in found]
    if any(label.startswith("iter") for label in labels):
        return [_series(histogram) for histogram in found]
    if "g(t)[]" in labels:
        return [_symmetric(histogram, "PicoQuant analysis export") for histogram in found]
    if {"tau ns", "counts", "g2", "g2 error"} <= set(labels):
        return [_own_export(histogram) for histogram in found]
    return found


def _series(histogram: RawCurve) -> RawCurve:
    axis = replace(histogram.axis, usual_unit="ns")
    return replace(histogram, source="series", axis=axis, normalises_by_rates=True)


def _own_export(histogram: RawCurve) -> RawCurve:
    """Its g2 may rest on a fitted plateau, so only the counts are read."""
    assumption = "The export's normalisation was not used, since it may have come from the plateau."
    assumptions = (*histogram.assumptions, assumption)
    normalised = histogram.normalised if histogram.counts is None else None
    source = "g2screen curve export"
    return replace(histogram, normalised=normalised, source=source, assumptions=assumptions)


def _stops_short(histogram: RawCurve) -> bool:
    """A correlation runs from -n/2 to n/2 - 1 bins."""
    return histogram.axis.last < -histogram.axis.first - 2.5 * histogram.axis.step


def _symmetric(histogram: RawCurve, source: str) -> RawCurve:
    """For the formats whose delays, as written, always reach as far on either side of zero."""
    histogram = replace(histogram, source=source)
    if not _stops_short(histogram):
        return histogram
    span = f"its delays run from {histogram.axis.first:g} only to {histogram.axis.last:g}"
    if histogram.axis.last <= 0:
        raise truncated(span)
    # With zero delay inside, it may as well have been cropped on purpose.
    warning = (
        f"The file may be truncated: {span}, whereas a {source} is symmetric. "
        "Unless it was cropped on purpose, save it again."
    )
    return replace(histogram, warnings=(*histogram.warnings, warning))


def _qudi(histogram: RawCurve, notes: list[str], labels: list[str]) -> RawCurve:
    bins = histogram.axis.bins
    promised = [int(found[1]) for line in notes if (found := _QUDI_LENGTH.match(line))]
    if promised and bins < promised[0] and _stops_short(histogram):
        raise truncated(f"it has {bins} of the {promised[0]} rows that its header promises")
    # One fork writes ps under the label ns, and divides by the plateau. It has its own spelling.
    is_fork = histogram.axis.unit == "ns" and "g2(t) normalised" in labels
    axis = replace(histogram.axis, unit=None, mislabelled=True) if is_fork else histogram.axis
    return replace(
        histogram, axis=axis, source="Qudi autocorrelation", normalises_by_rates=not is_fork
    )
