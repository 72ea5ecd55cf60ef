"""npy and npz files. Only plain numbers are read: nothing is unpickled."""

import io
import math
import tokenize
import zipfile

import numpy as np
from numpy.lib import format as npy_format

from core import limits
from core.errors import InputError
from core.readers import archive
from core.readers.faults import SAVE_LESS, truncated

NPY_MAGIC = b"\x93NUMPY"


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
        limits.require_at_most(cells, limits.MAX_CELLS, "cells", SAVE_LESS)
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
    archive.require_unpacked_at_most(zipped, limits.MAX_UNPACKED_BYTES, SAVE_LESS)
    arrays = {}
    for member in zipped.infolist():
        if member.filename.endswith(".npy"):
            with zipped.open(member) as stream:
                array = read_npy(stream.read(member.file_size))
            if array is not None:
                arrays[member.filename.removesuffix(".npy")] = array
    return arrays
