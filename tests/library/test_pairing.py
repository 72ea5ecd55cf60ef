"""Count traces and their histograms, however they come into the library."""

from itertools import permutations

import pytest

from core.live.watcher import PATIENCE_S
from core.readers import read
from tests.live.lab import counts, export, write
from tests.readers.makers import count_trace, stamped


def histogram(second):
    return stamped("g2", second), export(counts(second))


def trace(second):
    """Of 2 s, at a rate that tells which it is."""
    return stamped("g2_Trace", second), count_trace(*[[1000 + second] * 100] * 2)


def files_of(library):
    return sorted([file.name for file in entry.files] for entry in library.entries())


def names(*groups):
    return sorted([name for name, _ in group] for group in groups)


PAIR, OTHER_PAIR = (histogram(0), trace(13)), (histogram(60), trace(70))
CASES = {
    "one pair": [PAIR],
    "two pairs": [PAIR, OTHER_PAIR],
    "a better claim": [[histogram(20)], OTHER_PAIR],
    "in doubt": [[histogram(0)], [trace(13)], [histogram(30)]],
}


@pytest.mark.parametrize("case", CASES)
def test_the_order_of_dropping_does_not_matter(library, tmp_path, case):
    files = [file for group in CASES[case] for file in group]
    for order in list(permutations(files))[:: 5 if len(files) > 3 else 1]:
        for name, text in order:
            added = library.add(write(tmp_path / name, text), f"sample/{name}")
            assert name in [file.name for file in added.files]
        assert files_of(library) == names(*CASES[case])
        assert all(entry.name == f"sample/{entry.files[0].name}" for entry in library.entries())
        library.delete(*(entry.id for entry in library.entries()))


def test_a_note_on_the_trace_moves_with_it(library, tmp_path):
    (name, text), (trace_name, trace_text) = PAIR
    library.set_note(library.add(write(tmp_path / trace_name, trace_text)).id, "bright")
    joined = library.add(write(tmp_path / name, text))
    assert joined.note == "bright"
    assert read(library.paths(joined.id)).rates_hz[0] == pytest.approx([1013, 1013])


def test_a_trace_from_another_dropped_folder_is_not_taken(library, tmp_path):
    for folder, (name, text) in zip("ab", PAIR, strict=True):
        library.add(write(tmp_path / name, text), f"{folder}/{name}")
    assert len(library.entries()) == 2


def test_a_histogram_opened_from_the_data_folder_brings_its_trace(space, data):
    for name, text in (*PAIR, *OTHER_PAIR):
        write(data / name, text)
    space.open_paths([OTHER_PAIR[0][0]])
    assert files_of(space.library) == names(OTHER_PAIR)


@pytest.mark.parametrize("after_s", [1, PATIENCE_S + 1])
@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_in_a_watched_folder(lab, case, backwards, after_s):
    files = sorted((file for group in CASES[case] for file in group), key=lambda f: f[0][-10:])
    for name, text in files[::-1] if backwards else files:
        lab.save(text, name)
        lab.wait(after_s)
    lab.wait(PATIENCE_S)
    assert files_of(lab.space.library) == names(*CASES[case])
    assert lab.space.waiting() == {}


def test_the_trace_serves_all_the_steps_of_numbered_saves(lab):
    total = 0
    for second in (0, 200, 400):
        total = lab.grow([second], total, name=stamped("g2", second))
        lab.save(trace(second + 5)[1], trace(second + 5)[0])
    measurement = lab.measurement()
    assert (len(lab.entries), measurement.step_count, measurement.rates_origin) == (3, 3, "trace")
    assert measurement.durations_s @ measurement.rates_hz.prod(axis=1) == pytest.approx(2 * 1405**2)
