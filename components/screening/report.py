"""A report in one HTML file, with no script and nothing to fetch."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import jinja2
import numpy as np

from components import theme, verdicts
from components.measure import wording
from components.screening.grid import figures_text, label_of
from core.classifiers.registry import METHODS
from core.figures.plots import Plot
from core.screening.exports import local_time, settings_text
from core.screening.summary import Row
from core.version import __version__, code_version

_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 10, 8, 38  # margins, in pixels


@dataclass(frozen=True)
class _Frame:
    """Turns data into the pixels of the overview, whose points name their rows on hover."""

    width: int
    height: int
    x_range: tuple[float, float]
    y_top: float

    def x(self, value: float) -> float:
        low, high = self.x_range
        return round(_LEFT + (value - low) / (high - low) * (self.width - _LEFT - _RIGHT), 1)

    def y(self, value: float) -> float:
        share = min(max(value / self.y_top, 0), 1)
        return round(self.height - _BOTTOM - share * (self.height - _TOP - _BOTTOM), 1)

    @staticmethod
    def ticks(low: float, high: float) -> list[float]:
        power = 10 ** np.floor(np.log10((high - low) / 6))
        step = next(f * power for f in (1, 2, 5, 10) if (high - low) / (f * power) <= 6.001)
        return [n * float(step) for n in range(int(np.ceil(low / step)), int(high // step) + 1)]


def rows_html(rows: Sequence[Row]) -> bytes:
    """The summary, the table and each measurement's curve, with what lies behind the numbers."""
    plotted = [row for row in rows if row.judged and row.judged.g2_zero is not None]
    tops = [row.findings.g2_zero_high or 0 for row in plotted if row.findings]
    counted = [row for row in rows if not row.entry.simulated] or rows
    page = _template().render(
        rows=rows,
        curves=_curves(rows),
        counts=Counter(row.findings.verdict_class if row.findings else None for row in counted),
        simulated=len(rows) - len(counted),
        plotted=plotted,
        lines=sorted({row.entry.settings.single_below for row in plotted}),
        overview=_Frame(960, 220, (0.3, len(plotted) + 0.7), min(max([1.05, *tops]), 1.3)),
        made=local_time(time.time()),
    )
    return page.encode(errors="replace")


def _curves(rows: Sequence[Row]) -> dict[str, str]:
    """The figure of each row that has one, by the id of its entry."""
    from core.figures.drawing import inline_svgs

    plots = {
        row.entry.id: Plot.of_summary("", row.findings, row.entry.settings.single_below)
        for row in rows
        if row.findings and row.findings.sketch.shape[1] > 1
    }
    return dict(zip(plots, inline_svgs(list(plots.values())), strict=True))


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals |= {
        "theme": theme,
        "verdicts": verdicts,
        "wording": wording,
        "METHODS": METHODS,
        "label_of": label_of,
        "figures_text": figures_text,
        "settings_text": settings_text,
        "local_time": local_time,
        "version": f"{__version__} (code {code_version()})",
    }
    return environment.from_string(Path(__file__).with_suffix(".html").read_text(encoding="utf-8"))
