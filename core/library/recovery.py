"""Stored files that the index does not list: after a kill, or when the index was lost or is old.

Such a file may be the only copy of a measurement, so it goes only if an entry holds its content.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, islice, permutations
from pathlib import Path

from core.errors import InputError
from core.library.entry import Entry, content_digest, covers
from core.library.originals import Staged, describe_copy
from core.library.store import Library
from core.readers import group_files
from core.settings import Settings
from core.storage.atomic import atomic_write

_REPORT = "recovered.txt"  # it stays until the user has seen it, whichever process wrote it
_NOTE = "Recovered from the library's files: check its settings."
_DAMAGED = " It is not as it was stored, so add the original again if you have it."
_SIMULATED = re.compile(r".* \(simulated\)\.npz|Simulated N = .*\.npz")
_MOST_ORDERS = 120


def recover(library: Library) -> None:
    """Give each unlisted measurement an entry again, and leave a report of it."""
    listed, recovered, failed = library.entries(), 0, 0
    for folder in library.originals.other_than(library.known_folders()):
        try:
            # Whoever puts files there is in a transaction, so this is nobody's work in hand.
            with library.transaction():
                paths = None if library.knows(folder) else library.originals.files_in(folder)
                if paths is not None:
                    recovered += _adopt(library, folder, paths, listed)
        except (InputError, OSError):
            failed += 1
    if recovered or failed:
        text = _report(library.root, recovered, failed, was_empty=not listed)
        with suppress(OSError), atomic_write(library.root / _REPORT) as stream:
            stream.write(text.encode(errors="replace"))


def report(library: Library) -> str:
    """What was last recovered, until that is dismissed."""
    with suppress(OSError):
        return (library.root / _REPORT).read_text(encoding="utf-8", errors="replace")
    return ""


def dismiss_report(library: Library) -> None:
    with suppress(OSError):
        (library.root / _REPORT).unlink()


def _adopt(library: Library, folder: str, paths: Sequence[Path], listed: Sequence[Entry]) -> int:
    """Returns the number of new entries."""
    if not paths:
        library.discard(folder)
        return 0
    stored_at = min(path.stat().st_mtime for path in paths)
    files = {path: describe_copy(path) for path in paths}
    found = Staged(tuple(files.values()), tuple(files))
    if holder := next((e for e in listed if not e.linked and covers(e.files, found.files)), None):
        library.repair(holder.id, found)
        library.discard(folder)
        return 0

    groups = group_files(paths) if len(paths) > 1 else [tuple(paths)]
    # The folder's name tells the files' order, and whether they are all there and sound.
    for order in chain([tuple(chain(*groups))], islice(permutations(paths), _MOST_ORDERS)):
        if content_digest(map(files.__getitem__, order)) == folder:
            _create(library, Staged(tuple(files[path] for path in order), order), _NOTE, stored_at)
            return 1
    for group in groups:
        with library.originals.stage(group) as staged:
            _create(library, staged, _NOTE + _DAMAGED, stored_at)
    library.discard(folder)
    return len(groups)


def _create(library: Library, staged: Staged, note: str, stored_at: float) -> None:
    name = staged.files[0].name
    # The plainest settings and no sample, so that nothing is vouched for and nothing is learnt.
    entry = library.create(staged, name, Settings(), bool(_SIMULATED.fullmatch(name)), stored_at)
    library.set_note(entry.id, note)


def _report(root: Path, recovered: int, failed: int, was_empty: bool) -> str:
    cause = "was empty or missing" if was_empty else "did not list all of its stored files"
    text = f"The library's index {cause}. "
    if recovered:
        text += (
            f"{recovered:,} {'measurement was' if recovered == 1 else 'measurements were'} "
            "recovered: see the note “Recovered” on the Screening page. Their settings, notes, "
            "samples and steps between saves are lost"
            f"{', as are watched folders and links to large files' if was_empty else ''}. If you "
            f"have a backup of library.sqlite3, stop g2screen and put it back in {root}. "
        )
    if failed:
        text += (
            f"{failed:,} of the folders in {root / 'files'} could not be recovered, and will be "
            "tried again at the next start. Check the disk's free space and permissions."
        )
    return text.strip()
