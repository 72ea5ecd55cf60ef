"""Where spots may be, and how wide the microscope draws them."""

import numpy as np
from scipy import ndimage

from core.scans.fitting import HEIGHT, FocusShape, Patch
from core.scans.noise import PixelCounts
from core.support.arrays import FloatArray

_LEAST_DEVIATIONS = 3.5
_RING_WIDTHS = 3.0
_ANGLES = np.linspace(0, 2 * np.pi, 12, endpoint=False)
_LEAST_ROUNDNESS = 0.3
_TRIED_SIGMAS_PX = (1.0, 1.5, 2.2, 3.3, 5.0, 7.5, 11.0)
_USUAL_SIGMA_PX = 1.5
_EXAMPLES, _EXAMPLE_DEVIATIONS = 15, 6.0
_EXAMPLES_FOR_AN_ELLIPSE = 5  # with fewer, a close pair could pass for the focus


def candidates(counts: FloatArray, variance: FloatArray, focus: FocusShape) -> FloatArray:
    """Spots to start from, the clearest first, with their clarity as a fifth column.

    A candidate is a peak of the difference of two blurs that falls off along every line through
    it. The edge of a flake does not.
    """
    sigmas = focus.sigmas_px
    near, far = (ndimage.gaussian_filter(counts, k * sigmas, mode="nearest") for k in (1, 2.5))
    near_noise = np.sqrt(variance / (4 * np.pi * sigmas.prod()))
    clarity = (near - far) / (0.78 * near_noise)  # the two blurs share part of their noise
    is_top = near - far == ndimage.maximum_filter(near - far, 2 * np.round(sigmas).astype(int) + 1)
    y, x = np.nonzero(is_top & (clarity > _LEAST_DEVIATIONS))
    ring = _RING_WIDTHS * sigmas[:, None] * np.array([np.sin(_ANGLES), np.cos(_ANGLES)])
    around = ndimage.map_coordinates(
        near, [y[:, None] + ring[0], x[:, None] + ring[1]], order=1, mode="nearest"
    )
    falls = near[y, x, None] - around.reshape(len(y), 2, _ANGLES.size // 2).mean(axis=1)
    least_fall = np.maximum(_LEAST_ROUNDNESS * falls.max(axis=1), 2.5 * near_noise[y, x])
    heights = (near - far)[y, x] / (1 / 2 - 1 / 7.25)  # what the blurs leave of a spot
    found = np.column_stack([x, y, heights, np.zeros(len(y)), clarity[y, x]])
    found = found[falls.min(axis=1) > least_fall]
    return np.asarray(found[np.argsort(-found[:, -1])])


def variance_of(counts: FloatArray, sigmas_px: FloatArray) -> FloatArray:
    """A fluctuation raises its own variance here, which allows for the long tail of few counts."""
    least = 1 / (2 * np.pi * sigmas_px.prod())
    return np.asarray(np.maximum(ndimage.gaussian_filter(counts, sigmas_px, mode="nearest"), least))


def focus_of(image: PixelCounts, aspect: float) -> FocusShape:
    """The middling shape of the clearest spots. `aspect` is a pixel's height over its width."""
    roundness = np.diag([aspect, 1 / aspect])
    sigmas_px = [s for s in _TRIED_SIGMAS_PX if s == 1 or 8 * s < min(image.counts.shape)]
    seen = []
    for sigma_px in sigmas_px:
        focus = FocusShape(sigma_px**2 * roundness)
        clear = candidates(image.counts, variance_of(image.counts, focus.sigmas_px), focus)
        clear = clear[clear[:, -1] > _EXAMPLE_DEVIATIONS]
        seen += [(found, sigma_px) for found in clear[: 2 * _EXAMPLES]]
    seen.sort(key=lambda each: -each[0][HEIGHT])  # a spot seems highest in the blur that suits it
    weights = image.usable / np.sqrt(variance_of(image.counts, np.ones(2)))
    shapes: list[tuple[float, FloatArray]] = []
    places = np.empty((0, 2))
    for found, sigma_px in seen:
        if len(shapes) < _EXAMPLES and (np.hypot(*(places - found[:2]).T) > 2 * sigma_px).all():
            places = np.vstack([places, found[:2]])
            window = FocusShape(sigma_px**2 * roundness).window(found[None], weights.shape)
            shape = Patch(window, image.counts[window], weights[window]).ellipse(found, sigma_px)
            on_sample = shape * [[1 / aspect, 1], [1, aspect]]
            narrow, wide = np.sqrt(np.abs(np.linalg.eigvalsh(on_sample)))
            if narrow > 0.55 and wide < 3 * min(narrow, sigma_px):
                shapes.append((narrow, shape))
    if len(shapes) < _EXAMPLES_FOR_AN_ELLIPSE:
        for _, other in shapes[1:]:  # unless another spot bears the brightest one out
            if np.abs(np.log(np.linalg.eigvals(np.linalg.solve(other, shapes[0][1])))).max() < 0.6:
                return FocusShape(shapes[0][1])
        narrowest = min((narrow for narrow, _ in shapes), default=_USUAL_SIGMA_PX)
        return FocusShape(narrowest**2 * roundness)
    # Pairs and clusters only ever widen a spot, so the wider ones have no say.
    shapes.sort(key=lambda each: np.linalg.det(each[1]))
    usual = np.median([shape for _, shape in shapes[: 2 * len(shapes) // 3 + 1]], axis=0)
    return FocusShape(usual if np.linalg.det(usual) > 0.05 else np.diag(np.diag(usual)))
