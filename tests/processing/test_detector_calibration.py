"""A calibration's file, and its check of the camera's settings."""

import base64
import json
import zlib
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import OPTIONS
from pairscope.processing.common.errors import InputError, PairscopeError
from pairscope.storage.calibration_file import (
    calibration_from_dict,
    calibration_to_dict,
    load_calibration,
    save_calibration,
)

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "calibration_v1.json"


@pytest.fixture
def calibration():
    return load_calibration(FORMAT_1)


def test_format_1_stays_readable(calibration):
    stored = json.loads(FORMAT_1.read_text())
    assert (calibration.gain, calibration.frames, calibration.shape) == (stored["gain"], 4000, (8, 10))
    assert np.argwhere(calibration.hot_pixels).tolist() == [[2, 7]]
    assert calibration.dark_image[2, 7] == pytest.approx(786, abs=1)
    assert calibration.histogram.total == 4000 * 79
    again = calibration.with_threshold(calibration.threshold)
    assert (again.p10, again.efficiency) == pytest.approx((stored["p10"], stored["efficiency"]))


def test_every_field_survives_saving(calibration, tmp_path):
    save_calibration(tmp_path / "dark.json", calibration)
    loaded = load_calibration(tmp_path / "dark.json")
    assert {field.name for field in fields(loaded)} <= calibration_to_dict(loaded).keys()
    np.testing.assert_equal(vars(loaded.histogram), vars(calibration.histogram))
    np.testing.assert_equal(vars(replace(loaded, histogram=None)), vars(replace(calibration, histogram=None)))
    assert [path.name for path in tmp_path.iterdir()] == ["dark.json"]


def test_without_a_histogram_the_model_gives_false_counts(calibration):
    bare = calibration_from_dict(calibration_to_dict(replace(calibration, histogram=None)))
    assert bare.false_counts(515.5) == pytest.approx(calibration.false_counts(516), rel=0.05)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_is_skipped(calibration, tmp_path, encoding):
    (tmp_path / "edited.json").write_text(FORMAT_1.read_text(), encoding)
    assert load_calibration(tmp_path / "edited.json").gain == calibration.gain


def test_a_failed_save_keeps_the_earlier_file(calibration, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "dark.json"
    path.write_text("earlier")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(PairscopeError, match="No space"):
        save_calibration(path, calibration)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": 3}, "newer pairscope"),
        ({"format": "other"}, "not a calibration"),
        ({"gain": -1}, "damaged"),
        ({"gain": "high"}, "'gain'"),
        ({"p10": float("nan")}, "'p10'"),
        ({"shape": [9, 10]}, "damaged"),
        ({"hot_pixels": [[-1, 0]]}, "'hot_pixels'"),
        ({"shape": [10**6, 10**6]}, "'shape'"),
        ({"dark_image": "AAAA"}, "damaged"),
        ({"dark_image": base64.b64encode(zlib.compress(bytes(10**6))).decode()}, "longer than it can be"),
        ({"histogram": {}}, "missing"),
        ({"camera": 3}, "damaged"),
    ],
)
def test_damaged_values_are_named(calibration, changes, cause):
    with pytest.raises(InputError, match=cause):
        calibration_from_dict(calibration_to_dict(calibration) | changes)


@pytest.mark.parametrize(
    "content", [b"", b"[1]", b"[" * 10**5, b"\x93NUMPY\xff", FORMAT_1.read_bytes()[:300]], ids=len
)
def test_other_files_are_refused(tmp_path, content):
    (tmp_path / "other").write_bytes(content)
    with pytest.raises(InputError, match="other: not a calibration"):
        load_calibration(tmp_path / "other")


def test_mismatches(calibration):
    settings = SimulatedCamera().settings

    def camera(settings):
        return {"name": "Simulator", "pixel_size_um": 13.0, "settings": settings.to_dict()}

    def mismatches(settings):
        return calibration.mismatches(camera(settings), (8, 10))

    calibration = replace(calibration, camera=json.loads(json.dumps(camera(settings))))
    light = {option.name: "changed" for option in OPTIONS if option.group == "Light"}
    harmless = replace(settings, shutter_open=False, frame_period_s=1.0, exposure_s=0.0010000001)
    assert mismatches(harmless.with_options(**light)) == []
    assert mismatches(replace(settings, em_gain=300)) == ["EM gain 300, calibrated at 978"]
    assert mismatches(replace(settings, exposure_s=0.5)) == ["exposure 0.5 s, calibrated at 0.001 s"]
    assert mismatches(replace(settings, roi=settings.roi._replace(top=4))) == ["top row 4, calibrated at 0"]
    assert mismatches(settings.with_options(read_noise=3.0)) == ["read noise 3, calibrated at 12.2"]
    assert calibration.mismatches({"name": None, "settings": {"em_gain": None}}, (8, 10)) == []
    assert replace(calibration, camera={}).mismatches(camera(settings), (4, 4)) == [
        "frames of 4 × 4, calibrated at 8 × 10"
    ]
