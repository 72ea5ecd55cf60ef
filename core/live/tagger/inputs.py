"""A Time Tagger's inputs, and which two of them are the detectors."""

from collections.abc import Sequence
from dataclasses import dataclass

from core.errors import InputError


@dataclass(frozen=True)
class TaggerInput:
    number: int  # negative for the falling edges
    rate_hz: float
    is_clock: bool = False

    def __str__(self) -> str:
        kinds = ", falling edge" * (self.number < 0) + ", a clock" * self.is_clock
        return f"{self.number}: {self.rate_hz:,.0f} cps{kinds}"


def proposed_detectors(inputs: Sequence[TaggerInput]) -> tuple[int, int] | None:
    """The two busiest inputs that do not tick regularly, by their rising edges if they have any."""
    lit = {each.number: each.rate_hz for each in inputs if each.rate_hz and not each.is_clock}
    numbers = [number for number in lit if number >= 0 or -number not in lit]
    busiest = sorted(sorted(numbers, key=lambda number: -lit[number])[:2], key=abs)
    return (busiest[0], busiest[1]) if len(busiest) == 2 else None


def check_detectors(inputs: Sequence[TaggerInput], detectors: tuple[int, int]) -> None:
    known = {each.number: each for each in inputs}
    for number in detectors:
        if number not in known:
            listing = ", ".join(map(str, known))
            raise InputError(f"There is no channel {number}. Choose among {listing}.")
        if known[number].is_clock:
            raise InputError(f"Channel {number} ticks like a clock. Choose a detector's channel.")
    if abs(detectors[0]) == abs(detectors[1]):
        raise InputError(
            "A and B are the same input, whose dead time makes a dip for any light. Choose the "
            "channels of two detectors."
        )
