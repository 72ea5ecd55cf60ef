"""From files to a measurement. A format is recognised by its content, never by its name.

A histogram goes from bytes to a `Table` in `tables`, and from there to a `RawCurve` for each curve
and on to a `Measurement` in `meaning`.
"""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from core.errors import IncompleteFileError, InputError
from core.measurement import Measurement
from core.readers import contents, opening, timetags, traces
from core.readers.meaning import companions
from core.readers.meaning.raw_curve import RawCurve, to_measurement
from core.readers.tables import text
from core.settings import Settings
from core.support.progress import Progress, silent

__all__ = ["group_files", "read"]

_DEFAULTS = Settings()


def read(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    settings: Settings = _DEFAULTS,
    progress: Progress = silent,
    bookmarks: timetags.Bookmarks | None = None,
) -> Measurement:
    """Read one measurement, with its delays in ns. A file that cannot be used raises `InputError`.

    Args:
        paths: a bare path is read with its companions from the same folder: the `_norm` file of a
            series, the count trace of a Time Tagger histogram, or the other files of a ttbin
            recording. Of a list of paths, exactly those are read.
        settings: what the file leaves open, such as `unit`, `curve` or `channels`.
        progress: called with a stage's name and the fraction done, from 0 to 1.
        bookmarks: those of an earlier call, so that time tags that have grown since are read from
            where that left them.
    """
    alone = isinstance(paths, str | os.PathLike)
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    files = tuple(dict.fromkeys(map(Path, given)))
    if not files:
        raise InputError("No file was given. Choose a histogram or a time-tag file.")
    try:
        if _holds_time_tags(files[0]):
            return timetags.read(
                timetags.siblings(files[0]) if alone else files, settings, progress, bookmarks
            )
        return _read_histogram(companions.beside(files[0]) if alone else files, settings, progress)
    except OSError as error:
        raise _unreadable(error) from error


def group_files(paths: Iterable[Path]) -> list[tuple[Path, ...]]:
    """Which of these files make up one measurement, with the main file of each first."""
    recordings = {members[0]: members for members in timetags.group(map(Path, paths))}
    return [
        tuple(path for member in members for path in recordings[member])
        for members in companions.group(recordings)
    ]


def _holds_time_tags(path: Path) -> bool:
    if path.is_dir():
        raise InputError("This is a folder. Give the files in it.")
    if not path.is_file():
        raise InputError("There is no such file. Check its name and its folder.")
    head = opening.head(path, text.HEAD_BYTES)
    text.refuse_other_formats(head)
    if contents.is_marked(head):
        return False
    if timetags.recognises(path):  # before text, since a ttbin file opens with much of it
        return True
    if text.is_text(head):
        return False
    if not head.strip(b"\0"):
        raise IncompleteFileError(
            "The file holds only empty bytes. Wait until it is written, or save it again."
        )
    raise InputError(
        "This is a binary file of no known format, or one whose header is missing: it begins with "
        f"the bytes {head[:8].hex(' ')}. Give a histogram as text, xlsx, npy, npz, MATLAB, HDF5 or "
        "phu, or time tags as PTU, ttbin, Swabian Dump, quTAG or text."
    )


def _read_histogram(files: tuple[Path, ...], settings: Settings, progress: Progress) -> Measurement:
    if len(files) > 2:
        raise InputError(
            f"{len(files)} files were given as one measurement, but a histogram has at most one "
            "companion. Read them one at a time."
        )
    if len(files) == 2 and (trace := next(filter(traces.is_trace, files), None)):
        main = _read_histogram(tuple(file for file in files if file != trace), settings, progress)
        try:
            return traces.with_trace(main, opening.whole(trace), trace.name)
        except (InputError, OSError) as error:
            return replace(main, warnings=(*main.warnings, _not_used(trace, error)))
    curves = contents.curves_in(opening.whole(files[0]), settings, progress)
    if isinstance(curves, Measurement):
        return curves
    histogram = contents.chosen(curves, settings)
    if len(files) == 2:
        histogram = _with_companion(histogram, files[1], settings, progress)
    return to_measurement(histogram, settings)


def _with_companion(main: RawCurve, path: Path, settings: Settings, progress: Progress) -> RawCurve:
    """A companion only adds the baseline, so a fault in it must not cost the counts."""
    try:
        curves = contents.curves_in(opening.whole(path), settings, progress)
        if not isinstance(curves, Measurement):
            other = contents.chosen(curves, settings)
            if pair := companions.joined(main, other) or companions.joined(other, main):
                return pair
        raise InputError("Its values are not the counts over one baseline for each column.")
    except (InputError, OSError) as error:
        return replace(main, warnings=(*main.warnings, _not_used(path, error)))


def _not_used(companion: Path, error: InputError | OSError) -> str:
    fault = _unreadable(error) if isinstance(error, OSError) else error
    return f"The companion file {companion.name} was not used. {fault}"


def _unreadable(error: OSError) -> InputError:
    # Windows refuses to open a file while the acquisition software holds it for writing.
    held = isinstance(error, PermissionError) and os.name == "nt"
    return (IncompleteFileError if held else InputError)(
        f"The file cannot be read ({error.strerror or error}). Close it in any program that is "
        "writing it, and check that you may read it."
    )
