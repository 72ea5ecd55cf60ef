"""What emitters are like in general, and the cells in which a campaign learns a sample's own."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from core.posterior.shapes import exponential, jittered
from core.posterior.templates import Templates
from core.profile import LEARNT_CELLS, Learnt, Profile
from core.support.arrays import FloatArray, IntArray

# Even odds that there is no dip at all, so that one has to be proven and not merely fitted.
P_NO_DIP = 0.5
# Independent emitters never lift g2(0) above 1, however they bunch. Laser noise can.
_DENSITY_ABOVE_ONE = 0.1

# Whatever was learnt, this share of spots may be like any emitter, or have another shape.
GENERAL_SHARE = 0.08
# A learnt distribution stands against the general one as its spots do to this many.
_GENERAL_SPOTS = 3

WIDTH_STEP = 0.2
LOG_WIDTHS = np.log(0.01) + WIDTH_STEP * np.arange(LEARNT_CELLS["widths"])
G2_STEP = 0.04
G2_ZEROS = np.arange(G2_STEP / 2, 1, G2_STEP)  # a learnt distribution adds above 1, then no dip
GENERAL_G2 = np.append(np.full(G2_ZEROS.size, (1 - P_NO_DIP) * G2_STEP), [0.02, P_NO_DIP])
# ln(1 + bunching) is exponential with one of these means. A learnt distribution starts with none.
BUNCHING_MEANS = np.array([0.1, 0.25, 0.6, 1.5])
GENERAL_BUNCHING = np.array([0.0, 0.0, 1.0, 0.0])
_STRANGE_WIDTH = 0.003  # the general prior's share of one cell of width, in a long campaign
_JITTERS_NS = np.geomspace(0.025, 3.2, 15)
_FORMS_A_VARIANT = 2


def learnt_share(learnt: Learnt | None) -> float:
    spots = learnt.spots if learnt else 0
    return (1 - GENERAL_SHARE) * spots / (spots + _GENERAL_SPOTS)


def width_cells(log_width: FloatArray) -> IntArray:
    cells = ((log_width - LOG_WIDTHS[0]) / WIDTH_STEP + 0.5).astype(np.int64)
    return np.minimum(np.maximum(cells, 0), LOG_WIDTHS.size - 1)


@lru_cache(maxsize=32)
def typical_width_ns(profile: Profile) -> float:
    log_width = float(np.log(profile.tau1_range_ns).mean())
    if learnt := profile.learnt:
        log_width += learnt_share(learnt) * float(LOG_WIDTHS @ learnt.widths - log_width)
    return float(np.exp(log_width))


def general_g2_density(g2_zero: FloatArray) -> FloatArray:
    """Of g2(0), given that there is a dip."""
    return np.where(g2_zero < 1, 1.0, _DENSITY_ABOVE_ONE / np.maximum(g2_zero, 1))


@lru_cache(maxsize=32)
def g2_ratios(profile: Profile) -> FloatArray:
    """How much likelier than in general this lab finds each cell of g2(0).

    In a calibration, N emitters over a background fraction f give 1 − (1 − f)²/N. Each class keeps
    the side of 0.5 by which it was labelled, and half of its weight stays even.
    """
    ratios = np.ones(GENERAL_G2.size)
    single = 1 - (1 - np.array(profile.single_backgrounds)) ** 2
    multi = 1 - np.outer((1 - np.array(profile.multi_backgrounds)) ** 2, 1 / np.arange(2, 6))
    for values, side in ((single, G2_ZEROS < 0.49), (multi.ravel(), G2_ZEROS > 0.51)):
        if values.size:
            density = np.exp(-0.5 * ((G2_ZEROS[side, None] - values) / 0.06) ** 2).sum(axis=1)
            ratios[np.flatnonzero(side)] = 0.5 + 0.5 * density / max(density.mean(), 1e-300)
    if profile.learnt:
        ratios += learnt_share(profile.learnt) * (profile.learnt.g2_zero / GENERAL_G2 - ratios)
    return ratios


@dataclass(frozen=True, eq=False)
class SetUps:
    """What all spots of a sample share: one variant of a shape, or one jitter in ns.

    A variant is a few neighbouring forms of a shape. Jitter rounds a narrow dip more than a wide
    one, so the variant that it gives depends on the width.
    """

    names: tuple[str, ...]
    general: FloatArray  # (set-ups,) probabilities
    variants: IntArray  # (set-ups, widths)
    variant_of_row: IntArray
    general_variants: FloatArray  # probabilities

    @classmethod
    @lru_cache(maxsize=8)
    def of(cls, templates: Templates) -> Self:
        variant_of_row, shares, by_name = [0], [0.0], {}
        for shape, share in zip(templates.shapes, templates.shares, strict=True):
            first = len(shares)
            parts = np.arange(shape.forms.size) // _FORMS_A_VARIANT
            variant_of_row += (first + parts).tolist()
            shares += (share * np.bincount(parts) / parts.size).tolist()
            if shape is not jittered.SHAPE and not shape.impostor:
                for part in range(parts[-1] + 1):
                    variants = np.full(LOG_WIDTHS.size, first + part)
                    by_name[f"{shape.name} {part}"] = (shares[first + part], variants)
        index = templates.shapes.index(jittered.SHAPE)
        sharp = templates.first_rows[templates.shapes.index(exponential.SHAPE)]
        rows = np.array([sharp, *range(*templates.first_rows[index : index + 2])])
        jitter_widths = np.append(0, jittered.SHAPE.forms) * templates.tau1_per_width[rows]
        for jitter_ns in _JITTERS_NS:
            nearest = np.abs(jitter_ns / np.exp(LOG_WIDTHS)[:, None] - jitter_widths).argmin(axis=1)
            share = templates.shares[index] / _JITTERS_NS.size
            by_name[f"jitter {jitter_ns:.2g} ns"] = (share, np.take(variant_of_row, rows[nearest]))
        general, variants = map(np.array, zip(*by_name.values(), strict=True))
        general /= general.sum()
        return cls(tuple(by_name), general, variants, np.array(variant_of_row), np.array(shares))

    def probabilities(self, learnt: Learnt) -> FloatArray:
        """A set-up that was not known at the time keeps its general probability."""
        known = dict(learnt.set_ups)
        found = np.array([known.get(n, p) for n, p in zip(self.names, self.general, strict=True)])
        return np.asarray(found / found.sum())


@lru_cache(maxsize=32)
def variant_ratios(set_ups: SetUps, learnt: Learnt) -> FloatArray:
    """(variants, widths): how much likelier than in general each variant is."""
    mass = np.zeros((set_ups.general_variants.size, LOG_WIDTHS.size))
    columns = np.arange(LOG_WIDTHS.size)
    np.add.at(mass, (set_ups.variants, columns), set_ups.probabilities(learnt)[:, None])
    # A dip of a width that the sample has not shown is probably of another kind of emitter.
    own = learnt_share(learnt) * np.array(learnt.widths)
    share = learnt_share(learnt) * own / (own + _STRANGE_WIDTH)
    ratios = 1 - share + share * mass / np.maximum(set_ups.general_variants, 1e-9)[:, None]
    ratios[0] = 1
    return ratios
