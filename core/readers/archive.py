"""Opening the zip archives behind npz and xlsx files without trusting them."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from core import limits
from core.errors import InputError
from core.readers.faults import truncated

MAGIC = b"PK\x03\x04"

_DIRECTORY_ENTRY = b"PK\x01\x02"
_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OverflowError)


@contextmanager
def opened(content: bytes) -> Iterator[zipfile.ZipFile]:
    """The archive, once it is known to unpack within the limits. Damage is an InputError."""
    # Counted in the bytes, since listing a million members takes long by itself.
    members = content.count(_DIRECTORY_ENTRY)
    limits.require_at_most(
        members, limits.MAX_ARCHIVE_MEMBERS, "files in one archive", "Save the histogram alone."
    )
    if not zipfile.is_zipfile(io.BytesIO(content)):
        raise truncated("it is an npz or xlsx file without its end")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for member in archive.infolist():
                # zipfile stops at the stated size only for these two methods.
                usual = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
                if not usual or member.flag_bits & 1:
                    raise InputError(
                        "The archive is encrypted or compressed in an unusual way. "
                        "Save it again from numpy or from a spreadsheet."
                    )
            yield archive
    except InputError:
        raise
    except _FAULTS as error:
        raise InputError("The archive is damaged. Save or copy it again.") from error


def require_unpacked_at_most(archive: zipfile.ZipFile, limit: int, remedy: str) -> None:
    unpacked = sum(member.file_size for member in archive.infolist())
    limits.require_at_most(unpacked, limit, "unpacked bytes", remedy)
