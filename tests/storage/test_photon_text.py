"""Photon lists as people and spreadsheets save them."""

import numpy as np
import pytest

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.lists import text
from pairscope.storage.readers.lists.open import open_list, open_recording
from pairscope.storage.stack import AmbiguousInputError, ReadOptions

ROWS = [(1.25 + row % 7, 30.5 - row % 11, 1_234_567.5 + 1000 * row) for row in range(40)]
EXPECTED = [
    [31 - row % 11 for row in range(40)],
    [1 + row % 7 for row in range(40)],
    [*range(0, 40_000, 1000)],
]
GERMAN = str.maketrans(",.", ".,")


def lines(form="{},{},{}"):
    return "".join(form.format(*row) + "\n" for row in ROWS)


CLEAN = "x,y,time_ns\n" + lines()
FORMS = {
    "clean": CLEAN,
    "Windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "no last line end": CLEAN[:-1],
    "decimal commas": "sep=;\nX;Y;Time (ns)\n" + lines("{};{};{}").replace(".", ","),
    "thousands points": "x;y;t [ns]\n" + lines("{};{};{:,}").translate(GERMAN),
    "thousands commas": '"x","y","t_ns"\n' + lines('"{}","{}","{:,}"'),
    "quoted decimal commas": "x,y,t_ns\n" + lines('"{}"|"{}"|"{}"').replace(".", ",").replace("|", ","),
    "blanks and decimal commas": "x y time (ns)\n" + lines("{} {} {}").replace(".", ","),
    "savetxt": "# x,y,t_ns\n" + lines("{:.18e} {:.18e} {:.18e}"),
    "aligned": "% time unit: ns\n     x      y     t\n" + lines("{:6} {:6} {:12}"),
    "title": "Run 5,,\n2024,1,5\n,,\n" + CLEAN + ",,\n\n# end\n",
    "units below": "x,y,t\npx,px,ns\n" + lines(),
    "data frame": ",tot,y,note,x,t_ns\n" + lines('7,3,{1},"a, b",{0},{2}'),
    "a column of words": "x,y,t_ns,centroid\n" + lines("{},{},{},mean"),
    "separator at the end": "x, y, t_ns,\n" + lines("{}, {}, {},"),
    "empty last column": "x,y,t_ns,note\n" + lines("{},{},{},"),
}


def written(tmp_path, content, name="list.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


@pytest.mark.parametrize("characters", [text.CHUNK_CHARACTERS, 300])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_one(tmp_path, monkeypatch, form, characters):
    monkeypatch.setattr(text, "CHUNK_CHARACTERS", characters)
    photons = open_recording(written(tmp_path, FORMS[form]), ReadOptions(sensor_shape=(32, 32)))
    assert [column.tolist() for column in photons.read()] == EXPECTED
    assert photons.warnings == []
    assert np.concatenate([block.times_ns for block in photons.blocks(37_500)]).tolist() == [38_000, 39_000]


@pytest.mark.parametrize("characters", [text.CHUNK_CHARACTERS, 300])
@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("#N/A,4,1234567,0", "x is not a number"),
        ("3,,1234567,0", "a value is missing"),
        ("3,nan,1234567,0", "a value is missing|y is not a number"),
        ("3,5,4,1234567,0", "there are not 4 cells"),
        ("3,4,12", "there are not 4 cells"),
        ('3,4,"1234567,0', "there are not 4 cells"),
        ('"3,5",4,1234567,0', "x has another decimal mark than most"),
        ("x,y,time_ns,id", "x is not a number"),
        ("3,4,1e999,0", "a value is missing"),
        ("3,4,1234567,Total", "there are totals"),
    ],
)
def test_a_bad_line_is_named_and_costs_no_other(tmp_path, monkeypatch, line, fault, characters):
    monkeypatch.setattr(text, "CHUNK_CHARACTERS", characters)
    content = ["x,y,time_ns,id", *lines("{},{},{},0").splitlines()]
    content.insert(36, line)
    photons = open_list(written(tmp_path, "\n".join(content)))
    assert [column.tolist() for column in photons.read()] == EXPECTED
    assert photons.warnings[0] in [
        f"1 of 41 rows is left out: in line 37 {words}" for words in fault.split("|")
    ]


def test_a_damaged_first_row_is_not_taken_for_a_header(tmp_path):
    path = written(tmp_path, "3,oops,1234567\n" + lines())
    assert open_list(path, ReadOptions(columns=(0, 1, 2), time_unit="ns")).rows_left_out == 1


@pytest.mark.parametrize("header", ["", "0,1,2\n", "Photons of Monday\n"])
def test_without_names_the_columns_are_asked_for(tmp_path, header):
    path = written(tmp_path, header + lines(), "list.dat")
    with pytest.raises(AmbiguousInputError, match=r"give --columns X Y T.*0 \(1.25 …\), 1 \(30.5 …\)"):
        open_recording(path, ReadOptions(time_unit="ns"))
    photons = open_recording(path, ReadOptions(columns=("0", "1", "2"), time_unit="ns"))
    assert [column.tolist() for column in photons.read()] == EXPECTED


def test_a_mark_that_may_be_either_is_decided_by_the_whole_file_or_refused(tmp_path):
    content = "x;y;t_ns\n" + "".join(f"1;2;1.{row:03}\n" for row in range(1000))
    with pytest.raises(InputError, match=r"line 2: '1.000' may have a decimal mark or a mark between"):
        open_list(written(tmp_path, content))
    for last, step_ns in (("1000.000", 0.001), ("1.000.000", 1)):
        photons = open_list(written(tmp_path, f"{content}1;2;{last}\n"))
        assert photons.read().times_ns[1] == pytest.approx(step_ns)


def test_nanoseconds_since_1970_keep_their_last_digit(tmp_path):
    content = "x,y,t_ns\n" + "".join(f"1,2,{1_700_000_000_000_000_000 + row}\n" for row in range(9))
    assert open_list(written(tmp_path, content)).read().times_ns.tolist() == [*range(9)]


def test_a_file_that_grows_is_read_as_it_was_opened(tmp_path):
    photons = open_list(path := written(tmp_path, CLEAN))
    path.write_text(CLEAN + "1,2,3\n")
    assert [column.tolist() for column in photons.read()] == EXPECTED


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "the file is empty"),
        ("1," * 99 + "1\n", "if they are a frame's pixels"),
        ("x,y,t_ns\n", "holds three numbers"),
        (b"\xff\x00\x01" * 99, "three numbers"),
    ],
)
def test_what_is_no_list_is_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        open_recording(written(tmp_path, content))
