"""A script that turns the HDF5 file on its standard input into plain arrays on its output.

The HDF5 library can loop for ever on a damaged file, so it gets a process of its own. To start
quickly it imports nothing of g2screen. It writes a line of JSON, then each array in npy format.
"""

import io
import json
import math
import sys
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

_UNIT_ATTRIBUTES = ("units", "unit", "Units", "Unit")
_BUILT_IN_FILTERS = {1, 2, 3, 4, 5, 6, 32000}  # any other would be sought as a plug-in


def main(most_arrays: int, most_bytes: int) -> None:
    """Past a limit it stops, and reports the amount that it had reached."""
    names = ["/"]
    report: dict[str, Any] = {"arrays": [], "bytes": 0}
    output = io.BytesIO()

    def note(name: str) -> bool | None:
        names.append(name)
        return len(names) > most_arrays + 1 or None

    with h5py.File(io.BytesIO(sys.stdin.buffer.read()), "r") as file:
        file.visit(note)  # it follows hard links only, and to each object once
        for name in names:
            node = file[name]
            found = dict(_attributes(node))
            if not isinstance(node, h5py.Dataset):
                found, unit = {f"{name}/{key}".lstrip("/"): v for key, v in found.items()}, ""
            elif _is_plain(node):
                report["bytes"] += (
                    max(node.size, math.prod(node.chunks or ())) * node.dtype.itemsize
                )
                if report["bytes"] > most_bytes:
                    break
                unit = next((str(found[k]) for k in _UNIT_ATTRIBUTES if k in found), "")
                found = {str(name): _as_array(node[()])}
            else:
                continue
            for path, array in found.items():
                before = output.tell()
                np.save(output, array, allow_pickle=False)
                report["arrays"].append((path, unit, output.tell() - before))
    report["count"] = max(len(names) - 1, len(report["arrays"]))
    sys.stdout.buffer.write(json.dumps(report).encode() + b"\n")
    sys.stdout.buffer.write(output.getbuffer())


def _is_plain(dataset: Any) -> bool:
    if dataset.is_virtual or dataset.external or dataset.shape is None:
        return False
    layout = dataset.id.get_create_plist()
    filters = {layout.get_filter(k)[0] for k in range(layout.get_nfilters())}
    return filters <= _BUILT_IN_FILTERS and (not dataset.dtype.hasobject or _is_text(dataset))


def _is_text(stored: Any) -> bool:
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


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
