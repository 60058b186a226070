"""Photon lists in binary files and in memory, against the arrays that were saved."""

import sys
import tracemalloc

import h5py
import numpy as np
import pyarrow
import pyarrow.parquet
import pytest

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.lists import photon_list
from pairscope.storage.readers.lists.column_names import ColumnName, named_columns
from pairscope.storage.readers.lists.open import open_list, open_recording
from pairscope.storage.readers.lists.photon_list import PhotonList
from pairscope.storage.readers.lists.table import CHUNK_ROWS
from pairscope.storage.readers.lists.time_unit import unit_in_ns
from pairscope.storage.stack import AmbiguousInputError, FrameStack, ReadOptions
from tests.storage.test_samples import SAMPLES

REAL = SAMPLES.with_name("photons") / "hermes_intensified_photons.parquet"
SHAPE = (40, 56)
NS = ReadOptions(sensor_shape=SHAPE, time_unit="ns")
BY_NUMBER = ReadOptions(sensor_shape=SHAPE, time_unit="ns", columns=(0, 1, 2))


def columns(rows=2 * CHUNK_ROWS + 100):
    """Fractional places, and times that are up to 30 rows out of order."""
    random = np.random.default_rng(rows)
    y, x = (random.uniform(-0.5, side - 0.5, rows) for side in SHAPE)
    return x, y, 5e6 + 100.0 * np.arange(rows) + random.integers(0, 3000, rows)


def assert_holds(photons, x, y, time_ns):
    order = np.argsort(time_ns, kind="stable")
    rows, across, times = map(np.concatenate, zip(*photons.blocks(), strict=True))
    np.testing.assert_array_equal(rows, np.floor(y[order] + 0.5))
    np.testing.assert_array_equal(across, np.floor(x[order] + 0.5))
    np.testing.assert_allclose(times, time_ns[order] - time_ns.min(), rtol=1e-12)
    assert (len(photons), rows.dtype, times.dtype) == (len(x), np.int32, np.float64)


def records(x, y, t, name="t_ns"):
    return np.rec.fromarrays(
        [np.arange(len(x)), y, x, t], [("id", "i4"), ("y", ">f8"), ("x", "f8"), (name, "u8")]
    )


def hdf5(path, arrays, attributes=(), **options):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array, **options)
        for name, key, value in attributes:
            file[name].attrs[key] = value


def parquet(path, table, **options):
    pyarrow.parquet.write_table(pyarrow.table(table), path, **options)


# fmt: off
FILES = {
    "records.npy": (lambda p, x, y, t: np.save(p, records(x, y, t)), None),
    "matrix.npy": (lambda p, *c: np.save(p, np.column_stack(c)), BY_NUMBER),
    "fortran.npy": (lambda p, *c: np.save(p, np.array(c).T), BY_NUMBER),
    "on_its_side.npy": (lambda p, *c: np.save(p, np.array(c)), BY_NUMBER),
    "columns.npz": (lambda p, x, y, t: np.savez(p, x=x, y=y, t=t * 1e3, time_unit="ps"), None),
    "records.h5": (lambda p, x, y, t: hdf5(p, {"run/photons": records(x, y, t, "toa")},
                                           [("run", "time_unit", "ns")]), None),
    "columns.h5": (lambda p, x, y, t: hdf5(p, {"e/x": x, "e/y": y, "e/time": t / 25, "e/gain": [1, 2]},
                                           [("e/time", "units", b"25 ns")], compression="lzf"), None),
    "matrix.h5": (lambda p, *c: hdf5(p, {"list": np.array(c)}, [("list", "columns", ["x", "y", "t (ns)"])]),
                  None),
    "groups.parquet": (lambda p, x, y, t: parquet(p, {"t": t.astype("m8[ns]"), "x": x, "y": y},
                                                  row_group_size=CHUNK_ROWS + 9), None),
}
# fmt: on


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_photons_that_were_saved(tmp_path, name):
    (save, options), (x, y, t) = FILES[name], columns()
    save(tmp_path / name, x, y, t)
    photons = open_recording(tmp_path / name, options)
    assert_holds(photons, x, y, t)
    assert (photons.shape, photons.rows_left_out) == (SHAPE, 0)
    assert ["--sensor-shape" in text for text in photons.warnings] == ([] if options else [True])
    from_ns = 0.995 * photons.duration_s * 1e9 + 0.5
    assert sum(len(block.rows) for block in photons.blocks(from_ns)) == np.sum(t - t.min() >= from_ns)


def test_arrays_in_any_order_and_of_any_kind():
    x, y, t = columns()
    shuffled = np.random.default_rng(0).permutation(len(x))
    x, y, t = x[shuffled], y[shuffled], t[shuffled]
    assert_holds(open_list((x, y, t), NS), x, y, t)
    assert_holds(open_list({"row": y, "col": x, "t/us": t / 1e3}), x, y, (t / 1e3 - t.min() / 1e3) * 1e3)
    assert_holds(open_list(np.column_stack([x, y, t]), BY_NUMBER), x, y, t)
    with pytest.raises(InputError, match="differ in length"):
        open_list((x, y, t[1:]), NS)


def test_large_counts_of_ticks_keep_their_last_digit():
    ticks = 2**62 + np.arange(20, dtype=np.uint64)
    photons = open_list((np.ones(20), np.ones(20), ticks), ReadOptions(time_unit="25/4096 ns"))
    np.testing.assert_array_equal(photons.read().times_ns, np.arange(20) * 25 / 4096)


def test_halves_round_up_so_that_no_grid_appears():
    x = np.arange(10) + 0.5
    assert open_list((x, x, x), NS).read().columns.tolist() == list(range(1, 11))


def test_bad_rows_are_counted_and_named():
    x, y, t = columns(1000)
    t += 1e10
    x[3], t[10], y[20], x[21], t[500], t[600] = np.nan, np.inf, 40, -0.6, 7, 1e30
    x[-6:], y[-6:], t[-6:] = 0, 0, 0
    photons = open_list((x, y, t), NS)
    kept = np.setdiff1d(np.arange(994), [3, 10, 20, 21, 500, 600])
    assert_holds(photons, x[kept], y[kept], t[kept])
    assert (photons.rows_read, photons.rows_left_out) == (1000, 12)
    assert photons.warnings == [
        "12 of 1,000 rows are left out: in rows 3, 10 a value is missing; in rows 20, 21 the position is "
        "outside the sensor; in rows 994, 995, 996, 997, 998 and 1 more x, y and time are all 0; in rows "
        "500, 600 the time is far from that of the rows around"
    ]


def test_a_null_costs_one_row_and_no_digits(tmp_path):
    parquet(tmp_path / "a.parquet", {"x": [1, 2, 3], "y": [1, 2, 3], "t_ns": [2**60, None, 2**60 + 1]})
    photons = open_list(tmp_path / "a.parquet")
    assert photons.read().times_ns.tolist() == [0, 1]
    assert "in row 1 a value is missing" in photons.warnings[0]


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda t: t * 1e4 % 2**29, "wrapped around"),
        (lambda t: np.append(0, t[1:] + 1e12), "before row 1, which is most of the list's time"),
        (lambda t: (t + 1e8).astype(np.float32), "holds them only to 8 ns"),
    ],
)
def test_doubtful_times_are_told(change, warning):
    x, y, t = columns(1000)
    (told,) = open_list((x, y, change(np.sort(t))), NS).warnings
    assert warning in told


def test_a_file_too_far_out_of_order_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(photon_list, "MOST_HELD", CHUNK_ROWS + 1)
    x, y, t = columns()
    np.save(tmp_path / "near.npy", records(x, y, t))
    assert len(open_list(tmp_path / "near.npy")) == len(x)
    np.save(tmp_path / "far.npy", records(x, y, t[::-1]))
    with pytest.raises(InputError, match=r"too far out of order.*row \d+ lies 13"):
        open_list(tmp_path / "far.npy")


def test_memory_does_not_grow_with_the_list(tmp_path):
    peaks = []
    for chunks in (2, 20):
        np.save(tmp_path / "a.npy", records(*columns(chunks * CHUNK_ROWS)))
        tracemalloc.start()
        count = sum(len(block.rows) for block in open_list(tmp_path / "a.npy").blocks())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert count == chunks * CHUNK_ROWS
    assert peaks[1] < 1.5 * peaks[0]


def test_a_cut_or_changed_file_is_noticed(tmp_path):
    x, y, t = columns(100)
    np.save(path := tmp_path / "a.npy", records(x, y, t))
    path.write_bytes(path.read_bytes()[:-30])
    photons = open_list(path, NS)
    assert_holds(photons, x[:98], y[:98], t[:98])
    assert "only 98 of 100 rows" in photons.warnings[0]
    np.save(path, records(x, y, t + 1))
    with pytest.raises(InputError, match="has changed since it was opened"):
        photons.read()


@pytest.mark.parametrize(
    ("table", "options", "asked", "words"),
    [
        ("x y t", {}, "time_unit", "does not give the unit"),
        ("x y t_ns t_corr", {}, "columns", "which column holds the time"),
        ("x xc y t_ns", {}, "columns", "which column holds x;"),
        ("x y time_over_threshold", {}, "columns", r"2 \(time_over_threshold\)"),
        ("x y t_ns", {"columns": ("x", "y", "toa")}, "columns", "no column 'toa'"),
        ("x y t_ns", {"columns": ("x", "X", "2")}, "columns", "three different"),
        ("x y t_ns", {"time_unit": "1e-9"}, None, "not a unit of time"),
        ("x_mm y_mm t_ns", {}, None, "must be in pixels"),
        ("x y t_ns", {"sensor_shape": (1, 1)}, None, "holds no photon.*outside the sensor"),
        ("x y t_ns", {"sensor_shape": (0, 5)}, None, "two sides"),
    ],
)
def test_nothing_is_guessed(table, options, asked, words):
    with pytest.raises(InputError, match=words) as caught:
        open_list({name: np.arange(1, 5) for name in table.split()}, ReadOptions(**options))
    assert getattr(caught.value, "option", None) == asked


def test_a_header_that_is_contradicted(tmp_path):
    x, y, t = columns(100)
    (told,) = open_list({"x": x, "y": y, "t_ps": t}, NS).warnings
    assert told == "times are read in units of 1 ns, but the header says 1 ps"
    hdf5(tmp_path / "a.h5", {"list": records(x, y, t)}, [("list", "time_unit", "ps")])
    with pytest.raises(AmbiguousInputError, match="both 1 ns and 1 ps"):
        open_list(tmp_path / "a.h5")


@pytest.mark.parametrize(
    ("name", "ns"),
    [
        ("t_ns", 1), ("Time (µs)", 1e3), ("ToA [ps]", 1e-3), ("time/s", 1e9), ("Time in nanoseconds", 1),
        ("t_1.5625ns", 1.5625), ("time (25/4096 ns)", 25 / 4096), ("time (ticks of 25 ns)", 25),
        ("time (micro s)", 1e3), ("time (\ufffds)", None), ("time (?s)", None), ("t_1_5625ns", None),
        ("times", None), ("t (1,562 ns)", None), ("time (10^-9 s)", None), ("t (0 s)", None),
    ],
)  # fmt: skip
def test_the_unit_in_a_name(name, ns):
    assert named_columns(["x", "y", name]) == (0, 1, 2)
    assert unit_in_ns(ColumnName.of(name).rest) == pytest.approx(ns)


def test_what_opened_as_frames_still_does(tmp_path):
    x, y, t = columns(100)
    np.save(tmp_path / "narrow.npy", np.column_stack([x, y, t]))
    hdf5(tmp_path / "both.h5", {"frames": np.ones((5, 8, 8)), "x": x, "y": y, "t_ns": t})
    narrow, both = open_recording(tmp_path / "narrow.npy"), open_recording(tmp_path / "both.h5")
    with narrow, both:
        assert isinstance(narrow, FrameStack)
        assert "if it is a photon list, give --columns" in narrow.warnings[0]
        assert (len(both), both.warnings) == (5, [])
    assert isinstance(open_recording(tmp_path / "narrow.npy", BY_NUMBER), PhotonList)
    assert_holds(open_recording(tmp_path / "both.h5", NS), x, y, t)


def test_two_lists_in_one_file_are_asked_about(tmp_path):
    x, y, t = columns(100)
    hdf5(path := tmp_path / "two.h5", {"dark": records(y, y, t), "lit": records(x, y, t)})
    with pytest.raises(AmbiguousInputError) as caught:
        open_recording(path)
    assert (caught.value.option, [*caught.value.choices]) == ("dataset", ["dark", "lit"])
    assert_holds(open_recording(path, ReadOptions(dataset="/lit")), x, y, t)


def test_raw_timepix_hits_and_a_missing_library_are_explained(tmp_path, monkeypatch):
    (tmp_path / "a.tpx3").write_bytes(b"TPX3" + bytes(99))
    for options in (None, BY_NUMBER):
        with pytest.raises(InputError, match="raw Timepix hits; turn them into photons with tpx3awkward"):
            open_recording(tmp_path / "a.tpx3", options)
    parquet(tmp_path / "a.parquet", {"x": [1], "y": [1], "t_ns": [1]})
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"install pairscope\[parquet\]"):
        open_recording(tmp_path / "a.parquet")


@pytest.mark.parametrize("name", FILES)
def test_damage_gives_a_list_or_one_line(tmp_path, name):
    save, options = FILES[name]
    save(path := tmp_path / name, *columns(100))
    whole, refused = path.read_bytes(), 0
    for length in (5, 70, len(whole) // 2, len(whole) - 3):
        path.write_bytes(whole[:length])
        try:
            photons = open_list(path, options)
        except InputError:
            refused += 1
        else:
            assert "truncated" in photons.warnings[0]
    assert refused >= 2


@pytest.mark.skipif(not REAL.exists(), reason="the real photon list is not here")
def test_the_real_list_opens_by_its_header():
    photons, table = open_recording(REAL), pyarrow.parquet.read_table(REAL)
    x, y, ticks = (table[name].to_numpy() for name in ("x", "y", "timestamp_canonical"))
    assert (len(photons), photons.shape) == (99_909, (256, 256))
    assert_holds(photons, x, y, (ticks - ticks.min()) * 25 / 12288)
