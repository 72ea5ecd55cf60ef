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
from contextlib import suppress
from pathlib import Path
from typing import Any

from flask import Blueprint, request

from components.context import atlas, workspace
from core import limits
from core.errors import InputError
from core.library.originals import safe_names
from core.readers import group_files
from core.screening.folders import is_unrelated, passed_over_text

SLICE_BYTES = 16 * 2**20
_ABANDONED_AFTER_S = 6 * 3600
_PREFIX = "upload-"
_INDEX = "index.txt"  # of a batch: the paths that the browser gave, one a line
# Not within a folder. assets/upload.js tells namesakes apart as "(2)/name".
_CHOSEN_ALONE = re.compile(r"(\(\d+\)/)?[^/]*")

routes = Blueprint("uploads", __name__, url_prefix="/_g2/uploads")


@routes.post("")
def begin() -> dict[str, Any]:
    """Open a batch, refusing at once what could not be kept."""
    staging = _staging()
    staging.mkdir(parents=True, exist_ok=True)
    for batch in staging.glob(f"{_PREFIX}*"):
        with suppress(OSError):  # another browser's batch may have just been stored
            if time.time() - batch.stat().st_mtime > _ABANDONED_AFTER_S:
                shutil.rmtree(batch)
    size = request.args.get("bytes", 0, type=int)
    _check_size(size)
    free = shutil.disk_usage(staging).free
    if size > free:
        raise InputError(
            f"Storing these files needs {size / limits.MB:,.0f} MB, and the disk has "
            f"{free / limits.MB:,.0f} MB free. Free some space, or open them from --data-dir."
        )
    return {
        "batch": Path(tempfile.mkdtemp(dir=staging, prefix=_PREFIX)).name,
        "sliceBytes": SLICE_BYTES,
    }


@routes.put("/<batch>")
def append(batch: str) -> dict[str, Any]:
    """Add a slice to the file `path`, which must so far hold `offset` bytes."""
    folder = _batch(batch)
    given = request.args.get("path", "").replace("\\", "/").lstrip("/")
    target = _staged_path(folder, given)
    offset = request.args.get("offset", 0, type=int)
    _check_size(offset + (request.content_length or 0))
    if offset != (target.stat().st_size if target.exists() else 0):
        raise InputError(f"{given} arrived out of order, or twice. Drop it again by itself.")
    if not offset:
        target.parent.mkdir(exist_ok=True)
        with (folder / _INDEX).open("a", encoding="utf-8") as index:
            print(given, file=index)
    with target.open("ab") as stream:
        shutil.copyfileobj(request.stream, stream, 2**20)
    os.utime(folder)
    return {}


@routes.post("/<batch>")
def store(batch: str) -> dict[str, Any]:
    """Put the batch in the library, with the files that belong together as one entry.

    Scans go to the atlas. The Map page sends `map`: the id of the scan that it shows, if any.
    """
    folder = _batch(batch)
    ids, passed, shown = [], [], request.args.get("map")
    try:
        (folder / _INDEX).touch()
        given = sorted(filter(None, (folder / _INDEX).read_text(encoding="utf-8").split("\n")))
        names = {_staged_path(folder, path): path for path in given}
        expected = shown == "" and len(names) == 1
        scans, names, errors = atlas().take_in(names, shown or None, expected)
        for paths in group_files(names):
            if not _CHOSEN_ALONE.fullmatch(names[paths[0]]) and is_unrelated(paths):
                passed.append(names[paths[0]].rpartition("/")[2])
                continue
            try:
                ids.append(workspace().library.add(paths, names[paths[0]], move=True).id)
            except InputError as error:
                errors.append(f"{names[paths[0]]}: {error}")
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    more = {"scans": scans, "passed": passed_over_text(passed)}
    result = {"ids": list(dict.fromkeys(ids)), "errors": errors}
    return result | {name: value for name, value in more.items() if value}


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
    return {"error": f"The upload cannot be written ({error.strerror}). Free some disk space."}


def _check_size(size: int) -> None:
    limits.require_at_most(
        size, limits.MAX_UPLOAD_BYTES, "bytes", "Open files of this size from --data-dir."
    )


def _staging() -> Path:
    """On the library's disk, so that storing a file is a rename."""
    return workspace().library.root / "incoming"


def _batch(name: str) -> Path:
    if not re.fullmatch(_PREFIX + r"\w{1,64}", name, re.ASCII) or not (_staging() / name).is_dir():
        raise InputError("This upload is no longer open. Drop the files again.")
    return _staging() / name


def _staged_path(batch: Path, given: str) -> Path:
    """Where a file goes. The browser's folder names only tell which files lay together."""
    folder, _, name = given.rpartition("/")
    if not name or re.search(r"[\x00-\x1f]", given):
        raise InputError(f"{given!r} cannot be the name of a file. Rename it.")
    return batch / hashlib.sha256(folder.encode()).hexdigest()[:12] / safe_names([name])[0]
