import h5py
import numpy as np
import pytest
from scipy.io import savemat

from core import limits
from core.errors import IncompleteFileError, InputError
from core.readers import named_arrays
from core.readers.containers import hdf5
from tests.readers import makers

CUBE = np.arange(24.0).reshape(2, 3, 4) / 7


@pytest.mark.parametrize("compressed", [False, True])
def test_matlab_arrays_are_named_as_matlab_reaches_them(tmp_path, compressed):
    runs = np.array([(CUBE, 3), (2 * CUBE, 4)], dtype=[("counts", "O"), ("n", "O")])
    cells = np.array(["µs", np.int16([1, -2])], dtype=object)
    saved = {"data": {"scan": CUBE, "none": []}, "runs": runs, "notes": cells, "wave": 1j * CUBE}
    savemat(tmp_path / "x.mat", saved, do_compression=compressed)
    arrays = named_arrays.read(tmp_path / "x.mat").arrays
    assert np.array_equal(arrays["data.scan"], CUBE)
    assert np.array_equal(arrays["runs(2).counts"], 2 * CUBE)
    assert arrays["runs(1).n"] == 3
    assert arrays["notes{1}"] == "µs"
    assert arrays["notes{2}"].tolist() == [[1, -2]]
    assert "wave" not in arrays


def test_hdf5_gives_units_and_attributes_and_nothing_from_other_files(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as other:
        other["secret"] = np.arange(9)
    (tmp_path / "raw").write_bytes(bytes(72))
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("scan/counts", data=CUBE, compression="gzip").attrs["units"] = "Hz"
        file["scan"].attrs["dwell_s"] = 0.5
        file["scan/loop"] = file["scan"]
        file["linked"] = h5py.ExternalLink(tmp_path / "other.h5", "secret")
        file["soft"] = h5py.SoftLink("/linked")
        file.create_dataset("stored", (9,), "i8", external=[(tmp_path / "raw", 0, 72)])
        layout = h5py.VirtualLayout((9,), "i8")
        layout[:] = h5py.VirtualSource(tmp_path / "other.h5", "secret", (9,))
        file.create_virtual_dataset("virtual", layout)
    found = named_arrays.read(tmp_path / "x.h5")
    assert set(found.arrays) == {"scan/counts", "scan/dwell_s"}
    assert np.array_equal(found.arrays["scan/counts"], CUBE)
    assert found.units == {"scan/counts": "Hz"}


def test_what_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("unwritten", (10**6, 10**6), "f8", chunks=(10, 10))
    savemat(tmp_path / "x.mat", {"zeros": np.zeros(10**5)}, do_compression=True)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10**5)
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="unpacked bytes"):
            named_arrays.read(path)


def test_matlab_73_is_hdf5_by_columns(tmp_path):
    with h5py.File(tmp_path / "x.mat", "w", userblock_size=512, libver="latest") as file:
        file["data/scan"] = CUBE.T
    content = b"MATLAB 7.3 MAT-file".ljust(512) + (tmp_path / "x.mat").read_bytes()[512:]
    assert np.array_equal(named_arrays.of_bytes(content).arrays["data/scan"], CUBE)


def test_a_file_on_which_the_library_never_ends_is_called_damaged(monkeypatch):
    content = bytearray(makers.hdf5({"note": "text"}))
    first = content.index(b"GCOL") + 16
    content[first : first + 16] = bytes(16)  # free space of no length
    monkeypatch.setattr(hdf5, "_PATIENCE_S", 1.5)
    with pytest.raises(InputError, match="damaged"):
        named_arrays.of_bytes(bytes(content))


def test_half_a_file_is_incomplete(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["cube"] = CUBE
    savemat(tmp_path / "x.mat", {"cube": CUBE})
    for path in tmp_path.iterdir():
        with pytest.raises(IncompleteFileError):
            named_arrays.of_bytes(path.read_bytes()[:-100])
