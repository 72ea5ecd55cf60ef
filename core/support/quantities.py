"""Numbers as people type them, with their units: `125 kcps`, `5 min`, `350 ps`, `99%`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal, DecimalException

from core.errors import InputError

_MULTIPLES = {"": 1, "k": 1e3, "K": 1e3, "M": 1e6}  # a lone m could be milli, mega or minutes
_NUMBER_AND_UNIT = re.compile(r"([-+]?[\d.,_]+(?:[eE][-+]?\d+)?)(.*)")
_THOUSANDS_OR_DECIMAL = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Quantity:
    """What a number measures. `units` gives each lower-case spelling's size in the plain unit."""

    examples: str
    units: Mapping[str, float]

    def read(self, text: str) -> float:
        """The value in the plain unit. The error continues a sentence that names the field."""
        found = _NUMBER_AND_UNIT.fullmatch(re.sub(r"\s", "", text).replace("−", "-"))
        digits, unit = found.groups() if found else ("", "")
        if _THOUSANDS_OR_DECIMAL.fullmatch(digits):
            whole, decimal = (digits.replace(",", mark) + unit for mark in ("", "."))
            raise InputError(f"{text} can be read in two ways. Type {whole} or {decimal}.")
        try:
            size = _MULTIPLES.get(unit) or self.units[unit.casefold()]
            # In decimal, so that 99.9% is 0.999 to the last bit.
            return float(Decimal(digits.replace(",", ".")) * Decimal(str(size)))
        except (KeyError, DecimalException):
            raise InputError(f"{text!r} is not understood. Type {self.examples}.") from None


def _spelt(*sizes: tuple[float, str]) -> dict[str, float]:
    return {name.casefold(): size for size, names in sizes for name in names.split()}


PLAIN = Quantity("a number, such as 0.3", {})
SHARE = Quantity("a share, such as 0.95 or 95%", {"%": 0.01})
RATE_HZ = Quantity(
    "a rate, such as 45000, 45k, 125 kcps or 1.2 MHz",
    {
        prefix + name: size
        for prefix, size in (("", 1), ("k", 1e3), ("m", 1e6))  # no detector counts in millihertz
        for name in ("hz", "cps", "/s", "c/s", "ct/s", "cts/s", "counts/s")
    },
)
TIME_S = Quantity(
    "a time, such as 300, 500 ms, 5 min or 1.5 h",
    _spelt(
        (1e-3, "ms"),
        (1, "s sec secs second seconds"),
        (60, "min mins minute minutes"),
        (3600, "h hr hrs hour hours"),
    ),
)
DELAY_NS = Quantity(
    "a delay, such as 12.5, 350 ps or 2 µs",
    _spelt((1e-3, "ps"), (1, "ns"), (1e3, "us µs"), (1e6, "ms")),
)
