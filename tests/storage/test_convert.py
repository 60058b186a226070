import numpy as np
import pytest

from pairscope.processing.common.errors import InputError
from pairscope.storage.convert import write_frames
from pairscope.storage.stack import Header
from tests.storage.frame_files import assert_reads, ramp

FRAMES = ramp()
every_format = pytest.mark.parametrize("name", ["a.npy", "a.tif", "a.h5"])


@every_format
@pytest.mark.parametrize("shape", [(1, 5, 6), (3, 3, 3), (4, 1, 9), (7, 4, 1), (7, 1, 1), (7, 5, 4)])
@pytest.mark.parametrize("dtype", ["u1", ">u2", "f8"])
def test_round_trip_of_shapes_that_could_pass_for_colour(tmp_path, name, shape, dtype):
    frames = ramp(*shape, dtype)
    header = Header("iXon", 0.005, 0.02, 300, (1, 2), 16, {"mode": "counting"}, "Γ", 0.0)
    write_frames(tmp_path / name, [frames[:2], frames[2:]], shape[0], shape[1:], dtype, header)
    assert assert_reads(tmp_path / name, frames).header == (Header() if name == "a.npy" else header)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@every_format
def test_interruption_leaves_no_file(tmp_path, name):
    def blocks():
        yield FRAMES[:3]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_frames(tmp_path / name, blocks(), 7, (5, 6), "u2")
    assert not list(tmp_path.iterdir())


@every_format
@pytest.mark.parametrize("count", [3, 6, 8])
def test_a_wrong_count_leaves_no_file(tmp_path, name, count):
    with pytest.raises(InputError, match=f"{count} frames"):
        write_frames(tmp_path / name, [FRAMES[:3], FRAMES[3:]], count, (5, 6), "u2")
    assert not list(tmp_path.iterdir())


@every_format
def test_a_name_taken_meanwhile_is_not_overwritten(tmp_path, name):
    def blocks():
        (tmp_path / name).write_text("theirs")
        yield FRAMES

    with pytest.raises(InputError, match="overwritten"):
        write_frames(tmp_path / name, blocks(), 7, (5, 6), "u2")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["theirs"]


def test_npy_is_plain_numpy(tmp_path):
    write_frames(tmp_path / "a.npy", [FRAMES], 7, (5, 6), "u2")
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), FRAMES)
