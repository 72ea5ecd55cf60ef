"""A table of a study, whose cells can carry an interval and the paper's value."""

import math
from dataclasses import dataclass
from typing import Self

from core.study.metrics import Rate


@dataclass(frozen=True)
class Cell:
    value: float | str  # NaN where it is undefined
    digits: int = 0
    interval: tuple[float, float] | None = None  # 95%
    paper: float | str | None = None

    @classmethod
    def of_rate(
        cls, rate: Rate, point: int | tuple[()] = (), paper: float | None = None, digits: int = 4
    ) -> Self:
        interval = float(rate.low[point]), float(rate.high[point])
        return cls(float(rate.value[point]), digits, interval, paper)

    def text(self, value: float | str) -> str:
        if isinstance(value, str):
            return value
        return "–" if math.isnan(value) else f"{value:.{self.digits}f}"


@dataclass(frozen=True)
class StudyTable:
    title: str
    note: str
    columns: tuple[str, ...]
    rows: list[tuple[Cell, ...]]

    def as_csv(self) -> str:
        """An interval's ends and the paper's value get columns of their own."""
        import pandas as pd  # slow to import, and only a download needs it

        expanded: list[list[float | str | None]] = []
        for column, heading in enumerate(self.columns):
            cells = [row[column] for row in self.rows]
            expanded.append([heading, *(cell.value for cell in cells)])
            if any(cell.interval for cell in cells):
                for side, word in enumerate(("low", "high")):
                    ends = (cell.interval and cell.interval[side] for cell in cells)
                    expanded.append([f"{heading} {word}", *ends])
            if any(cell.paper is not None for cell in cells):
                expanded.append([f"{heading} (paper)", *(cell.paper for cell in cells)])
        frame = pd.DataFrame(expanded, dtype=object).T  # as objects, whole numbers stay whole
        return str(frame.to_csv(header=False, index=False, lineterminator="\r\n"))
