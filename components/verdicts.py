"""How each class of verdict is named and drawn, on every page and in the report."""

from components.theme import ACCENT, AMBER, NEUTRAL
from core.screening.classes import CLASSES, name_of

# The sign in text, Plotly's marker, the marker's likeness in text, and the colour.
_LOOKS = {
    "single": ("✓", "circle", "●", "#009e73"),
    "probably_single": ("?", "circle-open", "○", ACCENT),
    "undecided": ("…", "diamond-open", "◇", NEUTRAL),
    "probably_multi": ("?", "x-open", "×", "#b08968"),
    "multi": ("✕", "x", "✕", "#d55e00"),
    "no_dip": ("–", "square", "■", "#9670c8"),
    "withheld": ("!", "square-open", "□", AMBER),
}
VERDICT_LABELS: dict[str, str] = {name: name_of(name) for name in CLASSES}
VERDICT_GLYPHS, VERDICT_MARKERS, VERDICT_DOTS, VERDICT_COLOURS = (
    dict(zip(_LOOKS, column, strict=True)) for column in zip(*_LOOKS.values(), strict=True)
)
