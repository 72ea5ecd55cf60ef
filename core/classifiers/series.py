"""A continuous-wave measurement once it is prepared: centred, normalised and masked."""

from dataclasses import dataclass

from core.measurement import bin_width_ns
from core.support.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Series:
    """What the paper's classifiers take. Row k depends on no later step, the zero delay aside."""

    tau_ns: FloatArray  # (bins,) from zero delay, which may lie between bins and near an edge
    increments: IntArray  # (steps, bins); all zero for a step that is left out
    baselines: FloatArray  # (steps,) counts a bin that stand for g2 = 1, in each increment
    usable: BoolArray  # (steps, bins) False for padding and afterglow, as known at that step

    @property
    def bin_ns(self) -> float:
        return bin_width_ns(self.tau_ns)
