"""Opening a file without getting in the way of the program that writes it."""

import io
import os
import sys
from pathlib import Path

from core import limits

_READ, _SHARE_ALL, _EXISTING = 0x80000000, 0x7, 3  # of CreateFile


def shared(path: Path) -> io.BufferedReader:
    """`path` for reading, while others may still write, rename and delete it.

    Python's own `open` forbids the last two on Windows.
    """
    return open(path, "rb", opener=_open_shared)


def _open_shared(path: str, flags: int) -> int:
    if sys.platform == "win32":
        import ctypes
        import msvcrt
        from ctypes import wintypes

        create = ctypes.WinDLL("kernel32", use_last_error=True).CreateFileW
        word, pointer = wintypes.DWORD, wintypes.LPVOID
        create.argtypes = wintypes.LPCWSTR, word, word, pointer, word, word, pointer
        create.restype = ctypes.c_ssize_t
        handle = create(os.fspath(path), _READ, _SHARE_ALL, None, _EXISTING, 0, None)
        if handle == -1:
            raise ctypes.WinError(ctypes.get_last_error())
        return msvcrt.open_osfhandle(handle, os.O_RDONLY | os.O_NOINHERIT)
    return os.open(path, flags)


def head(path: Path, size: int) -> bytes:
    with shared(path) as stream:
        return stream.read(size)


def whole(path: Path) -> bytes:
    """All of a file that is not streamed. It is closed again before anything is parsed."""
    remedy = "Export fewer bins or columns, or give time tags as the instrument saved them."
    limits.require_at_most(path.stat().st_size, limits.MAX_TABLE_BYTES, "bytes", remedy)
    return head(path, -1)
