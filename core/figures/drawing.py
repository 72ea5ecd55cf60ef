"""The g2 figure, one journal column wide. Import this only to draw: matplotlib loads slowly."""

import io
import math
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from core.figures.plots import Plot

_WIDTH_MM, _HEIGHT_MM, _KEY_ROW_MM = 86.0, 62.0, 3.9
_LEFT_MM, _RIGHT_MM, _BOTTOM_MM, _TOP_MM = 12.5, 3.5, 10.0, 6.0
_MM_PER_INCH, _POINTS_PER_INCH = 25.4, 72
_LONGEST_NAME = 22
# Okabe and Ito's colours, which colour-blind readers tell apart. The markers do so in grey.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#777777")
MOST_CURVES = len(_COLOURS)
_MARKERS = "os^Dv<>p"
_STYLE: dict[str, Any] = {
    "font.size": 8,
    "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],  # matplotlib brings the first
    "text.parse_math": False,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "savefig.dpi": 600,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
}
_DRAWING = threading.Lock()  # matplotlib's style and fonts are shared by all threads


class _Scales(NamedTuple):
    """All that the empty axes depend on."""

    left_ns: float
    right_ns: float
    top: float
    centred: bool
    lines: tuple[float, ...]


def figure_bytes(plots: Sequence[Plot], kind: str) -> bytes:
    """One curve, or up to `MOST_CURVES` overlaid with a key, as "pdf", "svg" or "png"."""
    with _styled():
        if len(plots) == 1:
            axes = _empty_axes(_view(plots))
            _draw_alone(axes, plots[0])
        else:
            axes = _empty_axes(_view(plots), _KEY_ROW_MM * len(plots) + 2.5)
            _draw_overlaid(axes, plots)
        return _saved(axes, kind)


def inline_svgs(plots: Sequence[Plot]) -> list[str]:
    """Each curve's figure, for an HTML page.

    Axes take most of the time, so their ranges are rounded and each kind is drawn only once.
    """
    frames: dict[_Scales, tuple[Axes, str]] = {}
    figures = []
    for plot in plots:
        view = _view([plot])
        view = view._replace(
            left_ns=_rounded(view.left_ns, up=False),
            right_ns=_rounded(view.right_ns, up=True),
            top=_rounded(view.top, up=True),
        )
        with _styled():
            if view not in frames:
                axes = _empty_axes(view)
                frames[view] = axes, _saved(axes, "svg").decode()
            axes, frame = frames[view]
            width, height = (mm / _MM_PER_INCH * _POINTS_PER_INCH for mm in (_WIDTH_MM, _HEIGHT_MM))
            renderer = RendererSVG(width, height, layer := io.StringIO())
            for artist in _draw_alone(axes, plot):
                artist.draw(renderer)
                artist.remove()
            renderer.finalize()
        figures.append(
            f'<svg viewBox="0 0 {width:.2f} {height:.2f}" role="img" aria-label="g²(τ) and fit">'
            f"{_inside(frame)}{_inside(layer.getvalue())}</svg>"
        )
    return figures


@contextmanager
def _styled() -> Iterator[None]:
    with _DRAWING, matplotlib.style.context(["default", _STYLE]):
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # the figure shows a box
        yield


def _inside(svg: str) -> str:
    return svg.partition("</metadata>")[2].rpartition("</svg>")[0]


def _rounded(value: float, up: bool) -> float:
    """Up or down to one of a few round numbers in each decade."""
    if not value:
        return 0.0
    steps = np.array([1, 1.25, 1.5, 2, 3, 4, 6, 8, 10]) * 10.0 ** math.floor(math.log10(abs(value)))
    steps = np.copysign(steps, value)
    return float(steps[steps >= value].min() if up else steps[steps <= value].max())


def _view(plots: Sequence[Plot]) -> _Scales:
    tau_ns = np.concatenate([plot.tau_ns for plot in plots])
    left_ns, right_ns = (tau_ns.min(), tau_ns.max()) if tau_ns.size > 1 else (-1, 1)
    # Between pulses any source is dark, so a line there would mislead.
    lines = {line for plot in plots if not plot.pulsed for line in (1.0, plot.single_below)}
    return _Scales(
        float(left_ns),
        float(right_ns),
        1.06 * max(plot.top for plot in plots),
        all(plot.centred for plot in plots),
        tuple(sorted(lines)),
    )


def _empty_axes(view: _Scales, top_mm: float = _TOP_MM) -> Axes:
    inner_mm = _HEIGHT_MM - _BOTTOM_MM - _TOP_MM
    height_mm = _BOTTOM_MM + inner_mm + top_mm
    figure = Figure((_WIDTH_MM / _MM_PER_INCH, height_mm / _MM_PER_INCH), dpi=_POINTS_PER_INCH)
    width = 1 - (_LEFT_MM + _RIGHT_MM) / _WIDTH_MM
    axes = figure.add_axes(
        (_LEFT_MM / _WIDTH_MM, _BOTTOM_MM / height_mm, width, inner_mm / height_mm),
        xlim=(view.left_ns, view.right_ns),
        ylim=(-0.02 * view.top, view.top),
        xlabel="Delay τ (ns)" if view.centred else "Delay τ as recorded (ns)",
        ylabel="g²(τ)",
    )
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    for line in view.lines:
        axes.axhline(line, color="0.45", linewidth=0.5, linestyle=":" if line == 1 else "--")
    return axes


def _draw_curve(axes: Axes, plot: Plot, colour: str, fit_colour: str, marker: str) -> list[Artist]:
    # All the bars are one broken line, which is far quicker than a line for each.
    ends = np.column_stack([plot.g2 - plot.error, plot.g2 + plot.error, plot.g2 * np.nan])
    size = 1.3 if plot.pulsed else 2.0
    lines = (
        Line2D(plot.tau_ns.repeat(3), ends.ravel(), color=colour, linewidth=0.5, alpha=0.55),
        Line2D(plot.tau_ns, plot.g2, color=colour, linestyle="", marker=marker, ms=size, mew=0),
        Line2D(plot.fit_tau_ns, plot.fit, color=fit_colour, linewidth=0.7 if plot.pulsed else 1.1),
    )
    return [axes.add_line(line) for line in lines]


def _draw_alone(axes: Axes, plot: Plot) -> list[Artist]:
    bands = [axes.axvspan(*span, color="0.9", linewidth=0, zorder=0) for span in plot.left_out_ns]
    curve = _draw_curve(axes, plot, "0.2", _COLOURS[1], "o")
    words = plot.result + ", by peak area" * (plot.pulsed and plot.result.startswith("g"))
    return [*bands, *curve, axes.text(0.5, 1.03, words, transform=axes.transAxes, ha="center")]


def _draw_overlaid(axes: Axes, plots: Sequence[Plot]) -> None:
    handles = []
    for plot, colour, marker in zip(plots, _COLOURS, _MARKERS, strict=False):
        _draw_curve(axes, plot, colour, colour, marker)
        handles.append(Line2D([], [], color=colour, marker=marker, markersize=3, linewidth=1.1))
    labels = [": ".join(filter(None, (_shortened(plot.name), plot.result))) for plot in plots]
    axes.figure.legend(
        handles, labels, loc="upper center", frameon=False, fontsize=7, handlelength=1.4
    )


def _shortened(name: str) -> str:
    """Names tend to differ at their ends, so the middle goes."""
    name = "".join(each if each.isprintable() else " " for each in name)
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"


def _saved(axes: Axes, kind: str) -> bytes:
    figure: Any = axes.figure
    figure.savefig(stream := io.BytesIO(), format=kind)
    return stream.getvalue()
