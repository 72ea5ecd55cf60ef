"""Swabian ttbin files, through the vendor's FileReader in a process of its own."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from core.errors import IncompleteFileError, InputError
from core.readers.timetags.recording import Recording
from core.readers.timetags.records import DUMP_RECORD, TagType
from core.readers.timetags.swabian import Chunks, chunks_of, survey

_WORKER = Path(__file__).with_name("ttbin_worker.py")
_BYTES_A_TAG = 4  # about; it only steers the progress bar


def open_ttbin(paths: Sequence[Path], report: Callable[[float], None]) -> Recording:
    outcome: dict[str, Any] = {}
    expected = sum(path.stat().st_size for path in paths) // _BYTES_A_TAG
    recording = survey("Swabian ttbin time tags", lambda: _chunks(paths, outcome), expected, report)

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


def _chunks(paths: Sequence[Path], outcome: dict[str, Any]) -> Chunks:
    """The records of all parts. Once they are all read, `outcome` has the worker's report."""
    with tempfile.TemporaryDirectory(prefix="g2screen-", ignore_cleanup_errors=True) as folder:
        request = {
            "paths": [str(_as_part(path, Path(folder), i)) for i, path in enumerate(paths)],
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
    for link in (os.symlink, os.link):
        with suppress(OSError):  # Windows allows few users the first, and the second on one drive
            link(path, alias)
            return alias
    if re.search(r"\.\d+\.ttbin$", path.name) and not path.with_suffix(".1.ttbin").exists():
        return path
    return Path(shutil.copyfile(path, alias))
