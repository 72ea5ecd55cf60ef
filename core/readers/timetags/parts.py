"""Which files make up one recording.

Only their names tie them together: `x.ttbin` is the header of `x.1.ttbin`, `x.2.ttbin` and so on,
and the text files `x_ch1.txt` and `x_ch2.txt` hold a detector each.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from core.errors import InputError
from core.readers import opening
from core.readers.tables import text
from core.readers.timetags import as_text
from core.readers.timetags.signatures import identify

# A browser calls a second download "x.1 (1).ttbin".
_NAME = re.compile(r"(?P<name>.*?)(?: ?\((?P<copy>\d+)\))?\.ttbin", re.IGNORECASE)
_DETECTOR = re.compile(
    r"((?<![a-z])(?:ch|chan|channel|det|detector|apd|spad)[ _-]?)(?:\d\d?|[ab])(?![a-z\d])", re.I
)
_PART = re.compile(r"(?P<stem>.*)\.(?P<number>\d+)")


def group(paths: Iterable[Path]) -> list[tuple[Path, ...]]:
    """The paths by recording, each with its header first. Any other file is a group of one."""
    paths = list(dict.fromkeys(paths))
    names = {path: match for path in paths if (match := _ttbin_name(path))}
    parts = {path: _PART.fullmatch(match["name"]) for path, match in names.items()}
    stems = {(path.parent, part["stem"]) for path, part in parts.items() if part}

    families: dict[object, list[tuple[int, str, Path]]] = defaultdict(list)
    for path in paths:
        if path not in names:
            families[_without_detector(path) or path].append((0, "", path))
            continue
        name, copy, part = names[path]["name"], names[path]["copy"] or "", parts[path]
        # Whatever it looks like, "mW 0.5.ttbin" or "spot (2).ttbin" is a header if it has parts.
        if (path.parent, path.stem) in stems:
            families[path.parent, path.stem].append((0, "", path))
        elif part and (path.parent, name) not in stems:
            families[path.parent, part["stem"]].append((int(part["number"]), copy, path))
        else:
            families[path.parent, name].append((0, copy, path))

    groups: dict[object, list[Path]] = defaultdict(list)
    for key, members in families.items():
        repeats = len({number for number, _, _ in members}) < len(members)
        for _, copy, path in sorted(members):
            groups[key, copy if repeats else ""].append(path)
    return [tuple(members) for members in groups.values()]


def siblings(path: Path) -> tuple[Path, ...]:
    """All the files of the recording that `path` belongs to. No link is followed elsewhere."""
    if not (_ttbin_name(path) or _without_detector(path)):
        return (path,)
    folders = {path.parent.resolve(), path.resolve().parent}
    beside = [other for other in sorted(path.parent.iterdir()) if other.resolve().parent in folders]
    return next(members for members in group([path, *beside]) if path in members)


def unnumbered(name: str) -> str:
    """A file's name without the number of its detector."""
    return _DETECTOR.sub(r"\1", name, count=1)


def _without_detector(path: Path) -> tuple[Path, str, None] | None:
    """What the names of one run's files share, if this one holds one detector's tags as text."""
    shared = unnumbered(path.name)
    with suppress(OSError, InputError):  # whoever reads the file reports it
        if shared != path.name and path.is_file():
            head = opening.head(path, text.SAMPLE_BYTES)
            return (path.parent, shared, None) if as_text.is_one_detector(head) else None
    return None


def _ttbin_name(path: Path) -> re.Match[str] | None:
    with suppress(OSError):  # whoever reads the file reports it
        if (match := _NAME.fullmatch(path.name)) and path.is_file() and identify(path) == "ttbin":
            return match
    return None
