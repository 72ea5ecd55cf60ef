import h5py
import numpy as np
import pytest
from scipy.io import savemat

from benchmarks.dashboard import write_lab_series
from core.errors import InputError
from core.scans import qudi
from core.scans.reading import lines_of, read_scan, scan_if_any
from tests.scans.makers import classic_qudi, image, new_qudi, poi_list

COUNTS = image([(10, 20, 300), (30, 8, 200)], (30, 40))


def assert_scan(path, origin_um=(0, 0), pixel_um=None, values=COUNTS):
    scan = scan_if_any(path)
    assert scan.values == pytest.approx(values)
    assert scan.origin_um == pytest.approx(origin_um)
    assert scan.pixel_um == (pixel_um and pytest.approx(pixel_um))
    return scan


def test_qudi_old_and_new(tmp_path):
    assert not assert_scan(classic_qudi(tmp_path / "a", COUNTS), (0, 0), (0.1, 0.1)).remarks
    assert_scan(new_qudi(tmp_path / "b", COUNTS), (-1, 2), (0.1, 0.2))
    y, x = np.indices(COUNTS.shape).reshape(2, -1) * 1e-7
    header = "x position (m)\ty position (m)\tz position (m)\tcount rate 1 (Hz)"
    np.savetxt(tmp_path / "c", np.c_[x, y, 0 * x, COUNTS.ravel()], delimiter="\t", header=header)
    assert_scan(tmp_path / "c", (0, 0), (0.1, 0.1))


@pytest.mark.parametrize("is_new", [False, True])
def test_a_region_takes_its_extent_from_its_list(tmp_path, is_new):
    header = ["scan_image_x_extent: 1e-06,4.9e-06", "scan_image_y_extent: 0,2.9e-06"]
    if is_new:
        header = [" scan_image_x_extent=(1e-06, 4.9e-06)", " scan_image_y_extent=(0, 2.9e-06)"]
        header.append(" ---- END HEADER ----")
    listed = poi_list(tmp_path / "r_poi_list.dat", {"nv 1": (2, 2)}, header)
    np.save(tmp_path / "r_scan_image.npy", COUNTS.T if is_new else COUNTS)
    assert_scan(tmp_path / "r_scan_image.npy", (1, 0), (0.1, 0.1))
    assert qudi.places_in(lines_of(listed)) == {"nv 1": pytest.approx((2, 2))}


@pytest.mark.parametrize(
    ("separator", "mark", "encoding"),
    [(" ", ".", "utf-8"), (",", ".", "utf-16"), (";", ",", "cp1252")],
)
def test_a_matrix_as_text(tmp_path, separator, mark, encoding):
    rows = [separator.join(f"{v / 4:.2f}".replace(".", mark) for v in row) for row in COUNTS]
    (tmp_path / "a").write_text("\r\n".join(["Scan of 3 µm", *rows]), encoding, newline="")
    assert len(assert_scan(tmp_path / "a", values=COUNTS / 4).remarks) == 2


def test_a_lost_value_keeps_its_place(tmp_path):
    np.savetxt(path := tmp_path / "a", COUNTS, "%d", ",")
    path.write_text("#DIV/0!," + path.read_text().partition(",")[2])
    values = read_scan(path).values
    assert np.isnan(values[0, 0])
    assert np.array_equal(values.ravel()[1:], COUNTS.ravel()[1:])


def test_positions_along_the_edges_of_a_text_matrix(tmp_path):
    x, y = 5 + np.arange(40) / 2, 9 - np.arange(30) / 4
    np.savetxt(tmp_path / "a", np.block([[np.zeros((1, 1)), x], [y[:, None], COUNTS]]))
    assert_scan(tmp_path / "a", (5, 1.75), (0.5, 0.25), COUNTS[::-1])


def test_qt3_and_its_pickles(tmp_path):
    parts = {"raw_counts": COUNTS / 2, "count_rate": COUNTS, "step_size": 0.5}
    np.savez(tmp_path / "a.npz", **parts, scan_range=[1, 21, 2, 17], daq_config={"a": 1})
    assert_scan(tmp_path / "a.npz", (1, 2), (0.5, 0.5))


def test_matlab_with_two_detectors_in_kilocounts(tmp_path):
    both = np.stack([COUNTS.T // 2, COUNTS.T - COUNTS.T // 2], axis=2) * 0.05
    axes = {"xCoords": np.arange(40) * 0.2, "yCoords": np.arange(30) * 0.2 - 1}
    savemat(tmp_path / "a.mat", {"data": {"plScan": both, "clockRate": 50, **axes}})
    assert assert_scan(tmp_path / "a.mat", (0, -1), (0.2, 0.2), COUNTS / 20).hz_per_value == 1000


def test_hdf5_follows_no_link(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["scan/image"] = COUNTS
        for name, size in (("x", 40), ("y", 30)):
            file[f"scan/{name}"] = np.arange(size) * 50
            file[f"scan/{name}"].attrs["units"] = "nm"
    assert_scan(tmp_path / "a.h5", (0, 0), (0.05, 0.05))
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file["image"] = h5py.ExternalLink(tmp_path / "a.h5", "scan/image")
    with pytest.raises(InputError, match="no matrix"):
        read_scan(tmp_path / "b.h5")


@pytest.mark.parametrize(
    ("array", "reason"),
    [
        (np.array([{"a": 1}]), "never loaded"),
        (np.ones((3, 50)), "no matrix"),
        (np.full((20, 20), np.nan), "missing"),
        (np.ones((2100, 2100), np.uint8), "Crop"),
    ],
)
def test_refusals(tmp_path, array, reason):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=reason):
        read_scan(tmp_path / "a.npy")


def test_a_file_that_is_cut_short(tmp_path):
    whole = new_qudi(path := tmp_path / "a", COUNTS).read_text()
    for part in (whole[:-200], "\n".join(whole.splitlines()[:-3])):
        path.write_text(part)
        with pytest.raises(InputError, match="truncated"):
            read_scan(path)


def test_measurements_are_not_taken_for_scans(tmp_path, rng):
    series = write_lab_series(tmp_path / "a.csv", 1)
    assert scan_if_any(series) is None
    with pytest.raises(InputError, match="not an image"):
        read_scan(series)
    dip = 1 - np.exp(-np.abs(np.arange(-60, 60)) / 8)
    steps = rng.poisson(np.outer(rng.uniform(20, 200, 100), dip))
    for counts in (steps, steps.T, steps.cumsum(axis=0)):
        np.save(tmp_path / "b.npy", counts)
        assert scan_if_any(tmp_path / "b.npy") is None
    header = "x position (m): 1e-6\ny position (m): 0\nx axis min=-60"
    np.savetxt(tmp_path / "c", np.c_[np.arange(120), steps[0]], header=header)
    assert scan_if_any(tmp_path / "c") is None
