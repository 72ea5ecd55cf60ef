"""Uploads of any size in flat memory.

The browser opens a batch, appends each file to it in slices, and then has the batch stored in the
library. Waitress spools a whole request before the app sees it, so slices also bound what a
stranger without the token can make it write.
"""

import hashlib
import os
import re
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

from flask import Blueprint, request

from components.context import workspace
from core import limits
from core.errors import InputError
from core.readers import group_files
from core.storage.home import cache_home

SLICE_BYTES = 16 * 2**20
_ABANDONED_AFTER_S = 6 * 3600
_NOT_ON_WINDOWS = re.compile(r'[<>:"|?*]|[. ]$|^(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$))', re.I)

routes = Blueprint("uploads", __name__, url_prefix="/_g2/uploads")


@routes.post("")
def begin() -> dict[str, Any]:
    """Open a batch, refusing at once what could not be kept."""
    staging = _staging()
    staging.mkdir(parents=True, exist_ok=True)
    for batch in staging.iterdir():
        if time.time() - batch.stat().st_mtime > _ABANDONED_AFTER_S:
            shutil.rmtree(batch, ignore_errors=True)
    size = request.args.get("bytes", 0, type=int)
    _check_size(size)
    free = shutil.disk_usage(staging).free
    # The library's copy is made before this one is removed.
    if 2 * size > free:
        raise InputError(
            f"Storing these files needs {2 * size / limits.MB:,.0f} MB, and the disk has "
            f"{free / limits.MB:,.0f} MB free. Free some space, or open them from --data-dir."
        )
    return {"batch": Path(tempfile.mkdtemp(dir=staging)).name, "sliceBytes": SLICE_BYTES}


@routes.put("/<batch>")
def append(batch: str) -> dict[str, Any]:
    """Add a slice to the file `path`, which must so far hold `offset` bytes."""
    folder = _batch(batch)
    target = _staged_path(folder, request.args.get("path", ""))
    offset = request.args.get("offset", 0, type=int)
    _check_size(offset + (request.content_length or 0))
    if offset != (target.stat().st_size if target.exists() else 0):
        raise InputError(f"{target.name} arrived out of order, or twice. Drop it again.")
    target.parent.mkdir(exist_ok=True)
    with target.open("ab") as stream:
        shutil.copyfileobj(request.stream, stream, 2**20)
    os.utime(folder)
    return {}


@routes.post("/<batch>")
def store(batch: str) -> dict[str, Any]:
    """Put the batch in the library, with the files that belong together as one entry."""
    folder = _batch(batch)
    ids, errors = [], []
    try:
        for paths in group_files(sorted(folder.glob("*/*"), key=lambda path: path.name)):
            try:
                ids.append(workspace().library.add(paths).id)
            except InputError as error:
                errors.append(f"{paths[0].name}: {error}")
            except OSError as error:
                errors.append(f"{paths[0].name}: {_disk_trouble(error)}")
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    return {"ids": list(dict.fromkeys(ids)), "errors": errors}


@routes.delete("/<batch>")
def discard(batch: str) -> dict[str, Any]:
    shutil.rmtree(_batch(batch), ignore_errors=True)
    return {}


# A refusal is an answer like any other: browsers log an error status as a fault of the page.
@routes.errorhandler(InputError)
def _refuse(error: InputError) -> dict[str, Any]:
    return {"error": str(error)}


@routes.errorhandler(OSError)
def _fail(error: OSError) -> dict[str, Any]:
    return {"error": _disk_trouble(error)}


def _disk_trouble(error: OSError) -> str:
    return f"It could not be written ({error.strerror}). Check the free disk space and its name."


def _check_size(size: int) -> None:
    limits.require_at_most(
        size, limits.MAX_UPLOAD_BYTES, "bytes", "Open files of this size from --data-dir."
    )


def _staging() -> Path:
    return cache_home() / "uploads"


def _batch(name: str) -> Path:
    if not re.fullmatch(r"\w{1,64}", name, re.ASCII) or not (_staging() / name).is_dir():
        raise InputError("This upload is no longer open. Drop the files again.")
    return _staging() / name


def _staged_path(batch: Path, given: str) -> Path:
    """Where a file goes. The browser's folder names only tell which files lay together."""
    folder, _, name = given.replace("\\", "/").rpartition("/")
    if name in ("", ".", "..") or re.search(r"[\x00-\x1f]", name):
        raise InputError(f"{given!r} cannot be the name of a file. Rename it.")
    if os.name == "nt":
        name = _NOT_ON_WINDOWS.sub("_", name)
    return batch / hashlib.sha256(folder.encode()).hexdigest()[:12] / name
