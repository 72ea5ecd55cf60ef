"""A confocal scan, and the places that a lab has named in it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from core.errors import InputError
from core.limits import require_at_most
from core.support.arrays import FloatArray

MIN_SIDE = 8
MAX_PIXELS = 4_200_000  # 2048 × 2048
_LARGEST = 1e15

Point = tuple[float, float]  # x and y
Places = dict[str, Point]  # Qudi's points of interest, in µm


@dataclass(frozen=True, eq=False)
class ConfocalScan:
    values: FloatArray  # [y, x], both rising; NaN where nothing was measured
    source: str  # the format, in words
    origin_um: Point = (0.0, 0.0)  # the first pixel's centre
    pixel_um: Point | None = None  # None where unknown, as is the next
    hz_per_value: float | None = None
    assumptions: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require_at_most(self.values.size, MAX_PIXELS, "pixels", "Crop the scan, or bin it.")
        if self.values.ndim != 2 or min(self.values.shape) < MIN_SIDE:
            raise InputError(
                f"A scan needs at least {MIN_SIDE} × {MIN_SIDE} pixels, and this has "
                f"{' × '.join(map(str, self.values.shape))}. Give the whole image."
            )
        if not np.isfinite(self.values).any() or np.nanmax(np.abs(self.values)) > _LARGEST:
            raise InputError("The scan's values are missing or impossibly large. Save it again.")
        if not all(abs(x) < _LARGEST for x in self.origin_um) or not all(
            1 / _LARGEST < step < _LARGEST for step in self.step_um
        ):
            raise InputError("The scan's axes have no extent. Save an x–y scan with its range.")

    @classmethod
    def between(
        cls, values: FloatArray, source: str, x_um: Point, y_um: Point, hz_per_value: float | None
    ) -> "ConfocalScan":
        """From the centres of the first and last pixels, which may run either way."""
        rows, columns = values.shape
        values = values[:: -1 if y_um[0] > y_um[1] else 1, :: -1 if x_um[0] > x_um[1] else 1]
        pixel_um = (
            abs(x_um[1] - x_um[0]) / max(columns - 1, 1),
            abs(y_um[1] - y_um[0]) / max(rows - 1, 1),
        )
        return cls(values, source, (min(x_um), min(y_um)), pixel_um, hz_per_value)

    def assuming(self, *assumptions: str) -> "ConfocalScan":
        return replace(self, assumptions=(*self.assumptions, *assumptions))

    def scaled(self, pixel_um: float | None, dwell_ms: float | None) -> "ConfocalScan":
        """With what a user says: the size of a pixel, and the time that a value was counted in."""
        for name, given in (("pixel size", pixel_um), ("dwell time", dwell_ms)):
            if given is not None and not (math.isfinite(given) and 1e-6 <= given <= 1e6):
                raise InputError(f"The {name} cannot be {given:g}. Give a positive number.")
        return replace(
            self,
            pixel_um=(pixel_um, pixel_um) if pixel_um else self.pixel_um,
            hz_per_value=1e3 / dwell_ms if dwell_ms else self.hz_per_value,
        )

    @property
    def step_um(self) -> Point:
        return self.pixel_um or (1.0, 1.0)

    @property
    def remarks(self) -> list[str]:
        """All that was guessed."""
        unknown = {
            "The file gives no pixel size, so a pixel counts as 1 µm.": self.pixel_um,
            "The file gives no unit, so its values count as counts per second.": self.hz_per_value,
        }
        return [*self.assumptions, *(remark for remark, known in unknown.items() if not known)]

    def to_um(self, x_px: float, y_px: float) -> Point:
        (x_um, y_um), (dx_um, dy_um) = self.origin_um, self.step_um
        return x_um + x_px * dx_um, y_um + y_px * dy_um

    def to_px(self, x_um: float, y_um: float) -> Point:
        (x0_um, y0_um), (dx_um, dy_um) = self.origin_um, self.step_um
        return (x_um - x0_um) / dx_um, (y_um - y0_um) / dy_um

    def covers(self, x_um: float, y_um: float) -> bool:
        (x_px, y_px), (rows, columns) = self.to_px(x_um, y_um), self.values.shape
        return -0.5 <= x_px <= columns - 0.5 and -0.5 <= y_px <= rows - 0.5
