"""Small files of every format, written from known frames."""

from pathlib import Path

import numpy as np

from pairscope.storage.readers.open import open_frames
from pairscope.storage.run.writer import RunWriter
from pairscope.storage.stack import FrameTable, ReadOptions


def ramp(count=7, rows=5, columns=6, dtype="u2"):
    """Every pixel differs, so a swapped axis or a shifted offset shows."""
    return (np.arange(count * rows * columns) * 3 + 500).reshape(count, rows, columns).astype(dtype)


def read_all(path, **options):
    with open_frames(path, ReadOptions(**options)) as stack:
        return stack.read(0, len(stack)), stack


def assert_reads(path, expected, *, warning=None, **options):
    """Whole and in pieces, with the one expected warning or none. Gives the closed stack."""
    with open_frames(path, ReadOptions(**options)) as stack:
        frames = stack.read(0, len(stack))
        assert frames.flags.c_contiguous
        assert frames.flags.writeable
        assert frames.dtype == stack.dtype
        assert frames.dtype.isnative
        assert (len(stack), *stack.shape) == expected.shape
        np.testing.assert_array_equal(frames, expected)
        np.testing.assert_array_equal(stack.read(1, 3), expected[1:3])
        assert warning in " ".join(stack.warnings) if warning else stack.warnings == []
    return stack


def table_of(stack):
    table = stack.table(0, len(stack))
    return table.numbers.tolist(), table.lost_before.tolist()


def cut(path: Path, keep: int) -> None:
    path.write_bytes(path.read_bytes()[:keep])


def frame_table(numbers, lost_before=None):
    numbers = np.asarray(numbers)
    lost = np.zeros_like(numbers) if lost_before is None else np.asarray(lost_before)
    return FrameTable(numbers, numbers * 0.01, lost)


def write_run(folder, frames, table=None, metadata=None, **options):
    with RunWriter(folder, frames.shape[1:], frames.dtype, metadata or {}, **options) as writer:
        writer.append(frames, table or frame_table(range(len(frames))))
    return folder


def sif_header(count, rows, columns, *, version=65567, stamps=None, binning=1, padding=0):
    stamps = np.arange(count) * 20_000 if stamps is None else stamps
    calibration = "0 1 0 0\n" * 3 + "422\n16\n16\n" + ("1\n" if version == 65567 else "")
    text = (
        "Andor Technology Multi-Channel File\n65538 1\n"
        f"{version} 0 0 1 1600000000 -70 \0 \0 \0 \3 \0 0 0.005 0.02 0.02 1 \0 0.02 1e-07 0 1 300 "
        "0 0 1e-08 0 0 \4 \0 1 0 4 0 0 0 0 0 1 0 0 1 5e-07 "
        "0 5.1 3425 1 1 -999 0 0 1 0 0 -1 4 12 30003 0 0 1 8\n"
        "DU897_BV \n 512 512 5\na.sif \n65538 6\n\0\n\xff\n\0\1\n65538 \1 \1 \3 \0 0 0\n0 \n"
        f"65539 \1 \0 \1 \0 \1 \0\n{calibration}12\nPixel number6\nCounts12\nPixel number"
        f"65541 1 512 512 1 {count} 1 {count * rows * columns} {rows * columns}\n"
        f"65538 1 {rows * binning} {columns * binning} 1 {binning} {binning} 0\n"
    )
    return (text + " " * padding + "".join(f"{stamp:10d}\n" for stamp in stamps)).encode("latin-1")


def write_sif(path, frames, *, flag=b"0\n", **header):
    trailer = b'0\n0\n0\n0\n<?xml version="1.0" ?>\n<Signals/>\n'
    path.write_bytes(sif_header(*frames.shape, **header) + flag + frames.astype("<f4").tobytes() + trailer)
    return path


def spool_part(folder, index):
    return folder / (f"{index:010d}"[::-1] + "spool.dat")


def write_spool(folder, frames, per_file=2):
    """With padded rows and frames, and a last file of full size."""
    count, rows, columns = frames.shape
    row_stride, stride = 2 * columns + 4, rows * (2 * columns + 4) + 40
    folder.mkdir()
    (folder / "Spooled files.sifx").write_bytes(sif_header(count, rows, columns) + b"0\n")
    (folder / "acquisitionmetadata.ini").write_bytes(
        f"\ufeff[data]\r\nAOIHeight = {rows}\r\nAOIWidth = {columns}\r\nAOIStride = {row_stride}\r\n"
        f"PixelEncoding = Mono16\r\nImageSizeBytes = {stride}\r\n\r\n"
        f"[multiimage]\r\nImagesPerFile = {per_file}\r\n".encode()
    )
    padded = np.pad(frames.astype("<u2"), ((0, -count % per_file), (0, 0), (0, 2)), constant_values=9)
    for index in range(len(padded) // per_file):
        part = padded[index * per_file : (index + 1) * per_file]
        spool_part(folder, index).write_bytes(b"".join(frame.tobytes() + b"\7" * 40 for frame in part))
    return folder


def asc_text(frames, separator="\t", decimal="."):
    lines = [
        separator.join(f"{value:g}" for value in (x, *column))
        for frame in frames
        for x, column in enumerate(frame.T, 101)
    ]
    settings = (
        "Model:    DU897_BV\nExposure Time (secs):   0.005\nHorizontal Binning: 2\nVertical Binning: 1\n"
    )
    numbers = "\n".join(lines).replace(".", decimal)
    return f"{numbers}\n\n\n{settings.replace('.', decimal)}"


def cam_control_settings(frames, missed=0):
    return (
        "cam/settings/EMCCD_gain\t(300, False)\ncam/settings/exposure\t5.000000000000E-03\n"
        "cam/settings/pixel_size\t(1.600000000000E-05, 1.600000000000E-05)\n"
        "cam/settings/roi\t(0, 12, 0, 10, 2, 2)\n"
        f"save/frame/dtype\t<u2\nsave/frame/shape\t{frames.shape[1:]}\n"
        f"save/missed\t{missed}\nsave/saved\t{len(frames)}\n\n# Saved on 2024/01/02 03:04:05\n"
    )


def write_cam_control(folder, frames, missed=0):
    (folder / "video_settings.dat").write_text(cam_control_settings(frames, missed))
    frames.astype("<u2").tofile(folder / "video.bin")
    return folder / "video.bin"
