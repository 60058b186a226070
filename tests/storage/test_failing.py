"""Inputs that are easy to misread. They lie beside the samples, and are not ours to ship."""

import csv

import numpy as np
import pytest

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.open import open_frames
from pairscope.storage.stack import AmbiguousInputError, ReadOptions
from tests.storage.test_samples import SAMPLES

FAILING = SAMPLES.with_name("failing")
MANIFEST = FAILING / "MANIFEST.tsv"
ROWS = (
    list(csv.DictReader(MANIFEST.read_text("utf-8").splitlines(), delimiter="\t"))
    if MANIFEST.is_file()
    else []
)
ANSWERS = {"ndtiff_two_channels": {"channel": 0}, "yxt.h5": {"frame_axis": 2}}
REFUSALS = {"a.zarr": r"Zarr.*numpy\.save", "obj.npy": r"pickled.*numpy\.save"}
MEMBERS = {
    "ndtiff_two_channels": ["ndtiffv3.0_test_NDTiffStack.tif", "NDTiff.index"],
    "ndtiff_rollover": ["a_NDTiffStack.tif", "a_NDTiffStack_1.tif"],
    "ome_master": ["multifile-Z1.ome.tiff", "multifile-Z2.ome.tiff"],
    "fits_X1_series": ["run_12_X1.fits"],
}

pytestmark = pytest.mark.skipif(not ROWS, reason="no folder 'failing' beside PAIRSCOPE_SAMPLES")


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_input_reads_to_its_listed_values_or_is_refused_by_name(row):
    name = row["file"]
    if name in REFUSALS:
        with pytest.raises(InputError, match=REFUSALS[name]) as refusal:
            open_frames(FAILING / name)
        assert "--raw" not in str(refusal.value)
        return
    for path in (FAILING / name, *(FAILING / name / member for member in MEMBERS.get(name, ()))):
        if answer := ANSWERS.get(name, {}):
            with pytest.raises(AmbiguousInputError) as question:
                open_frames(path)
            assert answer[question.value.option] in question.value.choices.values()
        with open_frames(path, ReadOptions(**answer)) as stack:
            assert (len(stack), *stack.shape) == (int(row["frames"]), int(row["height"]), int(row["width"]))
            assert stack.lost_frames == 0
            assert (np.diff(stack.table(0, len(stack)).numbers) == 1).all()
            if row["sum_float64"]:
                total = stack.read(0, len(stack)).sum(dtype=np.float64)
                assert total == pytest.approx(float(row["sum_float64"]), rel=1e-14)


def test_the_copies_of_one_stack_agree_pixel_by_pixel():
    names = [row["file"] for row in ROWS if row["sum_float64"] == "630539.0" and row["file"] not in REFUSALS]
    with open_frames(FAILING / "t1yx.h5") as stack:
        expected = stack.read(0, 12)
    for name in names:
        with open_frames(FAILING / name) as stack:
            np.testing.assert_array_equal(stack.read(0, 12), expected, err_msg=name)
