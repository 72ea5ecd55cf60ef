"""Raw time tags: PicoQuant PTU, Swabian ttbin and Dump, quTAG, text and named arrays.

Recognising and grouping files is quick. The modules that read them load numba, so they are
imported on first use.
"""

from collections.abc import Sequence
from pathlib import Path

from core.measurement import Measurement
from core.readers.timetags.bookmarks import Bookmarks
from core.readers.timetags.events import Events
from core.readers.timetags.parts import group, siblings
from core.readers.timetags.signatures import identify
from core.settings import Settings
from core.support.progress import Progress, silent

__all__ = ["Bookmarks", "group", "read", "recognises", "siblings"]


def recognises(path: Path) -> bool:
    """Whether the file holds time tags, even of a kind that `read` can only explain."""
    return identify(path) is not None


def read(
    paths: Sequence[Path] | Events,
    settings: Settings,
    progress: Progress = silent,
    bookmarks: Bookmarks | None = None,
) -> Measurement:
    """Correlate a recording in slices of time. Only the files given are opened."""
    from core.readers.timetags.correlating import measure

    return measure(paths, settings, progress, bookmarks or Bookmarks())
