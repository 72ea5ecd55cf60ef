"""The public names: their docstrings, their refusals, and the steps as a table."""

import inspect
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import core
from core import Analysis, Campaign, InputError, Measurement, Monitor, Settings, Step, analyse
from core.classifiers.protocol import Classifier
from core.errors import AmbiguousFileError, IncompleteFileError
from core.readers import native
from core.results import MethodVerdict
from core.simulation.measurements import Setup, Source, simulate_measurement
from core.version import __version__

ROOT = Path(__file__).parents[1]
PUBLIC = [getattr(core, name) for name in core.__all__]
PUBLIC += [AmbiguousFileError, IncompleteFileError, native.save, Classifier]
PUBLIC += [Setup, Source, simulate_measurement]
TAU_NS = np.arange(-10.0, 10.0)
RAGGED = [[1] * 20, [1] * 19]


def with_members(thing):
    yield thing
    for name in vars(thing) if inspect.isclass(thing) else ():
        member = None if name.startswith("_") else getattr(thing, name)
        if inspect.isroutine(member := getattr(member, "fget", member)):
            yield member


@pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__name__)
def test_the_docstrings_name_every_parameter_and_its_unit(public):
    for thing in with_members(public):
        text = inspect.cleandoc(thing.__doc__ or "")
        assert text, thing
        function = thing.__init__ if inspect.isclass(thing) else thing
        names = inspect.signature(function).parameters.keys() - {"self", "args", "kwargs"}
        for name in names:
            said = re.search(rf"^    {name}: .*(\n {{8}}.*)*", text, re.M)
            said = said or re.search(rf".*`{name}`.*", text)
            assert said, f"{thing.__qualname__} does not describe {name}"
            unit = {"ns": "in ns", "s": "in s", "hz": "per s"}.get(name.rpartition("_")[2], "")
            assert re.search(rf"{unit}\b", " ".join(said[0].split()), re.I), f"{name} lacks a unit"


@pytest.mark.parametrize(
    "call",
    [
        lambda: Measurement(TAU_NS, RAGGED),
        lambda: Measurement(RAGGED, np.ones(20)),
        lambda: Measurement(["1 ns"] * 20, np.ones(20)),
        lambda: Measurement(TAU_NS, np.ones((2, 20)), rates_hz=[[1, 2], [1]]),
        lambda: Monitor(["1 ns"] * 20),
        lambda: Monitor(RAGGED),
        lambda: Campaign("delays.txt"),
        lambda: Monitor(TAU_NS).add(RAGGED),
        lambda: Monitor(TAU_NS).add(np.ones(20), "1 s"),
        lambda: Monitor(TAU_NS).add(np.ones(20), [1, [2]]),
        lambda: Monitor(TAU_NS).add(np.ones(20), 1, (1, [2, 3])),
    ],
)
def test_ragged_arrays_and_text_are_refused(call):
    with pytest.raises(InputError, match="real numbers in rows of one length"):
        call()


@pytest.mark.parametrize("given", ["spot.txt", Path("spot.txt"), np.ones(20), None])
def test_analyse_says_how_to_make_a_measurement(given):
    with pytest.raises(InputError, match=r"analyse\(read\(path\)\)"):
        analyse(given)


def test_a_frame_has_a_row_for_each_step():
    first = Step(None, "undecided", None, None, None, {}, 2.0, needs=("time", "rates"))
    methods = {"mlp": MethodVerdict("single", 0.9), "lm": MethodVerdict(None)}
    last = replace(first, verdict="single", g2_zero_interval=(0.1, 0.3), methods=methods, needs=())
    steps = (first, replace(last, confirmed=True))
    frame = Analysis(None, Settings(), "cw", 0.0, "rates", steps, "").to_frame()
    assert (frame.index.name, list(frame.verdict)) == ("step", ["undecided", "single"])
    assert list(frame.needs) == ["time rates", ""]
    assert list(frame[frame.confirmed].mlp_verdict) == ["single"]
    numbers = frame[["time_s", "g2_zero_low", "g2_zero_high", "mlp_score", "lm_score"]]
    assert set(numbers.dtypes) == {np.dtype(float)}
    np.testing.assert_array_equal(numbers, [[np.nan] * 5, [np.nan, 0.1, 0.3, 0.9, np.nan]])


def test_no_command_or_export_imports_pandas_before_it_is_needed():
    script = "import sys, core.cli.classify, core.screening.exports, core.study.cells; "
    script += "sys.exit('pandas' in sys.modules)"
    assert subprocess.call([sys.executable, "-c", script], cwd=ROOT) == 0


def test_the_citation_names_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
