"""A curve as a small picture."""

import numpy as np

from components.theme import ACCENT
from core.support.arrays import FloatArray


def thumbnail(heights: FloatArray) -> str:
    """As SVG, from zero to the highest."""
    across = np.linspace(0, 160, heights.size)
    down = 54 - 48 * heights / (heights.max(initial=0) or 1)
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across, down, strict=True))
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 160 56"><polyline fill="none" '
        f'stroke="{ACCENT}" stroke-width="1.5" stroke-linejoin="round" points="{points}"/></svg>'
    )
