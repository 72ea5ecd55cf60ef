"""A folder that the dashboard may read from. No path leads outside it, links included."""

import os
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from core.errors import InputError
from core.library.originals import open_file

# What editors, browsers, file managers and atomic writers leave about.
_PASSING_PREFIXES = (".", "~$")
_PASSING_SUFFIXES = (".tmp", ".partial", ".part", ".crdownload", "~", "thumbs.db", "desktop.ini")

# Given a folder and the names in it, those that are worth a look.
Selector = Callable[[Path, list[str]], Iterable[str]]


@dataclass(frozen=True)
class Item:
    name: str
    path: str  # from the data folder, with forward slashes
    is_folder: bool
    size_bytes: int


class DataDir:
    """`private` folders (g2screen's own) stay closed where they lie inside `root`."""

    def __init__(self, root: Path, private: tuple[Path, ...] = ()) -> None:
        self.root = Path(os.path.realpath(root))
        real = (Path(os.path.realpath(folder)) for folder in private)
        self._private = [folder for folder in real if not self.root.is_relative_to(folder)]

    def resolve(self, relative: str) -> Path:
        """The real place of a path that a user gave, from the data folder."""
        # Judged before the disk is asked: on Windows, merely looking at \\host\share logs in there.
        if Path(relative).anchor or "\0" in relative:
            raise outside(relative)
        return self.confine(self.root / relative)

    def confine(self, path: Path) -> Path:
        """The real place of `path`, which has to be inside the data folder."""
        real = Path(os.path.realpath(path))
        if not real.is_relative_to(self.root) or any(map(real.is_relative_to, self._private)):
            raise outside(path.name)
        return real

    def relative(self, path: Path) -> str:
        return "/".join(path.relative_to(self.root).parts)

    def open(self, path: Path) -> BinaryIO:
        """Open a plain file, and make sure that no link was swapped in at the last moment."""
        real = self.confine(path)
        if real.exists() and not real.is_file():  # opening a pipe would block for ever
            raise InputError(f"{path.name} is not a plain file. Choose a measurement's file.")
        stream = open_file(real)
        with suppress(OSError, InputError):
            if self.confine(real) == real and os.path.samestat(
                os.fstat(stream.fileno()), real.lstat()
            ):
                return stream
        stream.close()
        raise InputError(f"{path.name} was replaced while it was being opened. Try again.")

    def listing(self, relative: str = "") -> list[Item]:
        """What one folder holds: its folders, then its files."""
        folder = self.resolve(relative)
        if not folder.is_dir():
            raise InputError(f"There is no folder {relative!r} in the data folder. Choose another.")
        items = [
            Item(path.name, self.relative(path), stat.S_ISDIR(status.st_mode), status.st_size)
            for path, status in self.children(folder)
        ]
        return sorted(items, key=lambda item: (not item.is_folder, item.name.casefold()))

    def walk(
        self, folder: Path, select: Selector | None = None
    ) -> Iterator[tuple[Path, os.stat_result]]:
        """Every file in `folder` and below it."""
        waiting, seen = [folder], set()
        while waiting:
            with suppress(InputError):
                if (real := self.confine(waiting.pop())) not in seen:  # links may form a loop
                    seen.add(real)
                    for path, status in self.children(real, select):
                        if stat.S_ISDIR(status.st_mode):
                            waiting.append(path)
                        else:
                            yield path, status

    def children(
        self, real_folder: Path, select: Selector | None = None
    ) -> Iterator[tuple[Path, os.stat_result]]:
        """The plain files and folders in a confined folder, but for those that lead outside."""
        try:
            names = os.listdir(real_folder)
        except OSError:
            return
        for name in sorted(select(real_folder, names) if select else names):
            if name.startswith(_PASSING_PREFIXES) or name.lower().endswith(_PASSING_SUFFIXES):
                continue
            path = real_folder / name
            # Not scandir's own sizes: on Windows they lag while the writer keeps a file open.
            with suppress(OSError, InputError):
                status = path.lstat()
                if not stat.S_ISREG(status.st_mode):
                    status = self.confine(path).stat()
                if stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode):
                    yield path, status


def outside(name: str) -> InputError:
    return InputError(
        f"{name!r} leads outside the data folder. Move the file into it, or start the dashboard "
        "with a --data-dir that holds it."
    )
