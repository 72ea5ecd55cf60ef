"""What one file holds, told by its first bytes, and which of its curves is meant."""

from dataclasses import replace

from core.errors import AmbiguousFileError, InputError
from core.measurement import Measurement
from core.readers import archive, named_arrays, native, picoquant, timetags
from core.readers.faults import truncated
from core.readers.meaning import arrays, companions, instruments
from core.readers.meaning.raw_curve import RawCurve
from core.readers.tables import table_reader, text, workbook
from core.readers.timetags import as_arrays
from core.settings import Settings
from core.support.progress import Progress

_MAGIC = (*named_arrays.MAGIC, picoquant.PHU_MAGIC)
_MOST_CHOICES = 64


def is_marked(head: bytes) -> bool:
    """Whether a file begins as one of the binary formats of `curves_in`, as far as it goes."""
    return any(magic.startswith(head[: len(magic)]) for magic in _MAGIC)


def curves_in(
    content: bytes, settings: Settings, progress: Progress
) -> list[RawCurve] | Measurement:
    """Every curve in a file; or the measurement, of our own format or of time tags."""
    if content and any(len(content) < len(magic) and magic.startswith(content) for magic in _MAGIC):
        raise truncated("it ends within its header")
    if content.startswith(picoquant.PHU_MAGIC):
        return picoquant.phu_histograms(content)
    if content.startswith(archive.MAGIC) and (sheets := _sheets(content, progress)):
        return _curves_in_sheets(sheets, settings, progress)
    if named_arrays.recognises(content):
        found = named_arrays.of_bytes(content)
        if native.recognises(found.arrays):
            return native.restore(found.arrays)
        if events := as_arrays.events_in(found, settings.unit):
            return timetags.read(events, settings, progress)
        return arrays.curves_in(found, settings)
    lines = text.split_lines(content)
    if picoquant.is_phu_dump(lines):
        return picoquant.dumped_histograms(lines)
    return instruments.histograms_in(table_reader.of_lines(lines, progress), settings)


def _sheets(content: bytes, progress: Progress) -> dict[str, list[str]]:
    """Those of a workbook; none of an npz file."""
    with archive.opened(content) as zipped:
        sheets = workbook.sheets(content, zipped, progress) if workbook.recognises(zipped) else {}
        if not sheets and not any(name.endswith(".npy") for name in zipped.namelist()):
            raise InputError(
                "This archive is neither an xlsx workbook nor an npz file. Unpack it, or save "
                "the spreadsheet as xlsx or CSV."
            )
    return sheets


def _curves_in_sheets(
    sheets: dict[str, list[str]], settings: Settings, progress: Progress
) -> list[RawCurve]:
    found: list[RawCurve] = []
    faults: dict[str, InputError] = {}
    for name, lines in sheets.items():
        try:
            curves = instruments.histograms_in(table_reader.of_lines(lines, progress), settings)
        except InputError as error:
            faults[name] = error
            continue
        found += [replace(curve, name=f'sheet "{name}", {curve.name}') for curve in curves]
    by_size = sorted(faults, key=lambda name: sum(map(len, sheets[name])), reverse=True)
    if not found:
        fault = faults[by_size[0]]
        raise type(fault)(f'Sheet "{by_size[0]}": {fault}') if len(sheets) > 1 else fault

    # A short list of numbers on another sheet is no rival to a curve with delays.
    found = [curve for curve in found if not curve.axis.numbered] or found
    if len(found) == 2 and (pair := companions.joined(*found) or companions.joined(*found[::-1])):
        found = [pair]
    skipped = tuple(
        f'Sheet "{name}" was not used. {faults[name]}'
        for name in by_size[:3]
        if len(sheets[name]) > 30  # shorter ones are notes
    )
    return [replace(curve, assumptions=(*curve.assumptions, *skipped)) for curve in found]


def chosen(curves: list[RawCurve], settings: Settings) -> RawCurve:
    """The only curve, or the one that the settings name."""
    if not curves:
        raise InputError("The file holds no curve. Save the histogram again.")
    if len(curves) == 1 and settings.curve in (None, 1):
        return curves[0]
    number = settings.curve
    if number is None:
        filled = {k: curve for k, curve in enumerate(curves, 1) if not curve.is_empty}
        if len(filled) > 1:
            choices = {f"{k} ({filled[k].description})": k for k in [*filled][:_MOST_CHOICES]}
            question = f"The file holds {len(filled)} curves. Which is the g2 histogram?"
            if curves[0].axis.numbered and not settings.bin_ns:
                question += " The file has no delays, so give the bin width too (--bin-ns)."
            if curves[0].could_be_a_step:
                question += " If they are steps of one measurement, set the columns to separate."
            raise AmbiguousFileError(question, "curve", choices, curves[0].axis.preview)
        number = next(iter(filled), 1)
    if number not in range(1, len(curves) + 1):
        held = "only one" if len(curves) == 1 else f"curves 1 to {len(curves)}"
        raise InputError(f"There is no curve {number}: the file holds {held}. Choose another.")
    curve = curves[int(number) - 1]
    assumption = f"Curve {number} of {len(curves)} was read ({curve.description})."
    return replace(curve, assumptions=(*curve.assumptions, assumption))
