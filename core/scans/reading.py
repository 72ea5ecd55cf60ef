"""From a file to a scan, and telling a scan from a measurement. Both go by the content."""

import re
from pathlib import Path

import numpy as np

from core.errors import InputError
from core.readers import named_arrays, opening
from core.readers.faults import truncated
from core.readers.tables import cells, grid, text
from core.scans import arrays, qudi
from core.scans.scan import MIN_SIDE, ConfocalScan
from core.support.arrays import FloatArray
from core.support.progress import silent

_HEAD_BYTES = 4 * text.HEAD_BYTES
_IMAGE_SUFFIX, _LIST_SUFFIX = "_scan_image.npy", "_poi_list.dat"
_NO_NUMBERS = "The file has no rows of numbers. Save the scan again."
_COMMENT = re.compile(r'[\s"]*(?:%|#(?!N/A|[A-Z/0]+[!?]))')  # but not a spreadsheet's #DIV/0!
_MOST_OBLONG = 10
_LEAST_LIKENESS = 0.05


def read_scan(path: Path) -> ConfocalScan:
    """A region's image is read with the Qudi list beside it, which holds its extent."""
    if not path.is_file():
        raise InputError("There is no such file. Check its name and its folder.")
    content = opening.whole(path)
    if not content:
        raise InputError("The file is empty. Save the scan again.")
    if named_arrays.recognises(content):
        scan = arrays.scan_among(named_arrays.of_bytes(content))
        listed = path.with_name(path.name.removesuffix(_IMAGE_SUFFIX) + _LIST_SUFFIX)
        return qudi.roi_scan(scan.values, lines_of(listed)) if listed.is_file() else scan
    if not text.is_text(content[: text.HEAD_BYTES]):
        raise InputError(
            "This is no scan of a known format. Give Qudi's dat file, or the image's numbers as "
            "text, npy, npz, mat or HDF5."
        )
    lines = text.split_lines(content)
    head = "\n".join(line[:500] for line in lines[:500])
    if qudi.is_list(head):
        raise InputError("This is a list of points, not a scan. Give the image saved with it.")
    matrix = _matrix_in(lines)
    if qudi.is_pixel_list(head):
        return qudi.of_pixel_list(matrix)
    return qudi.of_image(lines, matrix) if qudi.is_image(head) else _bare_scan(matrix)


def lines_of(path: Path) -> list[str]:
    return text.split_lines(opening.whole(path))


def head_of(path: Path) -> str:
    """How a text file begins; nothing for any other."""
    head = opening.head(path, _HEAD_BYTES)
    try:
        return "\n".join(text.split_lines(head)) if text.is_text(head) else ""
    except InputError:
        return ""


def scan_if_any(path: Path) -> ConfocalScan | None:
    """The scan, if the file plainly holds one. In any doubt it is left to be a measurement."""
    head = head_of(path)
    widths = (len(re.split(r"[\s,;]+", line)) for line in head.rstrip().split("\n")[-2:])
    is_wide = max(widths) >= MIN_SIDE
    if qudi.is_pixel_list(head) or (is_wide and qudi.is_image(head)):
        return read_scan(path)
    if not (is_wide or named_arrays.recognises(opening.head(path, text.HEAD_BYTES))):
        return None
    try:
        scan = read_scan(path)
    except InputError:
        return None
    return scan if scan.source.startswith(("Qudi", "qt3")) or _is_a_picture(scan.values) else None


def _is_a_picture(values: FloatArray) -> bool:
    """Whether neighbours are alike both ways, beyond what whole rows and columns share.

    In a series of histograms, the bins' noise is all that is left then.
    """
    values = np.nan_to_num(values - np.nanmin(values))
    if max(values.shape) > _MOST_OBLONG * min(values.shape) or not values.any():
        return False
    edges = (values[0], values[:, 0])
    if any(abs(np.sign(np.diff(edge)).mean()) > 0.9 for edge in edges):
        return False  # an axis of delays
    shared = np.outer(values.sum(axis=1), values.sum(axis=0)) / values.sum()
    rest = (values - shared) / np.sqrt(shared + 1e-3 * shared.mean())
    rest = np.clip(rest, *np.percentile(rest, [0.5, 99.5]))  # hot pixels
    rest -= rest.mean()
    products = (rest[1:] * rest[:-1]).mean(), (rest[:, 1:] * rest[:, :-1]).mean()
    return bool(min(products) > max(_LEAST_LIKENESS, 5 / np.sqrt(rest.size)) * rest.var() > 0)


def _bare_scan(matrix: FloatArray) -> ConfocalScan:
    """A first row and column that both run in even steps are x and y, and else all is image."""
    x, y = matrix[0, 1:], matrix[1:, 0]
    if min(matrix.shape) > MIN_SIDE and _is_an_axis(x) and _is_an_axis(y):
        axes = {"image": matrix[1:, 1:], "x": x, "y": y}
        scan = arrays.scan_among(named_arrays.NamedArrays("text", axes))
        return scan.assuming("The first row was read as x, and the first column as y.")
    if min(matrix.shape) < MIN_SIDE or _is_an_axis(y) or _is_an_axis(x):
        raise InputError(
            "This is a table, not an image. Give a matrix with a row of pixels in each line, "
            f"at least {MIN_SIDE} × {MIN_SIDE}, and with positions along both edges or neither."
        )
    return ConfocalScan(matrix, "text matrix")


def _is_an_axis(values: FloatArray) -> bool:
    """Whether they run in even steps, but for a few lines of notes."""
    steps = np.nan_to_num(np.diff(values))
    usual = np.median(steps)
    return bool((np.abs(steps - usual) < 0.1 * abs(usual)).mean() > 0.9)


def _matrix_in(lines: list[str]) -> FloatArray:
    """The rows of numbers, without the lines of text above and below them."""
    filled, numbers = grid.filled_lines(lines)
    if not (sample := cells.data_sample(filled)):
        raise InputError(_NO_NUMBERS)
    separator = cells.choose_separator(sample)
    mark = cells.decimal_marks(sample, separator)[0]
    values = grid.parse(filled, separator, mark, grid.width(sample, separator), silent)
    held = np.isfinite(values).sum(axis=1)
    held[[bool(_COMMENT.match(line)) for line in filled]] = 0
    rows = np.flatnonzero(held > held.max() / 2)
    used = np.flatnonzero(np.isfinite(values[rows]).sum(axis=0) > rows.size / 2)
    if not used.size:
        raise InputError(_NO_NUMBERS)
    rows = np.arange(rows[0], rows[-1] + 1)
    matrix = values[rows, used[0] : used[-1] + 1]
    uneven = np.isnan(matrix[:, -1]) | np.isfinite(values[rows, used[-1] + 1 :]).any(axis=1)
    if uneven[:-1].any():
        raise InputError(
            f"Line {numbers[rows[uneven.argmax()]]} has another number of values than the rest. "
            "Correct it, or save the scan again."
        )
    if uneven[-1]:
        raise truncated("its last line is short")
    return np.where(np.isfinite(matrix), matrix, np.nan)
