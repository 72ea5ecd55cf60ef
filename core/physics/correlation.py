"""The exact all-pairs correlation of two detectors' time tags, streamed in blocks.

A tag is one int64: twice its time in picoseconds, plus one if detector B saw it. Blocks are decoded
and correlated on several threads, and the few pairs that straddle blocks are added in order.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numba import njit, uint64

from core.errors import InputError
from core.physics.lanes import LANES, compare_lanes, count_lanes, lowest_lane
from core.support.arrays import FloatArray, IntArray
from core.support.threads import map_ahead

LATEST_PS = 2**62 - 2**50  # 53 days; the rest leaves room to add a window
MAX_WINDOW_NS = 10**9  # keeps delays in femtoseconds exact in float64
# These two bound the time and the memory that a block can take.
MAX_NEIGHBOURS = 2_000
MAX_WAITING_TAGS = 10_000_000


@dataclass(frozen=True)
class Binning:
    """Bins of one width, closed on the left, with their centres on multiples of it."""

    width_fs: int
    each_side: int
    middle: int = 0  # how many bins the middle one lies from zero delay

    @property
    def size(self) -> int:
        return 2 * self.each_side + 1

    @property
    def tau_ns(self) -> FloatArray:
        return (
            (self.middle + np.arange(-self.each_side, self.each_side + 1.0)) * self.width_fs / 1e6
        )

    @property
    def reach_ps(self) -> int:
        """The longest delay that can fall in a bin."""
        return (self.size + 2 * abs(self.middle)) * self.width_fs // 2000


@dataclass(frozen=True, eq=False)
class TagBlock:
    tags: IntArray  # in any order; the decoder may reuse their memory for its thread's next block
    ceiling_ps: int  # no earlier block has a tag after this time
    floor_ps: int  # no later block has a tag before this time


@dataclass(frozen=True, eq=False)
class Correlation:
    pairs: IntArray  # (slices, bins) against t(B) − t(A); a pair is in its later photon's slice
    photons: IntArray  # (intervals, 2)
    waiting: IntArray  # the tags that a later block may still pair with
    latest_ps: int  # of all the tags; −1 if there were none


# Of one block: its ends, its last time, and its pairs and its photons with the rows they go to.
_Counted = tuple[TagBlock, int, tuple[slice, IntArray], tuple[slice, IntArray]]


def pack(times_ps: IntArray, is_b: np.ndarray) -> IntArray:
    """Times from 0 to `LATEST_PS` and their detectors, as tags."""
    return (times_ps << 1) | is_b


def unpack(tags: IntArray) -> tuple[IntArray, IntArray]:
    """The times of A and of B."""
    return _unpack(tags, np.empty_like(tags))  # NumPy asks for huge pages, and numba does not


def correlate(
    decoders: Iterable[Callable[[], TagBlock]],
    binning: Binning,
    slice_borders_ps: IntArray,
    interval_borders_ps: IntArray,
    block_done: Callable[[], None] = lambda: None,
    earlier: Correlation | None = None,
) -> Correlation:
    """Count the pairs in each slice of time, and the photons in each interval.

    Each decoder gives the next block. n borders make n + 1 slices or intervals; a tag on a border
    belongs to the later one. `block_done` may raise, to stop the work. `earlier` is the result for
    the blocks before these, between the same borders.
    """
    count_pairs = partial(_pairs_by_slice, binning=binning, borders_ps=slice_borders_ps)
    reach_ps = binning.reach_ps
    pairs = np.zeros((slice_borders_ps.size + 1, binning.size), np.int64)
    photons = np.zeros((interval_borders_ps.size + 1, 2), np.int64)
    waiting, latest_ps = np.empty(0, np.int64), -1
    if earlier:
        pairs += earlier.pairs
        photons += earlier.photons
        waiting, latest_ps = earlier.waiting, earlier.latest_ps

    def work(decode: Callable[[], TagBlock]) -> _Counted:
        block = decode()
        tags = np.ascontiguousarray(block.tags)
        intervals, block_photons, reversals = _count_photons(tags, interval_borders_ps)
        if reversals:
            tags = in_order(tags)
            intervals, block_photons, _ = _count_photons(tags, interval_borders_ps)
        # Only its two ends can pair with other blocks.
        head = _until(tags, block.ceiling_ps + reach_ps)
        ends = np.concatenate((head, _from(tags[head.size :], block.floor_ps - reach_ps)))
        last_ps = int(tags[-1]) >> 1 if tags.size else -1
        ends_block = TagBlock(ends, block.ceiling_ps, block.floor_ps)
        return ends_block, last_ps, count_pairs(tags), (slice(*intervals), block_photons)

    with map_ahead(work, decoders) as results:
        for ends, last_ps, (rows, counts), (intervals, block_photons) in results:
            pairs[rows] += counts
            photons[intervals] += block_photons
            latest_ps = max(latest_ps, last_ps)
            if ends.tags.size and waiting.size:
                tail = _from(waiting, (ends.tags[0] >> 1) - reach_ps)
                head = _until(ends.tags, (waiting[-1] >> 1) + reach_ps)
                # The pairs across the seam are those of both sides together, less each side's own.
                for part, sign in ((_joined(tail, head), 1), (tail, -1), (head, -1)):
                    if part.size > 1:
                        rows, counts = count_pairs(part)
                        pairs[rows] += sign * counts
            horizon_ps = ends.floor_ps - reach_ps
            waiting = _joined(_from(waiting, horizon_ps), _from(ends.tags, horizon_ps))
            if waiting.size > MAX_WAITING_TAGS:
                raise _crowded()
            block_done()
    return Correlation(pairs, photons, waiting, latest_ps)


def _until(tags: IntArray, time_ps: int) -> IntArray:
    return tags[: tags.searchsorted(2 * time_ps + 2)]


def _from(tags: IntArray, time_ps: int) -> IntArray:
    return tags[tags.searchsorted(2 * time_ps) :]


def _joined(first: IntArray, second: IntArray) -> IntArray:
    return in_order(np.concatenate((first, second)))


def in_order(tags: IntArray) -> IntArray:
    # The stable sort is the quick one for tags that are nearly in order.
    return np.sort(tags, kind="stable") if _count_reversals(tags) else tags


def _pairs_by_slice(
    tags: IntArray, binning: Binning, borders_ps: IntArray
) -> tuple[slice, IntArray]:
    """The slices that these tags touch, and the pairs in them."""
    first, stops = _stops(tags, borders_ps)
    # The extra bin takes the delays outside all others.
    counts = np.zeros((stops.size, binning.size + 1), np.int64)
    budget = MAX_NEIGHBOURS * (tags.size + 10_000)
    bins = binning.width_fs, binning.middle
    if not _count_pairs(tags, stops, binning.reach_ps, bins, budget, counts):
        raise _crowded()
    return slice(first, first + stops.size), counts[:, :-1]


def _crowded() -> InputError:
    return InputError(
        f"Each tag has more than {MAX_NEIGHBOURS:,} others within the window, or time stands still "
        "in the recording. Narrow the window (--window-ns); if it is narrow, the file is damaged."
    )


# The kernels index with unsigned integers, which spares them numba's check for negative indices.


@njit(cache=True, nogil=True)
def _unpack(tags: IntArray, times_ps: IntArray) -> tuple[IntArray, IntArray]:
    at_b = 0
    for i in range(tags.size):
        at_b += tags[uint64(i)] & 1
    a, b = 0, tags.size - at_b
    for tag in tags:
        is_b = tag & 1
        times_ps[uint64(a + is_b * (b - a))] = tag >> 1
        a, b = a + 1 - is_b, b + is_b
    return times_ps[:a], times_ps[a:]


@njit(cache=True, nogil=True)
def _count_reversals(tags: IntArray) -> int:
    reversals = 0
    for i in range(1, tags.size):
        reversals += (tags[uint64(i)] >> 1) < (tags[uint64(i - 1)] >> 1)
    return reversals


@njit(cache=True, nogil=True)
def _stops(tags: IntArray, borders_ps: IntArray) -> tuple[int, IntArray]:
    """The first row that ordered tags touch, and where they leave that and each further one."""
    first = last = 0
    if tags.size:
        first = np.searchsorted(borders_ps, tags[0] >> 1, "right")
        last = max(np.searchsorted(borders_ps, tags[-1] >> 1, "right"), first)
    stops = np.full(last - first + 1, tags.size)
    for row in range(last - first):
        stops[row] = np.searchsorted(tags, 2 * borders_ps[first + row])
    return first, stops


@njit(cache=True, nogil=True)
def _count_photons(tags: IntArray, borders_ps: IntArray) -> tuple[tuple[int, int], IntArray, int]:
    """The rows and their photons, which are void if the reversals, found on the way, are not 0."""
    first, stops = _stops(tags, borders_ps)
    photons = np.empty((stops.size, 2), np.int64)
    start = reversals = 0
    for row, stop in enumerate(stops):
        at_b = tags[0] & 1 if start == 0 < stop else 0
        for i in range(max(start, 1), stop):
            at_b += tags[uint64(i)] & 1
            reversals += (tags[uint64(i)] >> 1) < (tags[uint64(i - 1)] >> 1)
        photons[row, 0] = stop - start - at_b
        photons[row, 1] = at_b
        start = stop
    return (first, first + stops.size), photons, reversals


@njit(cache=True, nogil=True, error_model="numpy")
def _count_pairs(
    tags: IntArray,
    stops: IntArray,
    reach_ps: int,
    bins: tuple[int, int],
    budget: int,
    counts: IntArray,
) -> bool:
    """Pair each tag with the one before it, then with the one before that, while in reach.

    Whether a photon has a neighbour is random, so a loop over neighbours is mispredicted about once
    a tag. Here many tags are compared at once, and only the pairs of two detectors are visited.
    Returns False on passing the budget of neighbours.
    """
    # In half femtoseconds, so that bin edges are whole numbers and the division is exact.
    width_fs, middle = bins
    width = 2.0 * width_fs
    left_edge = width_fs * (2 * middle - counts.shape[1] + 1)
    extent = uint64(2 * width_fs * (counts.shape[1] - 1))
    most = 2 * reach_ps + 1  # between tags, with their detectors' bits
    start = 0
    for row, stop in enumerate(stops):
        while start < stop:
            size = min(LANES, stop - start)
            for lag in range(1, start + size):
                if size == LANES and lag <= start:
                    near, across = compare_lanes(tags, start, start - lag, most)
                else:
                    near = across = 0
                    for lane in range(max(lag - start, 0), size):
                        apart = tags[start + lane] - tags[start + lane - lag]
                        near |= (apart <= most) << lane
                        across |= (apart & 1) << lane
                if not near:
                    break
                budget -= count_lanes(near)
                across &= near
                while across:
                    i = start + lowest_lane(across)
                    across &= across - 1
                    later, earlier = tags[uint64(i)], tags[uint64(i - lag)]
                    delay = ((later >> 1) - (earlier >> 1)) * (4000 * (later & 1) - 2000)
                    place = np.int64(min(uint64(delay - left_edge), extent))  # negatives wrap
                    counts[uint64(row), uint64(int(place / width))] += 1
            if budget < 0:
                return False
            start += size
    return True
