"""Adding a folder once: its figures, logs and spectra are passed over, as a watch passes them."""

from collections.abc import Sequence
from pathlib import Path

from core.errors import AmbiguousFileError, InputError, OtherDataError
from core.library.originals import Opener, open_file
from core.live.glance import glance
from core.readers import read, timetags
from core.readers.traces import is_trace

_NAMES_SHOWN = 3
_QUICK_BYTES = 2_000_000  # the user waits while a folder is added


def is_unrelated(group: Sequence[Path], opener: Opener = open_file) -> bool:
    """Whether these files, which came with their folder, are no measurement, not even a bad one."""
    if len(group) > 1:
        return False
    try:
        impression = glance(group[0], opener)
    except (InputError, OSError):
        return False  # adding it tells what is wrong
    if impression.unrelated:
        return True
    try:
        if impression.names_delays or (impression.promising and not _is_quick_to_read(group[0])):
            return False
        read(group)
    except OtherDataError:
        return not is_trace(group[0])  # which is kept for the histogram that it may belong to
    except InputError as error:
        return not (impression.promising or isinstance(error, AmbiguousFileError))
    except Exception:
        return False  # its row tells of the failure, and the other files are still added
    return False


def _is_quick_to_read(path: Path) -> bool:
    return path.stat().st_size <= _QUICK_BYTES and not timetags.recognises(path)


def passed_over_text(names: Sequence[str]) -> str:
    if not names:
        return ""
    files = "1 unrelated file" if len(names) == 1 else f"{len(names):,} unrelated files"
    more = ", …" if len(names) > _NAMES_SHOWN else "."
    return f"Passed over {files}: {', '.join(names[:_NAMES_SHOWN])}{more}"
