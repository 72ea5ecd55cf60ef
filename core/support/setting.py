"""What one setting is: its values, its flag and its field. `core.settings` lists them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal

from core.errors import InputError
from core.measurement import Measurement
from core.support.quantities import SHARE, Quantity

Section = Literal["Correlation", "Acquisition", "Verdict", "Corrections", "Reading the file"]
# In "125,130 kcps" the first lacks its unit: no two detectors differ by more than this factor.
_MOST_UNEQUAL = 100


@dataclass(frozen=True)
class Bounds:
    """The numbers that are allowed: those between two ends, and the ends that are `included`."""

    wanted: str
    low: float = -math.inf
    high: float = math.inf
    included: tuple[float, ...] = ()

    def hold(self, value: object) -> bool:
        try:
            return isinstance(value, Real) and (
                self.low < float(value) < self.high or value in self.included
            )
        except OverflowError:  # a whole number beyond any float
            return False


FINITE = Bounds("a finite number")
POSITIVE = Bounds("a number above zero", 0)
NOT_NEGATIVE = Bounds("zero or a number above it", 0, included=(0,))


@dataclass(frozen=True)
class Setting:
    flag: str
    label: str  # of its field, with the unit that a bare number has
    explanation: str  # under the field, and in --help
    section: Section
    # A quantity, `int`, `str` for any name, or the label of each value that can be chosen.
    kind: Quantity | type[int] | type[str] | Mapping[str, str]
    bounds: Bounds = FINITE
    pair: bool = False  # one value for each detector
    reading: bool = False  # the readers are given it, so a change reads the file again
    only_for: Literal["tags", "histograms"] | None = None  # forms hide it for other files
    needs_steps: bool = False  # and for a lone histogram

    def field(self, default: Any = None) -> Any:
        """The dataclass field that carries this description."""
        return field(default=default, metadata={"setting": self})

    @property
    def title(self) -> str:
        return self.label.partition(" (")[0]

    def applies_to(self, measurement: Measurement) -> bool:
        if any(f"({self.flag})" in sentence for sentence in measurement.assumptions):
            return True  # the reader had to guess it
        if measurement.channels:
            return self.only_for != "histograms"
        has_steps = measurement.step_count > 1 or measurement.column_mode is not None
        return self.only_for != "tags" and (has_steps or not self.needs_steps)

    def checked(self, given: Any) -> Any:
        """The value as it is kept, if it is allowed."""
        if self.pair:
            if isinstance(given, str) or not hasattr(given, "__len__") or len(given) != 2:
                raise InputError(f"{self.title}: give two values, one for each detector.")
            given = tuple(given)  # JSON gives lists
        for value in given if self.pair else (given,):
            if isinstance(self.kind, Mapping):
                allowed, wanted = value in tuple(self.kind), f"one of {', '.join(self.kind)}"
            elif self.kind is str:
                allowed, wanted = isinstance(value, str), "a name"
            else:
                allowed, wanted = self.bounds.hold(value), self.bounds.wanted
            if not allowed:
                raise InputError(f"{self.title} cannot be {value!r}. Give {wanted}.")
        return given

    def read(self, texts: Sequence[str]) -> Any:
        """The value of what was typed: one text, or two for a pair. It is yet to be `checked`."""
        values = tuple(map(self._read_one, texts))
        if not self.pair:
            return values[0]
        for text, value, other in zip(texts, values, reversed(values), strict=True):
            has_unit = [not each.strip()[-1:].isdigit() for each in (text, *texts)]
            if any(has_unit) and not has_unit[0] and 0 < value * _MOST_UNEQUAL < other:
                raise InputError(
                    f"{self.title}: only one of the two has a unit. Give each its own."
                )
        return values

    def texts(self, value: Any) -> list[str]:
        """What to type for this value."""
        if value is None:
            return [""] * (1 + self.pair)
        if self.kind is SHARE:
            return [f"{100 * value:.12g}%"]
        parts = value if self.pair else (value,)
        return [part if isinstance(part, str) else f"{part:.12g}" for part in parts]

    def _read_one(self, text: str) -> Any:
        try:
            if isinstance(self.kind, Quantity):
                return self.kind.read(text)
            return int(text.replace("−", "-")) if self.kind is int else text
        except InputError as error:
            raise InputError(f"{self.title}: {error}") from None
        except ValueError:
            raise InputError(f"{self.title} cannot be {text!r}. Type a whole number.") from None
