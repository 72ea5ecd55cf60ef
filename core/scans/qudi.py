"""Qudi's scans and lists of points of interest, classic and new. Positions are in metres."""

import math
import re
from collections.abc import Sequence

import numpy as np

from core.errors import InputError
from core.limits import require_at_most
from core.readers.faults import truncated
from core.readers.tables import cells
from core.scans.scan import MAX_PIXELS, ConfocalScan, Places, Point
from core.support.arrays import FloatArray

Header = dict[str, str]  # keys in lower case, without "(m)"

UM_PER_M = 1e6
_MAX_PLACES = 10_000
_KEY_AND_VALUE = re.compile(r"\s*\"?#\s*([^:=]+?)\s*(?:\(m\))?\s*[:=]\s*(.*?)[\s,;\"]*$")
_IMAGE_MARK = re.compile(r"\b[xyz] (?:image|axis) min\b", re.IGNORECASE)
_PIXEL_LIST_MARK = re.compile(r"x position \(m\)[\t ,;\"]+y position \(m\)", re.IGNORECASE)
_POINTS_MARK = re.compile(r"(?:name|poi key)\W+x\W+y\W+z\W*$", re.IGNORECASE | re.MULTILINE)
_MEASURED_AT = re.compile(r"^\W*measured at poi\s*[:=]\s*'?(.*?)'?\s*$", re.I | re.MULTILINE)


def is_image(head: str) -> bool:
    return bool(_IMAGE_MARK.search(head))


def is_pixel_list(head: str) -> bool:
    return bool(_PIXEL_LIST_MARK.search(head))


def is_list(head: str) -> bool:
    """Whether it lists points of interest."""
    return bool(_POINTS_MARK.search(head))


def measured_at(head: str) -> str | None:
    """The point of interest that a measurement's header names."""
    return found[1] if (found := _MEASURED_AT.search(head)) else None


def header_of(lines: Sequence[str]) -> Header:
    pairs = filter(None, (_KEY_AND_VALUE.match(line[:500]) for line in lines[:500]))
    return {pair[1].lower(): pair[2] for pair in pairs}


def of_image(lines: Sequence[str], matrix: FloatArray) -> ConfocalScan:
    header = header_of(lines)
    if "x axis min" in header and "y axis min" in header:
        x_um, y_um = (_range_um(header, f"{axis} axis min", f"{axis} axis max") for axis in "xy")
        sides = [_numbers(header.get(f"{axis} axis resolution", "")) for axis in "xy"]
        if all(sides) and [side[0] for side in sides] != list(matrix.shape):
            raise truncated("it has another number of pixels than its header says")
        # A row is one x, whatever the header says.
        return ConfocalScan.between(matrix.T, "Qudi scan", x_um, y_um, 1.0)
    if "x image min" in header and "y image min" in header:
        x_um, y_um = (_range_um(header, f"{axis} image min", f"{axis} image max") for axis in "xy")
        scan = ConfocalScan.between(matrix, "Qudi scan (classic)", x_um, y_um, 1.0)
        doubt = "Its pixels are not square, as Qudi's are. If the file was cut short, y is wrong."
        is_square = math.isclose(*scan.step_um, rel_tol=2 / min(matrix.shape))
        return scan if is_square else scan.assuming(doubt)
    raise InputError("This Qudi scan does not run along x and y. Give an x–y scan.")


def places_in(lines: Sequence[str]) -> Places:
    places: Places = {}
    first = next((k + 1 for k, line in enumerate(lines) if _POINTS_MARK.search(line[:500])), 0)
    rows = [row for row in lines[first:] if row.strip(" \t,;")[:1] not in ("", "#")]
    require_at_most(len(rows), _MAX_PLACES, "points of interest", "Split the list.")
    for row in rows:
        name, *rest = cells.split(row, "\t" if "\t" in row else ";" if ";" in row else ",")
        position = _numbers(" ".join(rest).replace(",", "."))[-3:]
        if len(position) < 3:
            raise InputError(f"The point {name[:40]!r} has no x, y and z. Save the list again.")
        places[name.strip("'\" ")[:100]] = (position[0] * UM_PER_M, position[1] * UM_PER_M)
    return places


def roi_scan(image: FloatArray, lines: Sequence[str]) -> ConfocalScan:
    """The image that was saved with a list of points, which holds its extent."""
    header = header_of(lines)
    x_um, y_um = (_range_um(header, f"scan_image_{axis}_extent") for axis in "xy")
    is_new = any("END HEADER" in line for line in lines[:500])
    return ConfocalScan.between(
        image.T if is_new else image, "Qudi region of interest", x_um, y_um, 1.0
    )


def of_pixel_list(table: FloatArray) -> ConfocalScan:
    if table.shape[1] < 4 or not np.isfinite(table[:, :2]).all():
        raise InputError("The list needs x, y, z and a count rate in each line. Save it again.")
    (xs, columns), (ys, rows) = (np.unique(table[:, k], return_inverse=True) for k in (0, 1))
    if min(xs.size, ys.size) < 2:
        raise InputError("This Qudi scan does not run along x and y. Give an x–y scan.")
    require_at_most(xs.size * ys.size, MAX_PIXELS, "pixels", "Give a scan on a regular grid.")
    values = np.full((ys.size, xs.size), np.nan)
    values[rows, columns] = table[:, 3:].sum(axis=1)
    x_um, y_um = ((float(a[0]) * UM_PER_M, float(a[-1]) * UM_PER_M) for a in (xs, ys))
    scan = ConfocalScan.between(values, "Qudi scan (classic, as a list)", x_um, y_um, 1.0)
    channels = table.shape[1] - 3
    return scan.assuming(f"The {channels} channels were summed.") if channels > 1 else scan


def _numbers(text: str) -> list[float]:
    words = re.split(r"[\s,;()\[\]]+", re.sub(r"np\.float\d+", "", text))
    return [value for word in words if math.isfinite(value := cells.number(word))]


def _range_um(header: Header, *keys: str) -> Point:
    texts = [header.get(key, "") for key in keys]
    if len(keys) == 2:  # one number each, so a comma is a decimal mark
        texts = [text.replace(",", ".") for text in texts]
    if len(ends := _numbers(" ".join(texts))) != 2:
        raise InputError(f"The header's “{keys[-1]}” gives no range. Save the scan again in Qudi.")
    return ends[0] * UM_PER_M, ends[1] * UM_PER_M
