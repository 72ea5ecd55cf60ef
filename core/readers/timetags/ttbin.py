"""Swabian ttbin files, through the vendor's FileReader in a process of its own."""

import json
import os
import re
import shutil
import stat
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from core.errors import IncompleteFileError, InputError
from core.readers import opening
from core.readers.timetags.bookmarks import Bookmarks, Extent
from core.readers.timetags.recording import Recording
from core.readers.timetags.records import DUMP_RECORD, TagType
from core.readers.timetags.swabian import Chunks, chunks_of, survey

Part = dict[str, int]  # as the worker reports it

_WORKER = Path(__file__).with_name("ttbin_worker.py")
_BYTES_A_TAG = 4  # about; it only steers the progress bar


def open_ttbin(
    paths: Sequence[Path], report: Callable[[float], None], bookmarks: Bookmarks
) -> Recording:
    sizes_bytes = [path.stat().st_size for path in paths]
    bookmark = bookmarks.resume("ttbin", list(map(Extent, paths, map(range, sizes_bytes))))
    outcome: dict[str, Any] = {}

    def surveyed(finished: list[Part]) -> Recording:
        def chunks(skipped: int) -> Chunks:
            return _chunks(paths, skipped, outcome.get("parts", finished), outcome)

        outcome.clear()
        expected = sum(sizes_bytes) // _BYTES_A_TAG
        return survey("Swabian ttbin time tags", chunks, expected, report, bookmark)

    recording = None
    parts, sizes_before = bookmark.notes.get("parts", ([], []))
    if parts:
        same = [part for part in parts if sizes_bytes[part["index"]] == sizes_before[part["index"]]]
        with suppress(InputError):  # if the fault is the recording's own, it shows again below
            recording = surveyed(same)
    if recording is None or not _go_on(parts, outcome["parts"]):
        bookmark.notes.clear()
        recording = surveyed([])
    bookmark.note("parts", (outcome["parts"], sizes_bytes))

    warnings = [
        f"{paths[index].name} is truncated, damaged or still being written. "
        "It was read as far as it goes; copy it again once complete."
        for index in outcome["faulty"]
    ]
    if not outcome["parts"] and not warnings:
        raise IncompleteFileError(
            f"{paths[0].name} has no events: it is only the header of a ttbin recording. Give it "
            "together with its parts, whose names end in .1.ttbin, .2.ttbin and so on."
        )
    if outcome["gaps"]:
        warnings.append("The ttbin parts do not follow on one another. Add the missing ones.")
    source = recording.source
    if len(outcome["parts"]) > 1:
        source += f", {len(outcome['parts'])} parts"
    return replace(
        recording,
        source=source,
        warnings=(*warnings, *recording.warnings),
        unfinished=bool(outcome["faulty"]),
    )


def _go_on(before: list[Part], now: list[Part]) -> bool:
    """Whether records were added only at the end, which the names of the files do not promise."""
    *finished, last = before
    return (
        len(now) >= len(before)
        and now[: len(finished)] == finished
        and now[len(finished)]["index"] == last["index"]
        and now[len(finished)]["records"] >= last["records"]
    )


def _chunks(
    paths: Sequence[Path], skipped: int, known: list[Part], outcome: dict[str, Any]
) -> Chunks:
    """The records that follow so many. After the last, `outcome` has the worker's report."""
    with tempfile.TemporaryDirectory(prefix="g2screen-", ignore_cleanup_errors=True) as folder:
        request = {
            "paths": [str(_as_part(path, Path(folder), i)) for i, path in enumerate(paths)],
            "skipped": skipped,
            "known": known,
            "record": DUMP_RECORD.descr,
            "gap_types": (TagType.OVERFLOW_BEGIN, TagType.OVERFLOW_END),
        }
        exchange = Path(folder, "exchange.json")
        exchange.write_text(json.dumps(request), encoding="utf-8")
        with subprocess.Popen(
            [sys.executable, "-P", str(_WORKER), str(exchange)],
            cwd=folder,  # the library puts a lock file there, and leaves it if it is ended
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        ) as worker:
            assert worker.stdout
            try:
                yield from chunks_of(worker.stdout)
                crashed = worker.wait() != 0
            finally:
                worker.kill()
        if crashed:
            raise InputError(
                "Swabian's reader failed on this ttbin recording, which is damaged. "
                "Copy it again from the acquisition PC."
            )
        outcome.update(json.loads(exchange.read_bytes()))
    if "unopened" in outcome:
        raise IncompleteFileError(
            "Swabian's reader could not open this ttbin recording. Close it in any program that "
            "holds it, and check that you may read it."
        )
    if "unavailable" in outcome:
        raise InputError(
            f"Reading ttbin files needs Swabian's library ({outcome['unavailable']}). Install it, "
            f'on Windows or Linux, with: "{sys.executable}" -m pip install swabian-timetagger'
        )


def _as_part(path: Path, folder: Path, index: int) -> Path:
    """The file under a name at which FileReader reads it, and it alone.

    It appends ".ttbin" to other names, and from a header it goes on to whatever parts lie beside.
    """
    path = path.resolve()
    alias = folder / f"part-{index}.1.ttbin"
    # To remove a hard link, Windows would have to clear the read-only flag that it shares.
    for link in (os.symlink, os.link) if path.stat().st_mode & stat.S_IWRITE else (os.symlink,):
        with suppress(OSError):  # Windows allows few users the first, and the second on one drive
            link(path, alias)
            return alias
    if re.search(r"\.\d+\.ttbin$", path.name) and not path.with_suffix(".1.ttbin").exists():
        return path
    with opening.shared(path) as original, alias.open("wb") as copy:
        shutil.copyfileobj(original, copy)
    return alias
