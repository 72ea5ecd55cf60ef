"""How each class of verdict is named and drawn, on every page and in the report."""

from components.theme import NEUTRAL

VERDICT_LABELS = {"single": "Single", "multi": "Multi", "undecided": "Not yet", "no_dip": "No dip"}
VERDICT_GLYPHS = {"single": "✓", "multi": "✕", "undecided": "…", "no_dip": "–"}
VERDICT_MARKERS = {
    "single": "circle",
    "multi": "x",
    "undecided": "diamond-open",
    "no_dip": "square",
}
VERDICT_COLOURS = {
    "single": "#009e73",
    "multi": "#d55e00",
    "undecided": NEUTRAL,
    "no_dip": "#9670c8",
}
