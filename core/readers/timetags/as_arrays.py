"""Time tags as named arrays: Photon-HDF5, and the times and channels that scripts save."""

import re
from dataclasses import replace

import numpy as np

from core.errors import InputError
from core.readers.named_arrays import NamedArrays
from core.readers.tables.labels import unit_of
from core.readers.timetags.as_text import are_arrival_times
from core.readers.timetags.events import Events, in_picoseconds
from core.settings import DelayUnit

_TIMES = re.compile(r"\btime|\btags?\b|\bstamps?\b")
_CHANNELS = re.compile(r"\b(?:ch|chans?|channels?|detectors?)\b")
_PHOTONS = "photon_data/"


def events_in(found: NamedArrays, unit: DelayUnit | None) -> Events | None:
    """None unless the file holds time tags."""
    lists = {
        name: array.ravel()
        for name, array in found.arrays.items()
        if array.dtype.kind in "iuf" and array.squeeze().ndim == 1 and array.size > 2
    }
    named = [name for name in lists if _TIMES.search(found.label(name))]
    for name in named:
        channels = [
            values
            for other, values in lists.items()
            if values.size == lists[name].size and _CHANNELS.search(found.label(other))
        ]
        if not channels or not all((np.abs(a) < 9e18).all() for a in (lists[name], channels[0])):
            continue
        times = lists[name].astype(np.float64 if (lists[name] % 1).any() else np.int64)
        is_photon_hdf5 = name == _PHOTONS + "timestamps"
        if is_photon_hdf5 or are_arrival_times(times[:2000].astype(float)):
            numbers = channels[0].astype(np.int64).clip(-(2**31), 2**31 - 1)
            events = Events(f"time tags ({found.kind})", times, numbers, unit_of(found.label(name)))
            if is_photon_hdf5:
                return in_picoseconds(_photon_hdf5(events, found), None)
            return in_picoseconds(events, unit)
    return None


def _photon_hdf5(events: Events, found: NamedArrays) -> Events:
    """Timestamps count a clock or the laser's pulses, and nanotimes the delay after each."""
    ticks = events.times - float(events.times.min())
    times_ps = ticks * _unit_ps(found, "timestamps_specs/timestamps_unit")
    if (nanotimes := found.arrays.get(_PHOTONS + "nanotimes")) is not None:
        if nanotimes.shape != ticks.shape or nanotimes.dtype.kind not in "iu":
            raise InputError("Photons of the Photon-HDF5 file lack a nanotime. Save it again.")
        times_ps += nanotimes * _unit_ps(found, "nanotimes_specs/tcspc_unit")
    markers = [ids.ravel() for name, ids in found.arrays.items() if "/non_photon_id" in name]
    photons = ~np.isin(events.channels, np.concatenate([[], *markers]))
    if not photons.any():
        raise InputError("The Photon-HDF5 file holds markers but no photons. Record it again.")
    return replace(
        events,
        source="Photon-HDF5 time tags",
        times=times_ps[photons],
        channels=events.channels[photons],
        unit="ps",
    )


def _unit_ps(found: NamedArrays, name: str) -> float:
    unit_s = found.arrays.get(_PHOTONS + name, np.empty(0))
    if unit_s.size != 1 or unit_s.dtype.kind != "f" or not 1e-15 < unit_s.item() < 1:
        raise InputError(f"The Photon-HDF5 file gives no usable {name}. Convert it again.")
    return float(unit_s.item()) * 1e12
