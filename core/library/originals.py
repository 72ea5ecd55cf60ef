"""The library's copies of users' files, under their own names in folders named by their content.

Files are first made whole in `incoming/` and then renamed into `files/`, so that a kill or a full
disk leaves only litter in `incoming/`.
"""

import hashlib
import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal

from core.errors import InputError
from core.library.database import storage_errors
from core.library.entry import StoredFile, content_digest, storable
from core.readers import opening

Opener = Callable[[Path], BinaryIO]
Copier = Callable[[BinaryIO, Path], str | None]  # gives the SHA-256, if it has that at hand
Transfer = Literal["copy", "move", "link"]

# Above this, files that stay in the data folder are linked and not copied.
COPY_LIMIT_BYTES = 64_000_000

_CHUNK_BYTES = 1 << 20
_SAMPLES, _SAMPLE_BYTES = 16, 1 << 16
_MAX_NAME_BYTES = 120  # leaves room under Windows' 260 characters for a whole path
_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f]')
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)", re.IGNORECASE)
_LITTER_AGE_S = 24 * 3600
_FOLDER_NAME = re.compile("[0-9a-f]{24}")
_LEFT_BY_BROWSING = ("thumbs.db", "desktop.ini", ".ds_store")


@dataclass(frozen=True)
class Staged:
    """The files of one measurement, ready to be read and to enter the library."""

    files: tuple[StoredFile, ...]
    paths: tuple[Path, ...]

    @property
    def folder(self) -> str | None:
        return None if self.files[0].path else content_digest(self.files)


def open_file(path: Path) -> BinaryIO:
    try:
        return opening.shared(path)
    except OSError as error:
        raise InputError(
            f"{path.name} cannot be opened ({error.strerror}). Check that it is there and that "
            "no other program has locked it."
        ) from error


def safe_names(names: Sequence[str]) -> list[str]:
    """Names that any system can hold in one folder, still alike enough to be seen as companions."""
    cleaned = [_FORBIDDEN.sub("_", storable(name)).rstrip(". ") or "file" for name in names]
    stem = os.path.commonprefix([Path(name).stem for name in cleaned])  # noqa: RUF071
    if max(len(name.encode()) for name in cleaned) > _MAX_NAME_BYTES:
        start = _cut(stem, _MAX_NAME_BYTES - 30)
        cleaned = [start + _cut(name[len(stem) :][::-1], 30)[::-1] for name in cleaned]
    safe: list[str] = []
    for name in cleaned:
        while _DEVICE.match(name) or name.casefold() in map(str.casefold, safe):
            name = "_" + name
        safe.append(name)
    return safe


def _cut(text: str, size_bytes: int) -> str:
    return text.encode()[:size_bytes].decode(errors="ignore")


def _copy(source: BinaryIO, path: Path) -> None:
    with path.open("wb") as target:
        shutil.copyfileobj(source, target, _CHUNK_BYTES)


class Originals:
    def __init__(self, root: Path) -> None:
        self._root = root
        for litter in (root / "incoming").glob("*"):
            with suppress(OSError):  # a fresh one may be another process's work in hand
                if time.time() - litter.stat().st_mtime > _LITTER_AGE_S:
                    shutil.rmtree(litter)

    def folder(self, name: str) -> Path:
        return self._root / "files" / name

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A temporary folder on the library's disk, from which files can be moved in at no cost."""
        with storage_errors(self._root):
            (self._root / "incoming").mkdir(exist_ok=True)
            folder = Path(tempfile.mkdtemp(dir=self._root / "incoming"))
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    @contextmanager
    def stage(
        self,
        paths: Sequence[Path],
        transfer: Transfer = "copy",
        opener: Opener = open_file,
        copier: Copier = _copy,
    ) -> Iterator[Staged]:
        if transfer == "link":
            linked = tuple(describe_linked(path, opener) for path in paths)
            if sum(file.size for file in linked) > COPY_LIMIT_BYTES:
                yield Staged(linked, tuple(paths))
                return
        with self.scratch() as folder:
            copies = tuple(folder / name for name in safe_names([path.name for path in paths]))
            digests = {}
            with storage_errors(self._root):
                for path, copy in zip(paths, copies, strict=True):
                    if not (transfer == "move" and _moved(path, copy)):
                        with opener(path) as source:
                            digests[copy] = copier(source, copy)
                files = tuple(_secured(copy, digests.get(copy)) for copy in copies)
            yield Staged(files, copies)

    def publish(self, staged: Staged) -> None:
        """Move the files to their place, unless sound copies of them are there already."""
        if staged.folder is None:
            return
        folder = self.folder(staged.folder)
        with storage_errors(self._root):
            folder.mkdir(parents=True, exist_ok=True)
            for file, path in zip(staged.files, staged.paths, strict=True):
                target = folder / file.name
                if path != target and not is_intact(target, file):
                    os.replace(path, target)
        for changed in (folder, folder.parent):
            _flush_folder(changed)

    def restore(self, name: str, file: StoredFile, source: Path) -> bool:
        """Copy `source` over this file of a folder, if it has the very content that was stored."""
        folder = self.folder(name)
        with self.stage([source]) as fresh, storage_errors(self._root):
            if fresh.files[0].sha256 != file.sha256:
                return False
            folder.mkdir(parents=True, exist_ok=True)
            os.replace(fresh.paths[0], folder / file.name)
        _flush_folder(folder)
        return True

    def other_than(self, names: Collection[str]) -> list[str]:
        """The names of the other folders, oldest first."""
        found = []
        for folder in (self._root / "files").glob("*"):
            if folder.name not in names and _FOLDER_NAME.fullmatch(folder.name):
                with suppress(OSError):
                    times = (path.stat().st_mtime for path in folder.glob("*"))
                    found.append((min(times, default=0), folder.name))
        return [name for _, name in sorted(found)]

    def files_in(self, name: str) -> list[Path] | None:
        """None if the folder has gone, or is not of our making."""
        if not (folder := self.folder(name)).is_dir():
            return None
        paths = sorted(p for p in folder.iterdir() if p.name.lower() not in _LEFT_BY_BROWSING)
        is_plain = all(map(Path.is_file, paths)) and not any(map(Path.is_symlink, (folder, *paths)))
        return paths if is_plain else None

    def remove(self, name: str) -> bool:
        """False if some of the folder stays, as on Windows while one of its files is open."""
        folder = self.folder(name)
        if re.fullmatch("[0-9a-f]+", name):  # a damaged index must not aim this elsewhere
            shutil.rmtree(folder, ignore_errors=True)
        return not folder.exists()


def _moved(path: Path, target: Path) -> bool:
    with suppress(OSError):  # another disk
        os.replace(path, target)
        return True
    return False


def describe_linked(path: Path, opener: Opener) -> StoredFile:
    with opener(path) as stream:
        return StoredFile(storable(path.name), *_size_and_sample(stream), path=str(path))


def describe_copy(path: Path) -> StoredFile:
    with opening.shared(path) as stream:
        sha256 = hashlib.file_digest(stream, "sha256").hexdigest()
        return StoredFile(path.name, *_size_and_sample(stream), sha256=sha256)


def is_intact(path: Path, file: StoredFile, quickly: bool = False) -> bool:
    """Whether a copy is as it was stored. `quickly` reads only parts of a huge one."""
    if not (path.is_file() and path.stat().st_size == file.size):
        return False
    if quickly and file.size > COPY_LIMIT_BYTES:
        return describe_linked(path, opening.shared).same_content(file)
    with opening.shared(path) as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest() == file.sha256


def _secured(copy: Path, sha256: str | None) -> StoredFile:
    """Describe a copy, once it is sure to outlast a power cut."""
    with copy.open("r+b") as stream:
        os.fsync(stream.fileno())
        sha256 = sha256 or hashlib.file_digest(stream, "sha256").hexdigest()
        return StoredFile(copy.name, *_size_and_sample(stream), sha256=sha256)


def _size_and_sample(stream: BinaryIO) -> tuple[int, str]:
    size = stream.seek(0, os.SEEK_END)
    digest = hashlib.sha256(str(size).encode())
    spare = max(size - _SAMPLE_BYTES, 0)
    for start in sorted({spare * index // (_SAMPLES - 1) for index in range(_SAMPLES)}):
        stream.seek(start)
        digest.update(stream.read(_SAMPLE_BYTES))
    return size, digest.hexdigest()[:32]


def _flush_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows cannot open a folder, and journals its renames anyway
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
