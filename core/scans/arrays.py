"""A scan among the arrays of an npy, npz, MATLAB or HDF5 file, qt3's among them."""

import re
from dataclasses import replace

import numpy as np

from core.errors import InputError
from core.readers.named_arrays import NamedArrays
from core.scans.scan import MIN_SIDE, ConfocalScan, Point
from core.support.arrays import FloatArray

_MOST_DETECTORS = 4
_IMAGE_NAME = re.compile(r"rate|scan|image|count|^pl|cps|intensity")
_AXIS_NAME = r"{}(?:s|_?(?:coords?|axis|pos(?:itions?)?|vals|values))?(?:_?(?P<unit>[nuµm]?m))?"
_CLOCK_NAME = re.compile(r"(?:daq_?)?clock_?(?:rate|frequency)|pixel_?frequency")
_UM_PER_UNIT = {"nm": 1e-3, "um": 1.0, "µm": 1.0, "μm": 1.0, "mm": 1e3, "m": 1e6}
_WIDEST_IN_METRES = 0.01  # no scan is 10 nm wide, or 1 cm


def scan_among(found: NamedArrays) -> ConfocalScan:
    numbers = {name: a for name, a in found.arrays.items() if a.dtype.kind in "iuf" and a.size}
    images = {name: a.squeeze() for name, a in numbers.items() if _is_image(a.squeeze())}
    if not images:
        raise InputError(
            f"The file has no matrix of at least {MIN_SIDE} × {MIN_SIDE} real numbers. Python "
            "objects are never loaded, since they could run code. Save the image as a plain array."
        )
    name = max(images, key=lambda name: _likelihood(name, images[name]))
    values, assumptions = images[name].astype(np.float64), []
    values[~np.isfinite(values)] = np.nan
    if values.ndim == 3:
        assumptions.append(f"The {min(values.shape)} channels were summed.")
        values = values.sum(axis=int(np.argmin(values.shape)))
    # What lies beside the image comes last, and so wins over its namesakes elsewhere.
    by_nearness = sorted(numbers, key=lambda other: _parent(other) == _parent(name))
    paths = {_leaf(path): path for path in by_nearness}
    beside = {leaf: numbers[path].astype(np.float64).ravel() for leaf, path in paths.items()}
    if _leaf(name) == "count_rate" and len(extent := beside.get("scan_range", np.empty(0))) == 4:
        return _qt3_scan(values, extent, beside.get("step_size"))
    if len(images) > 1:
        assumptions.append(f"Of {len(images)} matrices, “{name}” was taken for the image.")
    scan = ConfocalScan(values, f"{found.kind} matrix", hz_per_value=_hz_per_value(values, beside))
    if scan.hz_per_value not in (None, 1):
        assumptions.append(f"By the clock rate, a value of 1 is {scan.hz_per_value:g} counts/s.")
    units = {leaf: found.units.get(path) for leaf, path in paths.items()}
    return _on_axes(scan.assuming(*assumptions), beside, units)


def _is_image(array: np.ndarray) -> bool:
    *channels, shorter, _ = sorted(array.shape) if array.ndim in (2, 3) else (0, 0)
    return shorter >= MIN_SIDE and sum(channels) <= _MOST_DETECTORS


def _leaf(path: str) -> str:
    return path.removeprefix(_parent(path)).lower()


def _parent(path: str) -> str:
    return re.sub(r"[^/.]*$", "", path)


def _likelihood(path: str, image: np.ndarray) -> tuple[bool, bool, bool, int]:
    leaf = _leaf(path)
    is_grid = any(re.fullmatch(_AXIS_NAME.format(f"{axis}+"), leaf) for axis in "xy")
    return not is_grid, leaf == "count_rate", bool(_IMAGE_NAME.search(leaf)), image.size


def _qt3_scan(values: FloatArray, extent: FloatArray, step: FloatArray | None) -> ConfocalScan:
    """Its range may end a step beyond the last pixel, so the step is what counts."""
    x_um, last_x_um, y_um, last_y_um = extent.tolist()
    if step is None:
        return ConfocalScan.between(values, "qt3 scan", (x_um, last_x_um), (y_um, last_y_um), 1.0)
    return ConfocalScan(values, "qt3 scan", (x_um, y_um), (float(step[0]), float(step[0])), 1.0)


def _hz_per_value(values: FloatArray, beside: dict[str, FloatArray]) -> float | None:
    """One count in a pixel is the smallest step between values, and is the clock rate in Hz."""
    clock_hz = next((a[0] for leaf, a in beside.items() if _CLOCK_NAME.fullmatch(leaf)), 0.0)
    steps = np.diff(np.unique(values[np.isfinite(values)]))
    steps = steps[steps > 1e-6 * steps.max(initial=0)]
    if not (clock_hz > 0 and steps.size):
        return None
    fitting = (u for u in (1.0, 1e3, clock_hz) if abs(steps.min() * u / clock_hz - 1) < 0.01)
    return next(map(float, fitting), None)


def _on_axes(
    scan: ConfocalScan, beside: dict[str, FloatArray], units: dict[str, str | None]
) -> ConfocalScan:
    axes = []
    for letter in "xy":
        named = filter(None, (re.fullmatch(_AXIS_NAME.format(letter), leaf) for leaf in beside))
        if not (name := next((n for n in named if beside[n[0]].size in scan.values.shape), None)):
            return scan
        axes.append((beside[name[0]], units[name[0]] or name["unit"]))
    (x, x_unit), (y, y_unit) = axes
    if scan.values.shape not in ((y.size, x.size), (x.size, y.size)):
        return scan
    values = scan.values if scan.values.shape == (y.size, x.size) else scan.values.T
    (x_um, x_guess), (y_um, y_guess) = _ends_um(x, x_unit), _ends_um(y, y_unit)
    placed = ConfocalScan.between(values, scan.source, x_um, y_um, scan.hz_per_value)
    guesses = [x_guess, y_guess, "Rows were taken to run along x." * (x.size == y.size)]
    return replace(placed, assumptions=(*scan.assumptions, *dict.fromkeys(filter(None, guesses))))


def _ends_um(axis: FloatArray, unit: str | None) -> tuple[Point, str]:
    """The first and last positions, and what was guessed."""
    even = np.linspace(axis[0], axis[-1], axis.size)
    if not (np.abs(axis - even) <= abs(even[1] - even[0]) / 2).all():
        raise InputError("The scan's positions are not evenly spaced. Resample it on a grid.")
    guess = ""
    if unit not in _UM_PER_UNIT:
        unit = "m" if np.ptp(axis) < _WIDEST_IN_METRES else "µm"
        guess = f"The positions were read as {unit}."
    return (float(axis[0]) * _UM_PER_UNIT[unit], float(axis[-1]) * _UM_PER_UNIT[unit]), guess
