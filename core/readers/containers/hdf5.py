"""HDF5 files. Only what lies in the file itself is read: no link or storage leads out of it."""

import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from core import limits
from core.errors import InputError
from core.readers.faults import SAVE_LESS, truncated
from core.readers.numpy_files import read_npy

MAGIC = b"\x89HDF\r\n\x1a\n"

_WORKER = Path(__file__).with_name("hdf5_worker.py")
_PATIENCE_S = 30.0  # and a second for each MB
_SUPERBLOCK_BYTES = 96


def arrays_in(content: bytes) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """The arrays by their paths, and the units of those that state one."""
    if len(content) < _stated_bytes(content[content.find(MAGIC) :][:_SUPERBLOCK_BYTES]):
        raise truncated("it is shorter than its header says")
    most = limits.MAX_NAMED_ARRAYS, limits.MAX_UNPACKED_BYTES
    try:
        worker = subprocess.run(
            [sys.executable, "-P", str(_WORKER), *map(str, most)],
            input=content,
            capture_output=True,
            timeout=_PATIENCE_S + len(content) / limits.MB,
            check=True,
        )
    except subprocess.SubprocessError as error:
        if b"ModuleNotFoundError" in (getattr(error, "stderr", None) or b""):
            raise InputError("Reading HDF5 files needs h5py. Install it with pip.") from error
        raise InputError(
            "The HDF5 file is damaged, or still open in the program that writes it. "
            "Close it there, or save it again."
        ) from error
    output = io.BytesIO(worker.stdout)
    report = json.loads(output.readline())
    limits.require_at_most(report["count"], limits.MAX_NAMED_ARRAYS, "arrays", SAVE_LESS)
    limits.require_at_most(report["bytes"], limits.MAX_UNPACKED_BYTES, "unpacked bytes", SAVE_LESS)
    arrays = {}
    for name, _, size in report["arrays"]:
        if (array := read_npy(output.read(size))) is not None:
            # MATLAB writes its arrays by columns.
            arrays[name] = array if content.startswith(MAGIC) else array.T
    return arrays, {name: unit for name, unit, _ in report["arrays"] if unit}


def _stated_bytes(superblock: bytes) -> float:
    """The end of the file is the third address in the superblock."""
    if len(superblock) < _SUPERBLOCK_BYTES:
        return np.inf
    version = superblock[8]
    first, size = (24 + 4 * version, superblock[13]) if version < 2 else (12, superblock[9])
    return int.from_bytes(superblock[first + 2 * size :][:size], "little")
