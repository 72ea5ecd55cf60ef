"""Colours, symbols and names, the same on every page.

The hues are Okabe and Ito's colour-blind-safe set, and each reads on a light and on a dark ground,
so a figure needs no redrawing when the scheme changes. assets/base.css holds the rest of the look.
"""

from typing import Any

FONT = "Inter, 'Segoe UI', system-ui, sans-serif"

ACCENT = "#2f7fd8"
AMBER = "#e09600"
NEUTRAL = "#7c8798"  # guides, thresholds and raw data

METHOD_LABELS = {
    "posterior": "Posterior",
    "lm": "LM fit",
    "bayes": "Bayes",
    "mlp": "MLP",
    "vote": "Vote",
}
METHOD_COLOURS = {
    "posterior": ACCENT,
    "lm": AMBER,
    "bayes": "#009e73",
    "mlp": "#cc79a7",
    "vote": NEUTRAL,
}
METHOD_DASHES = {
    "posterior": "solid",
    "lm": "dash",
    "bayes": "dashdot",
    "mlp": "dot",
    "vote": "longdash",
}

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
