"""How long work reports its progress, and how it is cancelled."""

from collections.abc import Callable

# Called with the name of the stage and the fraction of the whole work that is done.
# It cancels the work by raising `core.errors.CancelledError`.
Progress = Callable[[str, float], None]


def silent(stage: str, fraction: float) -> None:
    """The progress callback of callers who do not care."""
