"""The plain arrays of an npy, npz, MATLAB or HDF5 file, by name. No object is ever loaded."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from core import limits
from core.errors import InputError
from core.readers import archive, numpy_files, opening
from core.readers.containers import hdf5, matlab
from core.readers.faults import SAVE_LESS
from core.readers.tables.labels import plain

MAGIC = (archive.MAGIC, numpy_files.NPY_MAGIC, hdf5.MAGIC, *matlab.MAGIC)

_MATLAB_73_HEADER_BYTES = 512


@dataclass(frozen=True, eq=False)
class NamedArrays:
    """Names are paths: `scan/counts` in HDF5, `data.counts` or `runs(2).counts` in MATLAB.

    The one array of an npy file has the empty name. A text is an array of no dimensions, and the
    short attributes of an HDF5 group are arrays in it.
    """

    kind: str  # "npy", "npz", "MATLAB" or "HDF5"
    arrays: dict[str, np.ndarray]
    units: dict[str, str] = field(default_factory=dict)  # of those that state one

    def label(self, name: str) -> str:
        """The last part of a name in small words, with its unit, as a column would be headed."""
        words = plain(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", split(name)[1]))
        return f"{words} ({plain(self.units[name])})" if name in self.units else words


def split(name: str) -> tuple[str, str]:
    """The group that holds an array, and its own name."""
    return re.findall(r"(?s)^(?:(.*)(?:/|\.(?=[A-Za-z])))?(.*)$", name)[0]


def recognises(head: bytes) -> bool:
    """Whether a file that begins with these bytes is one of them, or another zip archive."""
    return head.startswith(MAGIC)


def read(path: Path) -> NamedArrays:
    return of_bytes(opening.whole(path))


def of_bytes(content: bytes) -> NamedArrays:
    if content.startswith(numpy_files.NPY_MAGIC):
        array = numpy_files.read_npy(content)
        return NamedArrays("npy", {} if array is None else {"": array})
    if content.startswith(archive.MAGIC):
        with archive.opened(content) as zipped:
            return NamedArrays("npz", numpy_files.read_npz(zipped))
    if content.startswith(hdf5.MAGIC):
        found = NamedArrays("HDF5", *hdf5.arrays_in(content))
    elif not content.startswith(matlab.MAGIC):
        raise InputError("This is no npy, npz, MATLAB or HDF5 file. Save the arrays as one.")
    elif content.startswith(hdf5.MAGIC, _MATLAB_73_HEADER_BYTES):
        found = NamedArrays("MATLAB", *hdf5.arrays_in(content))
    else:
        found = NamedArrays("MATLAB", matlab.arrays_in(content))
    for array in found.arrays.values():
        limits.require_at_most(array.size, limits.MAX_CELLS, "cells", SAVE_LESS)
    return found
