"""Formats that are known but not read, each with a way to convert it."""

import re
from pathlib import Path
from typing import NamedTuple

from pairscope.processing.common.errors import InputError

SAVE_PLAINLY = (
    "pickles can run code, so they are never loaded; if you trust the file, load it in Python and "
    "write numpy.save('frames.npy', numpy.stack(list(frames)))"
)


class Foreign(NamedTuple):
    name: str
    remedy: str
    suffixes: tuple[str, ...]
    magic: bytes = b""
    """A regular expression for the first bytes."""
    may_be_plain: bool = False
    """Whether the pixels may lie at regular places, for someone who knows where."""

    def refusal(self, path: Path) -> InputError:
        return InputError(f"{path}: pairscope does not read {self.name}; {self.remedy}")


ZARR = Foreign(
    "Zarr",
    "convert it in Python with numpy.save('frames.npy', zarr.open(PATH, mode='r')[:]), "
    "where PATH is the array's folder",
    (".zarr",),
)
ZARR_FILES = ("zarr.json", ".zarray", ".zgroup", ".zattrs")

_BIO_FORMATS = "open it in Fiji with Bio-Formats and save it as TIFF"
_AS_TIFF = "export the frames as TIFF from the camera's program"
_AS_LIST = "A photon list opens by its own name, in analyze, info and the window"
# fmt: off
CAMERA_FORMATS = (
    Foreign("Hamamatsu DCIMG", f"export it as TIFF from HCImage, or {_BIO_FORMATS}", (".dcimg",), b"DCIMG",
            True),
    Foreign("Hamamatsu HIS", _BIO_FORMATS, (".his",), may_be_plain=True),
    Foreign("raw Timepix hits", "turn them into photons with tpx3awkward, HERMES or the camera's program, "
            "and open the table of x, y and time that it writes",
            (".tpx3", ".tpx4", ".tpx", ".t3pa", ".t3p", ".t3r"), rb"TPX[34]|Index\tMatrix Index\tToA"),
    Foreign("PicoQuant time tags", "save the photons as a table of x, y and time, and open that",
            (".ptu",), b"PQTTTR"),
    Foreign("MPD SPC3 or Hermes files", _AS_TIFF, (".spc3", ".hrm"), rb"MPD\xff", True),
    Foreign("PCO recordings", _AS_TIFF, (".b16", ".pcoraw"), b"PCO-", True),
    Foreign("Phantom CINE", _AS_TIFF, (".cine",), may_be_plain=True),
    Foreign("NorPix SEQ", _AS_TIFF, (".seq",), rb"\xed\xfe\0\0N\0o\0", True),
    Foreign("Nikon ND2", _BIO_FORMATS, (".nd2",), rb"\xda\xce\xbe\x0a"),
    Foreign("Zeiss CZI", _BIO_FORMATS, (".czi",), b"ZISRAWFILE"),
    Foreign("Leica LIF", _BIO_FORMATS, (".lif",)),
    Foreign("LabVIEW TDMS", "load it in Python with npTDMS and save the frames as .npy", (".tdms",), b"TDSm",
            True),
    Foreign("HDF4", "convert it to HDF5 with the HDF Group's h4toh5", (".hdf4", ".h4"), rb"\x0e\x03\x13\x01"),
    ZARR,
)
_OTHER_FORMATS = (
    Foreign("pickled arrays", SAVE_PLAINLY, (".pkl", ".pickle", ".joblib", ".pt"),
            rb"\x80[\x04\x05]\x95.{4}\0{4}|\x80[\x02-\x05].{0,40}numpy"),
    Foreign("video", "its compression usually changes the pixels; if yours does not, save it as TIFF in Fiji",
            (".avi", ".mp4", ".mov", ".mkv"), b"RIFF....AVI |....ftyp", True),
    Foreign("JPEG", "its compression changes the pixels; save the frames as TIFF or PNG", (".jpg", ".jpeg"),
            rb"\xff\xd8\xff[\xe0\xe1]..(?:JFIF|Exif)"),
    Foreign("BMP, GIF or PGM pictures", "import them into Fiji and save them as TIFF",
            (".bmp", ".gif", ".pgm"), b"GIF8[79]a", True),
    Foreign("frames from tables of text, other than Solis's .asc",
            f"load the numbers in Python and save them as .npy. {_AS_LIST}",
            (".csv", ".tsv", ".txt"), may_be_plain=True),
    Foreign("frames from Parquet", _AS_LIST, (".parquet", ".pq"), b"PAR1"),
    Foreign("archives, other than .npz and .fits.gz", "unpack it first",
            (".zip", ".gz", ".tgz", ".tar", ".bz2", ".xz", ".zst", ".7z", ".rar"),
            rb"PK\x03\x04|\x1f\x8b\x08|BZh.1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!"),
)
# fmt: on


def foreign_by_start(start: bytes) -> Foreign | None:
    kinds = (*CAMERA_FORMATS, *_OTHER_FORMATS)
    return next((kind for kind in kinds if kind.magic and re.match(kind.magic, start, re.DOTALL)), None)


def foreign_by_name(path: Path) -> Foreign | None:
    if path.name.lower() in ZARR_FILES or path.name.lower().endswith(".zarr.zip"):
        return ZARR
    return next(
        (kind for kind in (*CAMERA_FORMATS, *_OTHER_FORMATS) if path.suffix.lower() in kind.suffixes), None
    )
