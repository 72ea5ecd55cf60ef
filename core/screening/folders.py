"""Adding a folder once: its figures, logs and notes are passed over, as a watch passes them."""

from collections.abc import Sequence
from pathlib import Path

from core.errors import AmbiguousFileError, InputError
from core.library.originals import Opener, open_file
from core.live.glance import glance
from core.readers import read

_NAMES_SHOWN = 3


def is_unrelated(group: Sequence[Path], opener: Opener = open_file) -> bool:
    """Whether these files, which came with their folder, are no measurement, not even a bad one."""
    if len(group) > 1:
        return False
    try:
        impression = glance(group[0], opener)
    except (InputError, OSError):
        return False  # adding it tells what is wrong
    if impression.unrelated or impression.promising:
        return bool(impression.unrelated)
    try:
        read(group)
    except InputError as error:
        return not isinstance(error, AmbiguousFileError)
    return False


def passed_over_text(names: Sequence[str]) -> str:
    if not names:
        return ""
    files = "1 unrelated file" if len(names) == 1 else f"{len(names):,} unrelated files"
    more = ", …" if len(names) > _NAMES_SHOWN else "."
    return f"Passed over {files}: {', '.join(names[:_NAMES_SHOWN])}{more}"
