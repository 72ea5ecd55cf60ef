"""Counts in logarithmic or other uneven bins, put on an even axis near zero delay.

Each count is moved to a random delay within its bin. Counts that are split in fixed shares, or
added up, are independent Poisson counts again, which interpolated ones would not be.
"""

from dataclasses import dataclass

import numpy as np

from core.errors import InputError
from core.measurement import LongRange
from core.support.arrays import FloatArray

_WINDOW_NS = 125.0
_LEAST_BINS, _MOST_BINS = 250, 1250  # on each side
_LINEAR = "Export a histogram with linear bins, or give the time tags."


@dataclass(frozen=True, eq=False)
class UnevenBins:
    edges_ns: FloatArray
    reading: str  # what the file's delays were taken for

    @classmethod
    def of(cls, delays_ns: FloatArray, amounts: FloatArray) -> "UnevenBins":
        """The edges by which `amounts`, counts or those expected, best follow the bins' widths."""
        readings = [
            cls(edges_ns, reading)
            for reading, edges_ns in _readings(delays_ns)
            if (np.diff(edges_ns) > 0).all()
        ]
        roughness = np.array([_roughness(amounts, np.diff(r.edges_ns)) for r in readings])
        # Bins that all grow by one factor fit every reading alike.
        bins = readings[np.argmax(roughness <= 1.3 * roughness.min() + 1e-6)]
        order = np.argsort(widths := np.diff(bins.edges_ns))
        order = order[amounts[order] > 0]
        narrow, wide = order[: order.size // 3 + 1], order[-(order.size // 3) - 1 :]
        if order.size < 4 or (
            amounts[wide].sum() / amounts[narrow].sum()
            < (widths[wide].sum() / widths[narrow].sum()) ** 0.3
        ):
            raise InputError(
                "The delays are unevenly spaced, in logarithmic bins, but the values do not grow "
                f"with the bins' widths as raw counts do. {_LINEAR}"
            )
        return bins

    @property
    def zero_ns(self) -> float:
        """The middle of the narrowest bins; or zero, if they are the first."""
        widths = np.diff(self.edges_ns)
        narrowest = np.flatnonzero(widths < 1.5 * widths.min())
        first, last = self.edges_ns[[narrowest[0], narrowest[-1] + 1]]
        return 0.0 if self.edges_ns[0] > -widths[0] or first <= 0 <= last else (first + last) / 2

    def even_edges_ns(self) -> FloatArray:
        finest_ns = np.diff(self.edges_ns).min()
        window_ns = max(_WINDOW_NS, _LEAST_BINS * finest_ns)
        bin_ns = finest_ns * np.ceil(window_ns / _MOST_BINS / finest_ns - 1e-6)
        centre_ns = self.edges_ns[np.abs(self.edges_ns - self.zero_ns).argmin()]
        each_side = round(window_ns / bin_ns)
        edges_ns = centre_ns + bin_ns * np.arange(-each_side, each_side + 1)
        return edges_ns[(self.edges_ns[0] <= edges_ns) & (edges_ns <= self.edges_ns[-1])]

    def spread(self, counts: FloatArray, edges_ns: FloatArray) -> FloatArray:
        """(steps, bins) counts between these other edges. The draw is the same each time."""
        rng = np.random.default_rng(0)
        spread = np.zeros((len(counts), edges_ns.size - 1))
        low_ns, high_ns = self.edges_ns[:-1], self.edges_ns[1:]
        for k in np.flatnonzero((high_ns > edges_ns[0]) & (low_ns < edges_ns[-1])):
            shares = np.diff(edges_ns.clip(low_ns[k], high_ns[k])) / (high_ns[k] - low_ns[k])
            inside = np.flatnonzero(shares)
            # The last share is of the counts that fall outside the window.
            chances = np.append(shares[inside] * (1 - 1e-12), 0)
            spread[:, inside] += rng.multinomial(counts[:, k].astype(np.int64), chances)[:, :-1]
        return spread

    def level(self, expected: FloatArray) -> float | None:
        """The counts a nanosecond that stand for g2 = 1, if `expected` bears out just one."""
        known = expected > 0
        if not known.any():
            return None
        levels = expected[known] / np.diff(self.edges_ns)[known]
        level = float(np.median(levels))
        return level if (np.abs(levels / level - 1) < 0.05).mean() > 0.8 else None

    def far_level(self, counts: FloatArray) -> tuple[float, float]:
        """The counts a nanosecond at the longest delays, and their relative noise."""
        distances_ns = np.abs(self.edges_ns[1:] / 2 + self.edges_ns[:-1] / 2 - self.zero_ns)
        far = distances_ns > distances_ns.max() / 2
        total = max(counts[far].sum(), 1.0)
        return float(total / np.diff(self.edges_ns)[far].sum()), float(total**-0.5)

    def long_range(self, counts: FloatArray, level: float) -> LongRange:
        """Folded about zero delay: each bin joins the one of the longer side that it lies in."""
        from_zero_ns = self.edges_ns - self.zero_ns
        side_ns = from_zero_ns * (1 if from_zero_ns[-1] >= -from_zero_ns[0] else -1)
        edges_ns = np.union1d(0, side_ns[side_ns > 1e-6])
        middles_ns = np.abs(from_zero_ns[1:] + from_zero_ns[:-1]) / 2
        folded, widths_ns = (
            np.histogram(middles_ns, edges_ns, weights=weights)[0]
            for weights in (counts, np.diff(self.edges_ns))
        )
        return LongRange(edges_ns, folded, level * widths_ns)


def expected_counts(counts: FloatArray, normalised: FloatArray | None) -> FloatArray:
    """Those at g2 = 1; zero where that cannot be told."""
    if normalised is None:
        return np.zeros_like(counts)
    return np.divide(counts, normalised, out=np.zeros_like(counts), where=normalised > 1e-9)


def _readings(delays: FloatArray) -> list[tuple[str, FloatArray]]:
    gaps = np.diff(delays)
    # The outermost bins are as much wider than their neighbours as those are than theirs.
    before = delays[0] - gaps[0] * min(gaps[0] / gaps[1], 3)
    after = delays[-1] + gaps[-1] * min(gaps[-1] / gaps[-2], 3)
    padded = np.concatenate([[before], delays, [after]])
    middles = padded[1:] / 2 + padded[:-1] / 2
    # Where each delay lies midway between its edges, one edge gives all the others.
    signs = (-1.0) ** np.arange(delays.size + 1)
    mirrored = signs * np.append(0, np.cumsum(2 * signs[1:] * delays))
    finest, half = gaps.argmin() + 1, delays.size // 2
    return [
        ("centres", middles),
        ("centres", mirrored + signs * signs[finest] * (middles[finest] - mirrored[finest])),
        ("lower edges", padded[1:]),
        ("upper edges", padded[:-1]),
        ("outer edges", np.insert(delays, half, middles[half])),
    ]


def _roughness(amounts: FloatArray, widths: FloatArray) -> float:
    """How far the logarithm of the density jumps from bin to bin, trusting fuller bins more."""
    known = amounts > 0
    jumps = np.diff(np.log(amounts[known] / widths[known]))
    return float(np.minimum(amounts[known][1:], amounts[known][:-1]).clip(max=1e4) @ jumps**2)
