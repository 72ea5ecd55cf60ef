"""npy and npz files. Only plain numbers are read: nothing is unpickled."""

import io
import math
import tokenize
import zipfile
from collections.abc import Mapping

import numpy as np
from numpy.lib import format as npy_format

from core import limits
from core.errors import InputError
from core.measurement import MIN_BINS
from core.readers import archive
from core.readers.faults import truncated
from core.readers.tables import table_reader
from core.readers.tables.table import Table

NPY_MAGIC = b"\x93NUMPY"

_FEWER = "Save fewer bins or fewer columns."
_PLAIN = "Save the delays and the counts as arrays of real numbers."


def read_npy(content: bytes) -> np.ndarray | None:
    """The array, or None if it holds Python objects."""
    stream = io.BytesIO(content)
    try:
        major, _ = npy_format.read_magic(stream)
        read_header = (
            npy_format.read_array_header_1_0 if major == 1 else npy_format.read_array_header_2_0
        )
        shape, by_column, dtype = read_header(stream)
        if dtype.hasobject:
            return None
        count = math.prod(shape)
        cells = min(count * len(dtype.names or "1"), 10**30)
        limits.require_at_most(cells, limits.MAX_CELLS, "cells", _FEWER)
        if stream.tell() + count * dtype.itemsize > len(content):
            raise truncated("it has fewer values than its header promises")
        values = np.frombuffer(content, dtype, count, stream.tell())
        return values.reshape(shape, order="F" if by_column else "C")
    except InputError:
        raise
    except (ValueError, TypeError, SyntaxError, OverflowError, tokenize.TokenError) as error:
        if b"\n" not in content:
            raise truncated("its header has no end") from error
        raise InputError("The npy header is damaged. Save the array again.") from error


def read_npz(zipped: zipfile.ZipFile) -> dict[str, np.ndarray]:
    """The arrays by name, without those of Python objects."""
    archive.require_unpacked_at_most(zipped, limits.MAX_UNPACKED_BYTES, _FEWER)
    arrays = {}
    for member in zipped.infolist():
        if member.filename.endswith(".npy"):
            with zipped.open(member) as stream:
                array = read_npy(stream.read(member.file_size))
            if array is not None:
                arrays[member.filename.removesuffix(".npy")] = array
    return arrays


def table_of(arrays: Mapping[str, np.ndarray]) -> Table:
    """Lay the longest arrays side by side, labelled by name. Short ones become notes."""
    fields: dict[str, np.ndarray] = {}
    for name, array in arrays.items():
        named = {field: array[field] for field in array.dtype.names or ()}
        fields |= {label: values.squeeze() for label, values in (named or {name: array}).items()}
    data = {
        name: array
        for name, array in fields.items()
        if array.dtype.kind in "iuf" and array.ndim in (1, 2) and max(array.shape) >= MIN_BINS
    }
    notes = tuple(f"{name}: {text}" for name, array in fields.items() if (text := _note(array)))
    if not data:
        raise InputError(
            f"The file has no array of at least {MIN_BINS} real numbers in one or two dimensions. "
            f"Python objects are never loaded, since they could run code. {_PLAIN}"
        )
    cells = sum(array.size for array in data.values())
    limits.require_at_most(cells, limits.MAX_CELLS, "cells", _FEWER)
    if len(data) == 1 and (only := next(iter(data.values()))).ndim == 2:
        return table_reader.of_array(only, notes=notes)

    bins = _bins(list(data.values()))
    columns, labels = [], []
    for name, array in data.items():
        if array.shape == (bins + 1,):  # bin edges, as numpy.histogram gives them
            with np.errstate(invalid="ignore", over="ignore"):
                array = array[1:] / 2 + array[:-1] / 2
        if bins in array.shape:
            block = np.atleast_2d(array if array.shape[-1] == bins else array.T)
            limits.require_at_most(len(block), limits.MAX_COLUMNS, "columns", _FEWER)
            columns.append(block)
            labels += [f"{name} {k + 1}" for k in range(len(block))] if len(block) > 1 else [name]
    return table_reader.of_array(np.concatenate(columns, dtype=np.float64).T, tuple(labels), notes)


def _note(array: np.ndarray) -> str:
    """A number, a pair or a short text, such as scripts save beside the data."""
    if array.size > 2 or array.nbytes > 2000:
        return ""
    if array.dtype.kind == "U":  # its bytes need not be valid characters
        return array.tobytes().decode("utf-32-le", errors="ignore").replace("\0", "")
    return str(array.tolist()) if array.dtype.kind in "iuf" else ""


def _bins(arrays: list[np.ndarray]) -> int:
    """The longest length that two arrays share, if any: the delays' and the counts'."""
    lengths = [length for array in arrays for length in set(array.shape)]
    edges = [array.size - 1 for array in arrays if array.ndim == 1]
    shared = [n for n in set(lengths) if lengths.count(n) + edges.count(n) > 1]
    return max(shared or lengths)
