"""Finding the measurement that a companion file (`_norm`, a trace, a ttbin part) belongs to."""

import math
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from core.errors import InputError
from core.library.entry import Entry
from core.library.originals import COPY_LIMIT_BYTES, Staged
from core.readers import group_files, read, traces
from core.readers.timetags.parts import unnumbered
from core.settings import Settings


def group_with(path: Path, beside: Iterable[Path]) -> tuple[Path, ...]:
    """The files of the measurement that `path` is part of, out of those `beside` it."""
    related = {path} | {
        file
        for file in beside
        if may_be_companions(file.name, path.name)
        or traces.saved_within(file.name, path.name, traces.REACH_S)
    }
    groups = group_files(sorted(filter(Path.is_file, related))) if len(related) > 1 else []
    return next((group for group in groups if path in group), (path,))


def may_be_companions(first: str, second: str) -> bool:
    """A cheap test of names, which spares the readers most pairs: one stem begins the other."""
    short, long = sorted((_stem(first), _stem(second)))
    return long.startswith(short) and not long[len(short) : len(short) + 1].isdigit()


@lru_cache(maxsize=20_000)
def _stem(name: str) -> str:
    return re.split(r"\.| ?\(", unnumbered(name).casefold())[0]


def neighbours(entries: Iterable[Entry], name: str) -> Iterator[Entry]:
    """The copied entries that came from the same folder as the file of this name."""
    folder = name.rpartition("/")[0]
    return (e for e in entries if e.origin.rpartition("/")[0] == folder and not e.linked)


def may_take_in(entry: Entry, staged: Staged) -> bool:
    names = {file.name.casefold() for file in staged.files}
    return (
        may_be_companions(entry.files[0].name, staged.files[0].name)
        and not entry.live
        # A trace is paired with an eye on its rivals, and not with one entry at a time.
        and traces.stamp_s(entry.files[0].name) == traces.stamp_s(staged.files[0].name)
        and not any(file.name.casefold() in names for file in entry.files)
    )


def joined_paths(
    staged: Staged, stored: Mapping[Entry, tuple[Path, ...]], scratch: Path
) -> tuple[Entry, tuple[Path, ...]] | None:
    """The one entry that makes a measurement with `staged`, and all its files, laid in `scratch`.

    None if there are several: names repeat from sample to sample, and a wrong companion would
    change a verdict.
    """
    found = []
    for entry, paths in stored.items():
        with suppress(InputError, OSError):
            together = [_beside(path, scratch / entry.id) for path in (*paths, *staged.paths)]
            groups = group_files(together)
            if len(groups) == 1 and not _spoils(groups[0], entry.settings):
                found.append((entry, groups[0]))
    return found[0] if len(found) == 1 else None


def _spoils(group: tuple[Path, ...], settings: Settings) -> bool:
    """Whether the main file reads better alone, as it does beside another series' `_norm`."""

    def faults(paths: tuple[Path, ...]) -> float:
        try:
            return len(read(paths, settings).warnings)
        except InputError:
            return math.inf

    small = sum(path.stat().st_size for path in group) <= COPY_LIMIT_BYTES
    return small and faults(group) > faults(group[:1])


def _beside(path: Path, folder: Path) -> Path:
    folder.mkdir(exist_ok=True)
    try:
        os.link(path, folder / path.name)
    except OSError:  # a file system without hard links
        shutil.copyfile(path, folder / path.name)
    return folder / path.name
