"""The user's mask, from an array, an image file or a list of pixels."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pairscope.processing.common.arrays import Frames, Mask, Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.frames.masks import SensorMask, rectangles_of
from pairscope.processing.frames.placement import Placement
from pairscope.storage.drafts import draft_of
from pairscope.storage.mask_text import TEXT_SUFFIXES, read_table
from pairscope.storage.readers.open import open_frames
from pairscope.storage.readers.png import picture_shape

MOST_MASKED_SHARE = 0.9
"""More is taken for a mask that marks the pixels to keep."""


def with_mask_read(choices: Mapping[str, Any], placement: Placement) -> dict[str, Any]:
    """With a `mask` that is a file or an image, of the input's frames or of their part, as a `SensorMask`."""
    given, frame = choices.get("mask"), placement.readout.shape
    if isinstance(given, str | os.PathLike):
        name, image = f"the mask {given}", read_mask(Path(given), frame)
    elif isinstance(given, np.ndarray):
        name, image = "the mask", _marked(given, "the mask")
    else:
        return dict(choices)
    if image.shape not in (frame, placement.shape):
        raise InputError("{} has the shape {}, and the frames are {} × {}".format(name, image.shape, *frame))
    mask = SensorMask.of(
        rectangles_of(image), placement.readout if image.shape == frame else placement.region
    )
    if (share := mask.image_in(placement.region).mean()) > MOST_MASKED_SHARE:
        raise InputError(
            f"{name} leaves out {share:.0%} of the pixels: it must be 0 on those to keep. "
            "To use a small part of the frame, crop it"
        )
    return {**choices, "mask": mask}


def read_mask(path: Path, frame: Shape) -> Mask:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    if path.suffix.lower() in TEXT_SUFFIXES:
        return _from_text(path, frame)
    if path.suffix.lower() == ".png":
        return _from_picture(path, frame)
    with open_frames(path) as stack:
        if len(stack) != 1:
            raise InputError(f"{path} holds {len(stack)} frames, and a mask is one image")
        _check_size(path, stack.shape, frame)
        return _marked(stack.read(0, 1)[0], str(path))


def save_mask(mask: Mask, path: Path) -> None:
    """As .npy."""
    with draft_of(path) as draft, draft.open("wb") as file:
        np.save(file, mask)


def _marked(image: Frames, name: str) -> Mask:
    if image.dtype.kind not in "biuf" or len(np.unique(image[image != 0])) > 1:
        raise InputError(
            f"{name} must hold two values: 0 on the pixels to keep, and one other on those to leave out"
        )
    return np.asarray(image != 0)


def _check_size(path: Path, shape: Shape, frame: Shape) -> None:
    """Before the pixels are unpacked. A smaller image may be the mask of a crop."""
    if shape[0] > frame[0] or shape[1] > frame[1]:
        raise InputError(
            "the mask {} has the shape {}, and the frames are {} × {}".format(path, shape, *frame)
        )


def _from_picture(path: Path, frame: Shape) -> Mask:
    """Drawing programs save black and white with colours, and with an alpha channel."""
    import imagecodecs

    _check_size(path, picture_shape(path), frame)
    try:
        image = imagecodecs.png_decode(path.read_bytes())
    except (RuntimeError, ValueError) as error:
        raise InputError(f"{path} cannot be read as a PNG ({error})") from error
    if image.ndim == 3 and image.shape[2] in (2, 4):
        image = image[..., :-1] * (image[..., -1:] > 0)
    return _marked(image.max(axis=2) if image.ndim == 3 else image, str(path))


def _from_text(path: Path, frame: Shape) -> Mask:
    """A row and a column on each line, or the whole image."""
    table, has_heading = read_table(path, frame)
    if table.shape[1] > 2 or (table.shape == frame and not has_heading):
        return _marked(table, str(path))
    if table.shape[1] != 2 or (table != np.rint(table)).any():
        raise InputError(
            f"{path}: each line must hold a pixel's row and column, or one row of the whole image"
        )
    if len(outside := table[((table < 0) | (table >= frame)).any(axis=1)]):
        raise InputError(
            "{}: row {:g}, column {:g} lies outside the frame of {} × {}".format(path, *outside[0], *frame)
        )
    mask = np.zeros(frame, bool)
    mask[*table.astype(int).T] = True
    return mask
