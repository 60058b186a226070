"""Text inputs as other programs and locales save them."""

import pytest

from tests.storage.frame_files import (
    asc_text,
    assert_reads,
    cam_control_settings,
    ramp,
    write_cam_control,
    write_run,
    write_spool,
)

FRAMES = ramp()


def asc(folder):
    (folder / "a.asc").write_text(asc_text(FRAMES))
    return folder / "a.asc", folder / "a.asc"


def spool(folder):
    return write_spool(folder / "spool", FRAMES), folder / "spool" / "acquisitionmetadata.ini"


def cam_control(folder):
    return write_cam_control(folder, FRAMES), folder / "video_settings.dat"


def run(folder):
    return write_run(folder / "run", FRAMES, metadata={"notes": "5 µm"}), folder / "run" / "run.json"


@pytest.mark.parametrize("write", [asc, spool, cam_control, run])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, write, encoding, line_end):
    path, text_path = write(tmp_path)
    header = assert_reads(path, FRAMES).header
    text_path.write_text(text_path.read_text("utf-8-sig"), encoding, newline=line_end)
    assert assert_reads(path, FRAMES).header == header


@pytest.mark.parametrize("separator", ["\t", "  ", " = ", ";"])
@pytest.mark.parametrize("decimal", ".,")
def test_cam_control_separators_and_decimal_marks(tmp_path, separator, decimal):
    path, settings = cam_control(tmp_path)
    settings.write_text(cam_control_settings(FRAMES).replace("\t", separator).replace(".", decimal))
    header = assert_reads(path, FRAMES).header
    assert (header.exposure_s, header.em_gain, header.binning, header.pixel_size_um) == (
        0.005,
        300,
        (2, 2),
        32,
    )


@pytest.mark.parametrize("separator", ["=", ": ", "\t"])
def test_spool_separators(tmp_path, separator):
    path, ini = spool(tmp_path)
    ini.write_bytes(ini.read_bytes().replace(b" = ", separator.encode()))
    assert_reads(path, FRAMES)


def test_commas_that_could_be_thousands_are_pointed_out(tmp_path):
    (tmp_path / "a.asc").write_text(asc_text(FRAMES % 7 + 1.125, decimal=","))
    assert_reads(tmp_path / "a.asc", FRAMES % 7 + 1.125, warning="decimal marks")
