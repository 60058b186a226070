"""SIF files, spool folders and text exports."""

import numpy as np
import pytest

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.open import open_frames
from pairscope.storage.stack import Header
from tests.storage.frame_files import (
    asc_text,
    assert_reads,
    cut,
    ramp,
    read_all,
    spool_part,
    table_of,
    write_sif,
    write_spool,
)

FRAMES = ramp()


@pytest.mark.parametrize(
    "form",
    [
        {"version": 65559, "flag": b""},
        {"version": 65559},
        {"version": 65564},
        {"flag": b"1\n" + b"             1122186\n" * 7},
        {"padding": 200_000},
    ],
)
def test_forms_of_sif(tmp_path, form):
    frames = FRAMES * 100.25
    stack = assert_reads(write_sif(tmp_path / "a.SIF", frames, binning=2, **form), frames)
    assert stack.header == Header("DU897_BV", 0.005, 0.02, 300, (2, 2), 32)


def test_first_pixel_that_looks_like_a_flag(tmp_path):
    frames = FRAMES.astype("<f4")
    frames[0, 0, 0] = np.frombuffer(b"0\n\x16D", "<f4")[0]
    assert_reads(write_sif(tmp_path / "a.sif", frames, version=65559, flag=b""), frames)


def test_sif_clock_wraps_and_shows_skipped_frames(tmp_path):
    numbers = np.array([0, 1, 2, 5, 6, 7, 8])
    stamps = (2**32 - 50_000 + 20_000 * numbers) % 2**32
    stack = assert_reads(write_sif(tmp_path / "a.sif", FRAMES, stamps=stamps), FRAMES, warning="skip 2")
    assert table_of(stack) == (numbers.tolist(), [0, 0, 0, 2, 0, 0, 0])
    np.testing.assert_allclose(stack.table(0, 7).times_s, numbers * 0.02)


def test_an_outside_trigger_is_not_a_loss(tmp_path):
    stamps = [0, 31_000, 90_000, 113_000, 200_000, 251_000, 300_000]
    assert assert_reads(write_sif(tmp_path / "a.sif", FRAMES, stamps=stamps), FRAMES).lost_frames == 0


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b" 7 1 210 30", b" 99999999999999 1 210 30", "limit"),
        (b" 7 1 210 30", b" 999999999 1 210 30", "timestamps"),
        (b" 7 1 210 30", b" 6 1 210 30", "more timestamps"),
        (b"65538 1 5 6 1", b"65538 1 5 999999 1", "limit"),
        (b"65538 1 5 6 1", b"65538 1 5 7 1", "30 pixels"),
    ],
)
def test_damaged_sif_header(tmp_path, old, new, cause):
    path = write_sif(tmp_path / "a.sif", FRAMES)
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(InputError, match=cause):
        open_frames(path)


def test_truncated_sif(tmp_path):
    path = write_sif(tmp_path / "a.sif", FRAMES)
    cut(path, -200)
    assert_reads(path, FRAMES[:5], warning="5 of 7")


@pytest.mark.parametrize("name", [".", "Spooled files.sifx", "0000000000spool.dat"])
def test_spool_counts_its_files_backwards(tmp_path, name):
    frames = ramp(45)
    stack = assert_reads(write_spool(tmp_path / "spool", frames) / name, frames)
    np.testing.assert_allclose(stack.table(0, 45).times_s, np.arange(45) * 0.02)


def test_spool_with_missing_and_cut_files(tmp_path):
    frames = ramp(13)
    folder = write_spool(tmp_path / "spool", frames)
    for index in (0, 2, 6):
        spool_part(folder, index).unlink()
    cut(spool_part(folder, 3), -50)
    kept = [2, 3, 6, 8, 9, 10, 11]
    stack = assert_reads(folder, frames[kept], warning="ends at frame 12 of 13")
    assert table_of(stack) == (kept, [2, 0, 2, 1, 0, 0, 0])
    assert stack.lost_frames == 5


def test_packed_spool_is_refused(tmp_path):
    ini = write_spool(tmp_path / "spool", FRAMES) / "acquisitionmetadata.ini"
    ini.write_bytes(ini.read_bytes().replace(b"Mono16", b"Mono12Packed"))
    with pytest.raises(InputError, match="Mono12Packed"):
        open_frames(ini)


@pytest.mark.parametrize(
    ("separator", "decimal"),
    [("\t", "."), (" ", "."), (",", "."), (", ", "."), (";", "."), ("\t", ","), (" ", ","), (";", ",")],
)
def test_asc_separators_and_decimal_marks(tmp_path, separator, decimal):
    (tmp_path / "a.asc").write_text(asc_text(FRAMES / 4 - 130, separator, decimal))
    header = assert_reads(tmp_path / "a.asc", FRAMES / 4 - 130).header
    assert (header.camera, header.exposure_s, header.binning) == ("DU897_BV", 0.005, (1, 2))


def test_asc_with_settings_first_and_trailing_separators(tmp_path):
    numbers, settings = asc_text(FRAMES, ",").split("\n\n\n")
    (tmp_path / "a.asc").write_text(f"{settings}\n" + f"{numbers}\n".replace("\n", ",\n"))
    assert assert_reads(tmp_path / "a.asc", FRAMES).header.exposure_s == 0.005


def test_asc_cut_anywhere_never_gives_a_false_frame(tmp_path):
    numbers = asc_text(FRAMES).split("\n\n\n")[0] + "\n"
    ends = [index for index, character in enumerate(numbers) if character == "\n"][5::6]
    for keep in range(ends[1] + 2, ends[2] - 2):
        (tmp_path / "a.asc").write_text(numbers[:keep], newline="\n")
        assert_reads(tmp_path / "a.asc", FRAMES[:2], warning="truncated")
    (tmp_path / "a.asc").write_text(numbers[: ends[2] - 1], newline="\n")
    assert "cut short" in read_all(tmp_path / "a.asc")[1].warnings[0]


@pytest.mark.parametrize(
    ("line", "new", "cause"),
    [
        (2, "", "x positions"),
        (8, "", "x positions"),
        (8, "103\t1\t2", "6 numbers"),
        (8, "103\t1\tx\t3\t4\t5", "line 9: 'x'"),
    ],
)
def test_damaged_asc(tmp_path, line, new, cause):
    lines = asc_text(FRAMES).split("\n")
    lines[line] = new
    (tmp_path / "a.asc").write_text("\n".join(lines))
    with pytest.raises(InputError, match=cause):
        open_frames(tmp_path / "a.asc")
