"""The emitters and iterations of the study (paper, S1.2), or those of a calibrated lab."""

from dataclasses import dataclass

import numpy as np

from core.physics.models import G2Curve, ThreeLevelEmitter, diluted_g2_zero

# Background fractions f_bg, model-fitted from the authors' hBN measurements. They have a single
# usable multi-emitter file, so its pool is blended with that of the single emitters.
SINGLE_BACKGROUNDS = (
    *(0.074, 0.075, 0.077, 0.086, 0.113, 0.120, 0.122, 0.132, 0.135),
    *(0.152, 0.161, 0.163, 0.169, 0.182, 0.204, 0.250, 0.254),
)
MULTI_BACKGROUNDS = (*SINGLE_BACKGROUNDS, 0.084)

ITERATIONS = tuple(range(10, 301, 10))  # those at which a dataset is evaluated

_SLOW_BUNCHING_NS = 1e6  # a constant within any window


@dataclass(frozen=True)
class Spot:
    """What lies under the laser in one dataset."""

    emitters: tuple[ThreeLevelEmitter, ...]
    background: float  # f_bg, the share of the detected light that is uncorrelated
    # With a plateau, the spot follows the paper's Eq. 1, as a lab's fits describe it: the emitters
    # are equally bright, and τ1 is the width of the dip rather than the radiative lifetime.
    plateau: float | None = None

    def g2(self) -> G2Curve:
        """The curve under steady emission."""
        if self.plateau is not None:
            g2_zero = diluted_g2_zero(self.background, len(self.emitters))
            return G2Curve.from_shape(
                g2_zero, self.emitters[0].tau1_ns, self.plateau, _SLOW_BUNCHING_NS
            )
        brightness = np.array([emitter.photons_per_ns for emitter in self.emitters])
        curves = [emitter.g2() for emitter in self.emitters]
        return G2Curve.mixture(curves, (1 - self.background) * brightness / brightness.sum())


@dataclass(frozen=True)
class Population:
    tau1_range_ns: tuple[float, float] = (0.5, 1.5)
    tau2_range_ns: tuple[float, float] = (2.0, 6.0)
    single_backgrounds: tuple[float, ...] = SINGLE_BACKGROUNDS
    multi_backgrounds: tuple[float, ...] = MULTI_BACKGROUNDS
    plateau_range: tuple[float, float] | None = None

    def draw(self, emitter_count: int, rng: np.random.Generator) -> Spot:
        tau1_ns = rng.uniform(*self.tau1_range_ns, emitter_count).tolist()
        tau2_ns = rng.uniform(*self.tau2_range_ns, emitter_count).tolist()
        pool = self.single_backgrounds if emitter_count == 1 else self.multi_backgrounds
        background = pool[rng.integers(len(pool))]
        plateau = None if self.plateau_range is None else log_uniform(self.plateau_range, rng)
        return Spot(tuple(map(ThreeLevelEmitter, tau1_ns, tau2_ns)), background, plateau)


def log_uniform(limits: tuple[float, float], rng: np.random.Generator) -> float:
    return float(limits[0] * (limits[1] / limits[0]) ** rng.random())
