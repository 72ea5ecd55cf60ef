"""A profile says which emitters to expect, and holds the classifiers trained for them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

# How many cells each learnt distribution has. Saved profiles depend on them.
LEARNT_CELLS = {"widths": 64, "bunching": 5, "g2_zero": 27}
# The settings that belong to a set-up, and that a profile can hold.
SET_UP_FIELDS = ("offset_ns", "jitter_ns", "channels", "background_hz", "confidence")


@dataclass(frozen=True)
class Learnt:
    """What a run of spots has shown of a set-up and a sample.

    The shares refer to the cells in `core.posterior.population`.
    """

    spots: int
    offset_ns: float
    offset_sd_ns: float
    p_offset: float  # that the next spot's zero delay is this one
    set_ups: tuple[tuple[str, float], ...]  # the probability of each shape, or amount of jitter
    widths: tuple[float, ...]
    bunching: tuple[float, ...]
    g2_zero: tuple[float, ...]


@dataclass(frozen=True)
class Profile:
    name: str
    tau1_range_ns: tuple[float, float]
    plateau_range: tuple[float, float]
    models_file: Path | None = None  # plain arrays (npz); None until trained
    # The background fractions f_bg of each class. Without them, single means g2(0) < 0.5.
    single_backgrounds: tuple[float, ...] = ()
    multi_backgrounds: tuple[float, ...] = ()
    offset_ns: float | None = None  # the set-up's zero delay
    seconds_per_iteration: float | None = None
    learnt: Learnt | None = None
    settings: tuple[tuple[str, Any], ...] = ()  # names among SET_UP_FIELDS, with their values


GENERAL = Profile(
    name="general",
    tau1_range_ns=(0.5, 30.0),
    plateau_range=(1.0, 7.0),
    models_file=Path(__file__).parent / "classifiers" / "general.npz",
)
