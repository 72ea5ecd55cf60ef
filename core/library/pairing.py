"""Keeping each stored count trace with its histogram, in whatever order the files come.

A later histogram may have the better claim to a trace, or leave it in doubt.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from core.library.entry import Entry
from core.readers import traces


@dataclass(frozen=True)
class Move:
    """The files that an entry should have."""

    entry: Entry | None  # None for a trace that needs a row of its own again, under `name`
    paths: tuple[Path, ...]
    absorbed: Entry | None = None  # the row that the trace had so far
    name: str = ""


def moves_around(
    new: Entry, beside: Iterable[Entry], paths_of: Callable[[Entry], tuple[Path, ...]]
) -> list[Move]:
    """What has to change among the entries `beside` a new one, for `traces.pairs` to hold."""
    if traces.stamp_s(new.files[0].name) is None:
        return []

    def within(entry: Entry, gap_s: float) -> bool:
        return traces.saved_within(entry.files[0].name, new.files[0].name, gap_s)

    # The new file bears on the pairs within reach, and these depend on all within reach of them.
    stored = {entry: paths_of(entry) for entry in beside if within(entry, 2 * traces.REACH_S)}
    if len(stored) < 2:  # files that were given as a pair stay one while they have no rival
        return []
    # Two entries may hold a copy of one trace, which is no rival to itself.
    files = {file: path for e in stored for file, path in zip(e.files, stored[e], strict=True)}
    pairs = traces.pairs(files.values())
    lone = {files[entry.files[0]]: entry for entry in stored if len(entry.files) == 1}

    moves = []
    released: dict[Path, str] = {}
    for entry in filter(lambda entry: within(entry, traces.REACH_S), stored):
        main, *others = (files[file] for file in entry.files)
        trace = pairs.get(main)
        if others == ([trace] if trace else []) or not all(map(_is_stamped_trace, others)):
            continue
        moves.append(Move(entry, (main, trace), lone.get(trace)) if trace else Move(entry, (main,)))
        folder, slash, _ = entry.origin.rpartition("/")
        released |= {path: folder + slash + path.name for path in others}
    return moves + [
        Move(None, (path,), name=name)
        for path, name in released.items()
        if path not in lone and path not in pairs.values()
    ]


def _is_stamped_trace(path: Path) -> bool:
    return traces.stamp_s(path.name) is not None and traces.is_trace(path)
