"""What a workspace asks of anything that feeds its library while measuring goes on."""

from collections.abc import Callable
from typing import Protocol


class LiveSource(Protocol):
    """It stores ordinary library entries: files as they are, increments by a `StepRecorder`."""

    def start(self, on_steps: Callable[[], object]) -> None:
        """Begin, without blocking. Call `on_steps`, from any thread, once new steps are stored."""

    def newest(self) -> str | None:
        """The id of the entry that it fed last."""

    def waiting(self) -> dict[str, str]:
        """What it is waiting for, by name, each with the reason in a sentence."""

    def close(self) -> None:
        """Stop. The library is closed next, so nothing may be stored after this returns."""
