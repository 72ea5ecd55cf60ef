"""The link to a Time Tagger, on the stand-in. Nothing here opens or looks for a device."""

import ast
import importlib.util
import inspect
import itertools
import os
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from benchmarks import standin_tagger as standin
from benchmarks.standin_tagger import SLAB_PS, StandInBench, TimeTagStreamBuffer, events
from core.errors import InputError
from core.live.tagger import link as link_module
from core.live.tagger import stream, worker
from core.live.tagger.inputs import TaggerInput, proposed_detectors
from core.live.tagger.link import LIBRARY_VARIABLE, TaggerLink
from core.live.tagger.stream import StreamCorrelator
from core.physics.correlation import Binning
from core.readers.timetags.records import TagType

A, B = standin.DETECTORS
WIDTH_PS, EACH_SIDE = 2_000_000, 40  # wide, so that many pairs straddle the polls
BINNING = Binning(1000 * WIDTH_PS, EACH_SIDE)


def brute_force(stretches):
    """Every pair within each stretch of records, and the photons."""
    pairs, photons = np.zeros(2 * EACH_SIDE + 1, int), np.zeros(2, int)
    for records in stretches:
        a, b = (records["time_ps"][records["channel"] == channel] for channel in (A, B))
        bins = (np.subtract.outer(b, a).ravel() + WIDTH_PS // 2) // WIDTH_PS + EACH_SIDE
        pairs += np.bincount(bins[(bins >= 0) & (bins < pairs.size)], minlength=pairs.size)
        photons += a.size, b.size
    return pairs.tolist(), tuple(photons)


def polled(records, borders_ps, size=10**6):
    correlator = StreamCorrelator(B, BINNING, size)
    total = correlator.nothing()
    for start_ps, stop_ps in itertools.pairwise(borders_ps):
        part = between(records, start_ps, stop_ps)[:size]
        total += correlator.add(TimeTagStreamBuffer(part, int(start_ps), int(stop_ps)))
    return total


def between(records, start_ps, stop_ps):
    return records[(records["time_ps"] >= start_ps) & (records["time_ps"] < stop_ps)]


@pytest.mark.parametrize("polls", [1, 7, 1500])
@pytest.mark.parametrize("overflows", [False, True])
def test_histograms_equal_a_brute_force_count_across_polls_and_overflows(polls, overflows, rng):
    stop_ps = 11 * SLAB_PS
    records = events(StandInBench(15e3, overflows), [A, B], 0, stop_ps)
    begins, ends = (
        records["time_ps"][records["type"] == kind].tolist()
        for kind in (TagType.OVERFLOW_BEGIN, TagType.OVERFLOW_END)
    )
    spans_ps = list(zip([0, *ends], [*begins, stop_ps], strict=True))
    assert len(spans_ps) == 1 + 2 * overflows
    total = polled(records, [0, *np.sort(rng.integers(0, stop_ps, polls - 1)), stop_ps])
    pairs, photons = brute_force(between(records, *span) for span in spans_ps)
    assert sum(pairs) > 3000
    assert (total.pairs.tolist(), total.photons) == (pairs, photons)
    assert total.duration_s == pytest.approx(np.diff(spans_ps).sum() / 1e12, rel=1e-12)
    assert total.duration_s + total.lost_s == pytest.approx(stop_ps / 1e12)
    assert total.loss == stream.OVERFLOW * overflows


def test_a_full_buffer_counts_only_the_time_that_it_holds():
    records = events(StandInBench(15e3), [A, B], 0, 4 * SLAB_PS)
    total = polled(records, [0, 3 * SLAB_PS, 4 * SLAB_PS], size=1000)
    held, rest = records[:1000], between(records, 3 * SLAB_PS, 4 * SLAB_PS)
    assert (total.pairs.tolist(), total.photons) == brute_force([held, rest])
    assert total.duration_s == pytest.approx((np.ptp(held["time_ps"]) + SLAB_PS) / 1e12)
    assert total.loss == stream.FULL_BUFFER


def test_an_overflow_that_began_among_dropped_tags_is_left_out_too():
    records = events(StandInBench(15e3, overflows=True), [A, B], 0, 5 * SLAB_PS)
    total = polled(records, [0, 4 * SLAB_PS, 5 * SLAB_PS], size=1000)
    rest = between(records, 4.5 * SLAB_PS, 5 * SLAB_PS)
    assert (total.pairs.tolist(), total.photons) == brute_force([records[:1000], rest])


def test_a_device_that_has_run_for_months_counts_alike_and_a_clock_error_counts_nothing():
    records = events(StandInBench(15e3), [A, B], 0, SLAB_PS)
    expected, late_ps = brute_force([records]), 2**62 + 10**15
    records["time_ps"] += late_ps
    total = polled(records, [late_ps, late_ps + SLAB_PS // 2, late_ps + SLAB_PS])
    assert (total.pairs.tolist(), total.photons) == expected
    records["type"][100] = TagType.ERROR
    total = polled(records, [late_ps, late_ps + SLAB_PS])
    assert (total.photons, total.duration_s, total.loss) == ((0, 0), 0, stream.TIME_BASE)


def read_for(link, seconds):
    total = link.read()
    while total.duration_s < seconds:
        time.sleep(0.05)
        total += link.read()
    return total


def test_the_detectors_are_proposed_and_the_delay_is_b_minus_a():
    with closing(TaggerLink()) as link:
        assert [each.number for each in link.inputs if each.is_clock] == [standin.CLOCK]
        for asked, sign in ((None, 1), ((B, A), -1)):
            assert link.choose(asked, bin_ns=2, window_ns=40) == (A, B)[::sign]
            total = read_for(link, 1.0)
            assert link.tau_ns[total.pairs.argmin()] == sign * standin.CABLE_PS / 1000
            assert total.rates_hz == pytest.approx((200e3, 200e3), rel=0.02)
        for wrong, why in (((A, -A), "same input"), ((1, A), "clock"), ((A, 9), "no channel 9")):
            with pytest.raises(InputError, match=why):
                link.choose(wrong)
        with pytest.raises(InputError, match="cannot be measured live"):
            link.choose(bin_ns=0.001)


def test_falling_edges_are_proposed_only_where_no_rising_one_counts():
    rates_hz = {1: 5e4, -1: 5e4, 2: 0, -2: 4e4, 3: 20}
    assert proposed_detectors([TaggerInput(*each) for each in rates_hz.items()]) == (1, -2)
    assert proposed_detectors([TaggerInput(1, 5e4), TaggerInput(-1, 5e4)]) is None


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"serial": "taken"}, "unplugged, or in use"),
        ({"server": "absent"}, "No Time Tagger server answers at absent:41101"),
        ({"server": ""}, "no server's address"),
        ({"server": "steady:99999"}, "no server's address"),
        ({"server": "filtering"}, "conditional filter drops tags of channel 3"),
        ({"server": "drop"}, "link to drop:41101 was lost"),
        ({"serial": "stall"}, "stopped sending"),
        ({"serial": "crash"}, "crashed"),
        ({"serial": "hang"}, "no longer answers"),
    ],
)
def test_each_fault_has_its_message(options, why, monkeypatch):
    if "hang" in options.values():
        monkeypatch.setattr(link_module, "_ANSWER_S", 2.0)
        monkeypatch.setattr(link_module, "_FREEING_S", 0.1)

    def use():
        with closing(TaggerLink(**options)) as link:
            link.choose()
            read_for(link, 5)

    with pytest.raises(InputError, match=why):
        use()


def test_tests_have_the_stand_in_and_a_missing_library_is_not_replaced(monkeypatch):
    assert os.environ[LIBRARY_VARIABLE] == standin.__name__
    monkeypatch.setenv(LIBRARY_VARIABLE, "tests.no_such_library")
    with pytest.raises(InputError, match="pip install swabian-timetagger"):
        TaggerLink()


def test_the_worker_calls_nothing_that_the_stand_in_lacks():
    """So it sets nothing, and the next test covers all that it uses."""
    trees = [ast.parse(Path(module.__file__).read_text("utf-8")) for module in (worker, stream)]
    nodes = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
    vendors = ("self._library", "self._tagger", "self._stream", "library", "stream", "rates")
    used = {node.attr for node in nodes if ast.unparse(node.value) in (*vendors, "buffer")}
    assert used - {"size", "tStart", "tGetData"} == {name for _, name in standin_calls()} - {
        "__init__"
    } | {"Countrate", "TimeTagStream"}


def standin_calls():
    for name in ("createTimeTagger", "createTimeTaggerNetwork", "freeTimeTagger"):
        yield None, name
    for owner in ("TimeTagger", "TimeTaggerNetwork", "TimeTagStreamBuffer"):
        yield from ((owner, name) for name in dir(getattr(standin, owner)) if name[0] != "_")
    for owner in ("TimeTagStream", "Countrate"):
        yield from ((owner, name) for name in ("__init__", "getData", "stop"))


def test_the_stand_in_has_the_names_and_signatures_of_the_installed_package():
    """It is only looked at: nothing of it is called."""
    if importlib.util.find_spec("Swabian") is None:
        pytest.skip("swabian-timetagger is not installed")
    real = importlib.import_module("Swabian.TimeTagger")
    for owner, name in standin_calls():
        ours, theirs = (getattr(getattr(m, owner) if owner else m, name) for m in (standin, real))
        names, signature = list(inspect.signature(ours).parameters), inspect.signature(theirs)
        signature.bind(*names)
        if "args" in signature.parameters:  # an overloaded one names them only in its docstring
            assert all(f":param {each}:" in theirs.__doc__ for each in names if each != "self")
        else:
            assert list(signature.parameters) == names
    for name in ("size", "tStart", "tGetData"):
        assert isinstance(getattr(real.TimeTagStreamBuffer, name), property)
    kinds = ("TimeTag", "Error", "OverflowBegin", "OverflowEnd", "MissedEvents")
    assert [real.TagType[kind] for kind in kinds] == list(TagType)
