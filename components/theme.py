"""Colours, symbols and names, the same on every page.

The hues in use are Okabe and Ito's colour-blind-safe set. Each reads on a light and a dark ground,
so a figure needs no redrawing when the scheme changes. assets/base.css holds the rest of the look.
"""

from typing import Any

from core.classifiers.registry import METHODS, POSTERIOR, STUDY_METHODS, Colour

FONT = "Inter, 'Segoe UI', system-ui, sans-serif"

ACCENT = "#2f7fd8"
AMBER = "#e09600"
NEUTRAL = "#7c8798"  # guides, thresholds and raw data

# A hue and a dash for each colour key of the registry, so that lines differ in print too.
_LINES: dict[Colour, tuple[str, str]] = {
    "blue": (ACCENT, "solid"),
    "amber": (AMBER, "dash"),
    "green": ("#009e73", "dashdot"),
    "pink": ("#cc79a7", "dot"),
    "grey": (NEUTRAL, "longdash"),
    "sky": ("#56b4e9", "longdashdot"),
    "olive": ("#999933", "12px,3px,3px,3px,3px,3px"),
    "brown": ("#a6761d", "2px,6px"),
}
MEASURE_METHODS = {"posterior": POSTERIOR} | METHODS
METHOD_LABELS = {name: method.label for name, method in MEASURE_METHODS.items()}
STUDY_LABELS = {name: method.label for name, method in STUDY_METHODS.items()}
METHOD_COLOURS = {name: _LINES[method.colour][0] for name, method in MEASURE_METHODS.items()}
METHOD_DASHES = {name: _LINES[method.colour][1] for name, method in MEASURE_METHODS.items()}

MANTINE_THEME: Any = {
    "fontFamily": FONT,
    "headings": {"fontFamily": FONT, "fontWeight": "600"},
    "primaryColor": "blue",
    "primaryShade": 8,
    "defaultRadius": "md",
    "cursorType": "pointer",
    "respectReducedMotion": True,
    "colors": {
        "dark": [
            "#e6eaf0",
            "#c0c8d3",
            "#9aa5b4",
            "#748092",
            "#354050",
            "#27303d",
            "#1d2530",
            "#151b24",
            "#10151c",
            "#0c1016",
        ]
    },
}


def translucent(colour: str, opacity: float) -> str:
    """A "#rrggbb" colour as a fill that lets the ground show through."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
