"""Cutting a recording's integration time into the steps of a measurement."""

import math

import numpy as np

from core.limits import MAX_CELLS, MAX_COLUMNS, require_at_most
from core.physics.periodicity import Cycle
from core.support.arrays import IntArray

_DEFAULT_STEPS = 40  # at most, as are the next two
_DEFAULT_CELLS = 4_000_000
_TRACE_POINTS = 1_000
_LEAST_GATES, _MANY_GATES = 4, 200  # in a slice; among many, a part of one does not matter


def slice_edges_ps(live_ps: int, bins: int, step_s: float | None, gate: Cycle | None) -> IntArray:
    if step_s is None:
        slice_ps = _round_step_ps(live_ps, min(_DEFAULT_STEPS, _DEFAULT_CELLS // bins))
    else:
        slice_ps = max(round(min(step_s * 1e12, live_ps)), 1)
        slices, remedy = live_ps / slice_ps, "Give a longer step (--step)."
        require_at_most(slices, MAX_COLUMNS, "slices of time", remedy)
        require_at_most(slices * bins, MAX_CELLS, "bins in all slices", remedy)
    if gate is None or slice_ps >= _MANY_GATES * gate.period_ps:
        return _edges_ps(live_ps, slice_ps, slice_ps // 20)
    # The gate's gain holds for whole periods: a shorter slice's own rates follow the gate already.
    slice_ps = round(max(round(slice_ps / gate.period_ps), _LEAST_GATES) * gate.period_ps)
    return _edges_ps(live_ps, slice_ps, slice_ps - 1)


def trace_edges_ps(live_ps: int) -> IntArray:
    step_ps = _round_step_ps(live_ps, _TRACE_POINTS)
    return _edges_ps(live_ps, step_ps, step_ps // 20)


def lasting_borders_ps(edges_ps: IntArray, bins: int = 1) -> IntArray:
    """Borders among which these edges lie, and those that a longer recording will have.

    A last sliver will become a step, and steps of 2 will become steps of 5.
    """
    step_ps = int(edges_ps[1])
    if str(step_ps).rstrip("0") == "2" and (edges_ps.size - 1) * bins <= _DEFAULT_CELLS:
        step_ps //= 2
    return np.arange(step_ps, edges_ps[-1], step_ps)


def _round_step_ps(live_ps: int, most: int) -> int:
    """The shortest of 1, 2, 5, 10, ... that cuts the recording into at most so many pieces."""
    least_ps = max(live_ps / most, 1)
    decade_ps = 10 ** math.floor(math.log10(least_ps))
    return next(int(k * decade_ps) for k in (1, 2, 5, 10) if k * decade_ps >= least_ps)


def _edges_ps(live_ps: int, step_ps: int, sliver_ps: int) -> IntArray:
    """Steps from zero to the end. A last sliver joins the step before it."""
    steps = max(-(-(live_ps - sliver_ps) // step_ps), 1)
    return np.append(step_ps * np.arange(steps), live_ps)
