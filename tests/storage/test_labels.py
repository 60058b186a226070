"""Labels in a file of the user's, and in a run folder."""

import numpy as np
import pytest

from pairscope.app.api import InputError, open_frames
from pairscope.storage.labels_file import read_labels
from pairscope.storage.run.labels import read_run_labels
from pairscope.storage.run.writer import RunWriter
from pairscope.storage.stack import FrameTable


def each_frame(found):
    return [found.labels[step] if step >= 0 else None for step in found.steps]


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        (b"0\n0\n90\n90\n", "0 0 90 90"),
        (b"\xef\xbb\xbfphase\r\n0\r\n0\r\n90\r\n90\r\n\r\n", "0 0 90 90"),
        ("0\n0\n90°\n90°".encode("utf-16"), "0 0 90° 90°"),
        ("ä\nö\nä\nö\n".encode("cp1252"), "ä ö ä ö"),
        (b"# z\n-5.000000000000000000e-01\nnan\n1.000000000000000056e-01\n1.0000000e+00\n", "-0.5 - 0.1 1"),
        (b"0\n\n90\n\n", "0 - 90 -"),
        (b"0,5\n0,5\n1\n1,5\n", "0,5 0,5 1 1,5"),
        (b"0,5\n1,5\n2,7\n3,7\n", "5 5 7 7"),
        (b",z\n0,on\n1,off\n2,on\n3,off\n", "on off on off"),
        (b"Tuesday\ntime;Label;x\n.1;a;3\n.2;;3\n.3;b;3\n.4;b;3\n", "a - b b"),
        (b"shutter\non\noff\non\noff\n", "on off on off"),
        (b'"a,1"\n"a,1"\n"b,1"\n"b,1"\n', "a,1 a,1 b,1 b,1"),
        (b"label\nblocked\n0\nNA\n90\n", "blocked 0 - 90"),
        (b"0, 90, 0, 90\n", "0 90 0 90"),
        (b"0 5\n1 5\n2 7\n3 7\n", "5 5 7 7"),
    ],
)
def test_a_column_of_text_reads_as_it_was_meant(content, labels, tmp_path):
    (path := tmp_path / "labels.csv").write_bytes(content)
    assert each_frame(read_labels(path, [4])) == [None if each == "-" else each for each in labels.split()]


def test_a_heading_does_not_stand_in_for_a_missing_label(tmp_path):
    (path := tmp_path / "labels.txt").write_text("phase\n0\n90\n90\n")
    assert len(read_labels(path, [4]).steps) == 3


def test_arrays_of_any_kind_are_labels(tmp_path):
    for array, labels in (
        (np.float32([[0.1], [np.nan], [0.1]]), ["0.1", None, "0.1"]),
        (np.array([b"b", b"", b"a"]), ["b", None, "a"]),
        (np.array([True, False]), ["True", "False"]),
    ):
        np.save(path := tmp_path / f"{array.dtype.kind}.npy", array)
        assert each_frame(read_labels(path, [3])) == labels


def test_what_is_no_column_is_refused(tmp_path):
    np.save(tmp_path / "table.npy", np.zeros((4, 2)))
    np.save(tmp_path / "objects.npy", np.array([None, 1]))
    (tmp_path / "table.csv").write_text("0.1,4\n0.2,4\n0.3,5\n")
    (tmp_path / "book.xlsx").write_bytes(b"PK\3\4\x14\0\6\0\x08\0\0\0")
    causes = {
        "table.npy": "one column",
        "objects.npy": "objects",
        "table.csv": "2 columns",
        "book.xlsx": "as CSV",
    }
    for name, cause in (causes | {"absent": "no such file"}).items():
        with pytest.raises(InputError, match=f"{name}.*{cause}"):
            read_labels(tmp_path / name, [4])


def test_a_run_keeps_its_labels_through_a_crash(tmp_path):
    blocks = [[0.5, 0.5, None], ['say\n"é"', 0.5, 0.5], [7, 7, 7]]
    with RunWriter(run := tmp_path / "run", (2, 2), np.uint8, {}) as writer:
        assert read_run_labels(run, 0) is None
        for index, labels in enumerate(blocks):
            numbers = np.arange(3) + 3 * index
            writer.append(
                np.ones((3, 2, 2), np.uint8), FrameTable(numbers, 1.0 * numbers, 0 * numbers), labels
            )
        whole = ["0.5", "0.5", None, 'say\n"é"', "0.5", "0.5", "7", "7", "7"]
        assert each_frame(read_run_labels(run, 9)) == whole
    with open_frames(run) as stack:
        assert (len(stack), stack.warnings) == (9, [])
    assert read_run_labels(run, 5).labels == ["0.5", 'say\n"é"']
    text = (path := run / "labels.jsonl").read_bytes()
    path.write_bytes(text[:-4] + bytes(9))
    assert each_frame(found := read_run_labels(run, 9)) == whole[:6] + [None] * 3
    assert "its last 3 frames are of no step" in found.warnings[0]
    for damaged, cause in (
        (text.replace(b"[4,", b"[1,"), "line 5 is damaged"),
        (text.replace(b": 1}", b": 2}"), "newer"),
    ):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=cause):
            read_run_labels(run, 9)
