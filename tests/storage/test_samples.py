"""Real files from cameras. They are not ours to ship: PAIRSCOPE_SAMPLES names their folder."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest
import sif_parser
import tifffile

from pairscope.storage.stack import AmbiguousInputError
from tests.storage.frame_files import cut, read_all

SAMPLES = Path(os.environ.get("PAIRSCOPE_SAMPLES", Path(__file__).parents[3] / "shared" / "samples"))
MANIFEST = SAMPLES / "MANIFEST.tsv"

pytestmark = pytest.mark.skipif(not MANIFEST.is_file(), reason="no sample files; set PAIRSCOPE_SAMPLES")


def listed_stacks():
    lines = MANIFEST.read_text(encoding="utf-8").splitlines() if MANIFEST.is_file() else []
    return [
        pytest.param(row, id=row["file"]) for row in csv.DictReader(lines, delimiter="\t") if row["frames"]
    ]


def sample(pattern):
    return next(SAMPLES.glob(pattern))


@pytest.mark.parametrize("row", listed_stacks())
def test_sample_reads_to_its_listed_values(row):
    ways = [{}]
    if row["format"].startswith("raw"):
        ways = [{"raw_shape": (512, 512), "raw_dtype": "<u2", "raw_gap": 4}]
    elif row["format"].startswith("Micro-Manager"):
        ways = [{"position": 0}, {"position": 1}]
    blocks, stacks = zip(*(read_all(SAMPLES / row["file"], **way) for way in ways), strict=True)
    frames = np.concatenate(blocks)
    assert frames.shape == (int(row["frames"]), int(row["height"]), int(row["width"]))
    assert frames.dtype == row["dtype"]
    assert frames.sum(dtype=np.float64) == float(row["sum_float64"])
    assert (frames[0, 0, 0], frames[-1, -1, -1]) == (float(row["frame0_0_0"]), float(row["last_m1_m1"]))
    assert all(stack.warnings == [] and stack.lost_frames == 0 for stack in stacks)


@pytest.mark.parametrize("pattern", ["sif/ixon897*", "sif/ixon888*", "sif/istar*"])
def test_sif_agrees_with_sif_parser(pattern):
    frames, stack = read_all(sample(pattern))
    expected, details = sif_parser.np_open(str(sample(pattern)))
    np.testing.assert_array_equal(frames, expected)
    assert stack.header.exposure_s == details["ExposureTime"]
    assert stack.header.em_gain == details["GainDAC"]
    assert stack.header.binning == (details["ybin"], details["xbin"])
    assert stack.header.camera == details["DetectorType"]


def test_solis_exports_equal_their_sources():
    frames, stack = read_all(sample("sif/newton*.sif"))
    np.testing.assert_array_equal(frames, read_all(sample("sif/newton*.asc"))[0])
    assert stack.header.pixel_size_um == 13.5
    assert stack.table(0, 3).times_s.tolist() == [0, 1.60333, 3.20666]
    spooled, _ = read_all(sample("spool_Mono32"))
    np.testing.assert_array_equal(spooled[:1], read_all(sample("spool*/*0001.asc"))[0])
    np.testing.assert_array_equal(spooled[9:], read_all(sample("spool*/*0010.asc"))[0])


def test_micromanager_positions_are_asked_for_and_kept_apart():
    path = sample("micromanager/*.tif")
    with pytest.raises(AmbiguousInputError, match="--position") as question:
        read_all(path)
    assert list(question.value.choices.values()) == [0, 1]
    frames, stack = read_all(path, position=1)
    np.testing.assert_array_equal(frames, tifffile.imread(path)[:, 1])
    header = stack.header
    assert (header.exposure_s, header.em_gain, header.binning, header.pixel_size_um) == (
        0.003,
        100,
        (4, 4),
        None,
    )


@pytest.mark.parametrize(
    ("pattern", "options"),
    [("imagej/*", {}), ("micromanager/*", {"position": 0}), ("sif/istar*", {}), ("sif/newton*.asc", {})],
)
@pytest.mark.parametrize("fraction", [0.05, 0.4, 0.7])
def test_truncated_sample_gives_its_first_frames(tmp_path, pattern, options, fraction):
    source = sample(pattern)
    whole, _ = read_all(source, **options)
    path = tmp_path / source.name
    path.write_bytes(source.read_bytes())
    size = path.stat().st_size
    # ImageJ's pixels are the first tenth of that file, and the others start with a long header.
    cut(path, int(size * (fraction / 10 if "imagej" in pattern else 0.35 + fraction * 0.8)))
    frames, stack = read_all(path, **options)
    assert 0 < len(frames) < len(whole)
    np.testing.assert_array_equal(frames, whole[: len(frames)])
    assert "truncated" in stack.warnings[0]
