"""What an entry's result rests on, and the cache key that follows from it."""

import hashlib
from dataclasses import dataclass, field

from core.errors import InputError
from core.library.entry import Entry
from core.storage.profiles import load_profile
from core.version import code_version


@dataclass(frozen=True)
class Taught:
    """The outcomes of a sample's spots up to one, which is the last link of their chain."""

    digest: str  # of them all
    outcome: bytes = field(compare=False, repr=False)
    before: "Taught | None" = field(compare=False, repr=False)

    @classmethod
    def after(cls, before: "Taught | None", outcome: bytes) -> "Taught":
        earlier = before.digest if before else ""
        return cls(hashlib.sha256(earlier.encode() + outcome).hexdigest(), outcome, before)


@dataclass(frozen=True)
class Basis:
    """All that a result depends on beside its entry. Nothing is judged on one that is `awaited`."""

    profile: str  # its stamp
    taught: Taught | None = None
    awaited: str | None = None  # the first earlier entry whose outcome is not known yet
    awaited_count: int = 0  # the earlier entries from that one on


def profile_stamp(name: str) -> str:
    """Changes when the profile of this name is made, retrained or deleted."""
    try:
        return repr(load_profile(name))
    except InputError:
        return ""


def cache_key(entry: Entry, basis: Basis) -> tuple[str, str]:
    """The key, and a digest of all that the result depends on.

    A live entry has one key that each save overwrites, so that watching does not fill the cache.
    """
    history = (entry.id, entry.revision) if entry.step_count > 1 else None
    inputs = (entry.content, history, entry.settings, entry.timed_counts, basis, code_version())
    stamp = hashlib.sha256(repr(inputs).encode()).hexdigest()
    return (entry.id if history or (entry.live and entry.revision > 1) else stamp), stamp
