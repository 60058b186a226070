"""Masks and calibrations on other regions of a sensor, against pixels that are counted one by one."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from pairscope.processing.frames.masks import SensorMask, image_of_mask
from pairscope.processing.frames.placement import Placement
from pairscope.processing.frames.selection import Selection
from pairscope.storage.calibration_file import calibration_from_dict, calibration_to_dict
from tests.batch.recordings import preset_calibration


def camera(top, left, height, width, binning, name="one"):
    roi = {"top": top, "left": left, "height": height, "width": width}
    return {"name": name, "settings": {"roi": roi, "binning": binning}}


def some_frames(random, binning, selecting=True):
    """A camera's description, a placement, and the sensor's pixels behind each pixel that is analysed."""
    (top, left), (height, width) = random.integers(0, 8, 2).tolist(), random.integers(6, 11, 2).tolist()
    crop = [*random.integers(0, 3, 2).tolist(), 4, 4] if selecting and random.random() < 0.6 else None
    step = int(random.integers(1, 3)) if selecting else 1
    described = camera(top, left, height * binning, width * binning, binning)
    selection = Selection.of((height, width), crop, step)
    first_y, first_x, rows, columns = crop or (0, 0, height, width)
    behind, side = {}, step * binning
    for y, x in np.ndindex(rows // step, columns // step):
        corner = top + first_y * binning + y * side, left + first_x * binning + x * side
        behind[y, x] = frozenset(itertools.product(*(range(at, at + side) for at in corner)))
    return described, Placement.of(described, (rows // step, columns // step), selection), behind


@pytest.mark.parametrize("seed", range(3))
def test_a_mask_stays_on_its_pixels_of_the_sensor(seed):
    random = np.random.default_rng(seed)
    for _ in range(100):
        (_, then, drawn_on), (_, now, shown_on) = (
            some_frames(random, int(b)) for b in random.integers(1, 4, 2)
        )
        drawn = tuple((*random.integers(0, 4, 2).tolist(), *random.integers(1, 3, 2).tolist()) for _ in "ab")
        image = image_of_mask(drawn, then.shape)
        masked = set().union(*(pixels for at, pixels in drawn_on.items() if image[at]))
        mask = SensorMask.of(drawn, then.region)
        seen = image_of_mask(mask.seen_in(now.region), now.shape)
        assert {at for at in shown_on if seen[at]} == {at for at in shown_on if shown_on[at] & masked}
        assert mask.reaches_beyond(now.region) == bool(masked - set().union(*shown_on.values()))


@pytest.mark.parametrize("seed", range(3))
def test_each_pixel_keeps_its_own_darks(seed):
    random = np.random.default_rng(seed)
    for binning in random.integers(1, 3, 40).tolist():
        (then, darks_at, dark_pixels), (now, placement, pixels) = (
            some_frames(random, binning, selecting) for selecting in (False, True)
        )
        levels, hot = random.normal(486, 3, darks_at.shape), random.random(darks_at.shape) < 0.2
        darks = replace(preset_calibration(), dark_image=levels, hot_pixels=hot, camera=then)
        carried, whole = placement.carried(darks), True
        for at, behind in pixels.items():
            own = [place for place, each in dark_pixels.items() if each <= behind]
            if (min(behind)[0] - darks_at.readout.top) % binning or (
                min(behind)[1] - darks_at.readout.left
            ) % binning:
                own = []
            unknown = len(behind) // binning**2 - len(own)
            whole &= not unknown
            level = sum(levels[place] for place in own) + unknown * darks.dark_mean
            assert carried.dark_image[at] == pytest.approx(level)
            assert carried.hot_pixels[at] == any(hot[place] for place in own)
        assert bool(carried.mismatches(now, placement.shape)) != whole
        stored = placement.carried(calibration_from_dict(calibration_to_dict(carried)))
        np.testing.assert_array_equal(stored.hot_pixels, carried.hot_pixels)
        assert stored.mismatches(now, placement.shape) == carried.mismatches(now, placement.shape)


@pytest.mark.parametrize("other", [camera(0, 0, 8, 8, 2), camera(0, 0, 4, 4, 1, "another"), {}])
def test_darks_do_not_reach_another_binning_another_camera_or_an_unknown_place(other):
    darks = replace(preset_calibration(), camera=camera(0, 0, 9, 11, 1))
    assert Placement.of(other, (4, 4)).carried(darks) is darks


@pytest.mark.parametrize(
    "settings",
    [None, {"roi": [0, 0, 4, 4]}, {"roi": {"top": 1}}, {"binning": "2"}, camera(-1, 0, 4, 4, 1)["settings"]],
)
def test_a_damaged_description_gives_no_place(settings):
    placement = Placement.of({"name": "one", "settings": settings}, (4, 4))
    assert (placement.camera, placement.shape) == (None, (4, 4))
