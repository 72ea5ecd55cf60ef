"""MATLAB files of versions 5 to 7. Those of version 7.3 are HDF5.

SciPy's reader trusts the sizes and type codes in a file, so damage can crash it or fill the memory.
"""

import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from core import limits
from core.errors import InputError
from core.readers.faults import SAVE_LESS, truncated

MAGIC = b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_STORED_AS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8",
              13: "u8", 16: "u1", 17: "u2", 18: "u4"}  # fmt: skip
_CELL, _STRUCT, _CHAR, _DOUBLE, _UINT64 = 1, 2, 4, 6, 15
_COMPLEX = 0x800
_FAULTS = (struct.error, zlib.error, LookupError, ValueError, StopIteration, RuntimeError)

_Element = tuple[int, memoryview]


def arrays_in(content: bytes) -> dict[str, np.ndarray]:
    """Real arrays and texts, named as MATLAB would reach them: `runs(2).counts`, `notes{1}`."""
    if len(content) <= _HEADER_BYTES:
        raise truncated("it ends within its header")
    try:
        return _MatFile(content).arrays
    except InputError:
        raise
    except _FAULTS as error:
        raise InputError("The MATLAB file is damaged. Save or copy it again.") from error


class _MatFile:
    def __init__(self, content: bytes) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self._order = {b"IM": "<", b"MI": ">"}[content[_HEADER_BYTES - 2 : _HEADER_BYTES]]
        self._visited = unpacked = 0
        for kind, body in self._elements(memoryview(content)[_HEADER_BYTES:]):
            if kind == _COMPRESSED:
                plain = zlib.decompressobj().decompress(
                    body, limits.MAX_UNPACKED_BYTES + 1 - unpacked
                )
                unpacked += len(plain)
                limits.require_at_most(
                    unpacked, limits.MAX_UNPACKED_BYTES, "unpacked bytes", SAVE_LESS
                )
                kind, body = next(self._elements(memoryview(plain)))
            if kind != _MATRIX:
                raise ValueError(kind)
            self._add(body)

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        start = 0
        while start < len(data):
            if start + 8 > len(data):
                raise truncated("a variable stops short")
            kind, size = struct.unpack_from(self._order + "II", data, start)
            if kind >> 16:  # up to four bytes are kept inside the tag
                yield kind & 0xFFFF, data[start + 4 : start + 8][: kind >> 16]
                size = 0
            elif start + 8 + size > len(data):
                raise truncated("a variable stops short")
            else:
                yield kind, data[start + 8 : start + 8 + size]
            start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _numbers(self, element: _Element) -> np.ndarray:
        return np.frombuffer(element[1], self._order + _STORED_AS[element[0]])

    def _add(self, matrix: memoryview, name: str = "") -> None:
        self._visited += 1
        limits.require_at_most(self._visited, limits.MAX_NAMED_ARRAYS, "arrays", SAVE_LESS)
        if not matrix:
            return
        parts = self._elements(matrix)
        flags = int(self._numbers(next(parts))[0])
        kind = flags & 0xFF
        if kind > _UINT64 or flags & _COMPLEX:  # such as function handles and objects
            return
        shape = self._numbers(next(parts))[:32].astype(int).tolist()
        own_name = _text(next(parts)[1])
        if not (name := name or own_name):  # MATLAB's own store of objects
            return
        if kind == _CELL:
            for index, (_, cell) in enumerate(parts, 1):
                self._add(cell, f"{name}{{{index}}}")
        elif kind == _STRUCT:
            width, names = int(self._numbers(next(parts))[0]), next(parts)[1]
            for index, (_, field) in enumerate(parts):
                item, start = divmod(index * width, len(names) or 1)
                owner = f"{name}({item + 1})" if math.prod(shape) > 1 else name
                self._add(field, f"{owner}.{_text(names[start : start + width])}")
        elif kind == _CHAR and shape[0] == 1:
            stored, text = next(parts)
            codec = "utf-16-" + ("le" if self._order == "<" else "be")
            codec = codec if _STORED_AS[stored] == "u2" else "utf-8"
            self.arrays[name] = np.array(bytes(text[:2000]).decode(codec, errors="replace"))
        elif kind >= _DOUBLE:
            self.arrays[name] = self._numbers(next(parts)).reshape(shape, order="F")


def _text(name: memoryview) -> str:
    return bytes(name[:64]).split(b"\0")[0].decode("latin-1")
