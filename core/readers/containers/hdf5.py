"""HDF5 files. Only what lies in the file itself is read: no link or storage leads out of it."""

import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from core import limits
from core.errors import InputError
from core.readers.faults import SAVE_LESS, truncated

MAGIC = b"\x89HDF\r\n\x1a\n"

_UNIT_ATTRIBUTES = ("units", "unit", "Units", "Unit")
_BUILT_IN_FILTERS = {1, 2, 3, 4, 5, 6, 32000}  # any other would be sought as a plug-in


def arrays_in(content: bytes) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """The arrays by their paths, and the units of those that state one."""
    import h5py

    arrays, units = {}, {}
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            for name, array, unit in _contents(file):
                # MATLAB writes its arrays by columns.
                arrays[name] = array if content.startswith(MAGIC) else array.T
                if unit:
                    units[name] = unit
    except InputError:
        raise
    except Exception as error:  # h5py raises all kinds
        if "truncated" in str(error) or len(content) < 100:
            raise truncated("it is shorter than its header says") from error
        raise InputError(
            "The HDF5 file is damaged, or still open in the program that writes it. "
            "Close it there, or save it again."
        ) from error
    return arrays, units


def _contents(file: Any) -> Iterator[tuple[str, np.ndarray, str]]:
    import h5py

    names = ["/"]

    def note(name: str) -> None:
        names.append(name)
        limits.require_at_most(len(names), limits.MAX_NAMED_ARRAYS, "arrays", SAVE_LESS)

    file.visit(note)  # it follows hard links only, and to each object once
    unpacked = 0
    for name in names:
        node = file[name]
        attributes = dict(_attributes(node))
        if not isinstance(node, h5py.Dataset):
            for key, value in attributes.items():
                yield f"{name}/{key}".lstrip("/"), value, ""
        elif _is_plain(node):
            unpacked += max(node.size, math.prod(node.chunks or ())) * node.dtype.itemsize
            limits.require_at_most(unpacked, limits.MAX_UNPACKED_BYTES, "unpacked bytes", SAVE_LESS)
            unit = next((str(attributes[k]) for k in _UNIT_ATTRIBUTES if k in attributes), "")
            yield str(name), _as_array(node[()]), unit


def _is_plain(dataset: Any) -> bool:
    if dataset.is_virtual or dataset.external or dataset.shape is None:
        return False
    layout = dataset.id.get_create_plist()
    filters = {layout.get_filter(k)[0] for k in range(layout.get_nfilters())}
    return filters <= _BUILT_IN_FILTERS and (not dataset.dtype.hasobject or _is_text(dataset))


def _is_text(stored: Any) -> bool:
    import h5py

    return stored.shape == () and h5py.check_string_dtype(stored.dtype) is not None


def _attributes(node: Any) -> Iterator[tuple[str, np.ndarray]]:
    """The numbers, pairs and texts among them."""
    for key in list(node.attrs)[:100]:
        stored = node.attrs.get_id(key)
        is_short = stored.shape is not None and math.prod(stored.shape) <= 2
        if is_short and (stored.dtype.kind in "iuf" or _is_text(stored)):
            yield key, _as_array(node.attrs[key])


def _as_array(value: Any) -> np.ndarray:
    if isinstance(value, str):
        value = value.encode(errors="replace")
    return np.asarray(value[:2000].decode(errors="replace") if isinstance(value, bytes) else value)
