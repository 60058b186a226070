"""A benchmark's rows reach the page of figures, as a median and a range."""

import sys
from functools import partial
from importlib.machinery import ModuleSpec

import pytest

from benchmarks import tools
from benchmarks.page import section, summed_up
from benchmarks.record import Row, Run, Table, add_run, load_tables, save_tables


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["9 /s of 16"], "9 /s of 16"),
        (["9 /s of 16", "100 /s of 16", "20 /s of 16"], "20 [9 to 100] /s of 16"),
        (["990 MB, 1.0 ×", "1,210 MB, 1.4 ×"], "1,100 [990 to 1,210] MB, 1.2 [1.0 to 1.4] ×"),
        (["-0.5%", "+0.3%", "+0.1%"], "+0.1 [-0.5 to +0.3]%"),
        (["0.40 s", "not within 6 s"], "0.40 s / not within 6 s"),
    ],
)
def test_numbers_that_differ_become_a_median_and_a_range(texts, expected):
    assert summed_up(texts) == expected


def test_runs_add_up_only_on_the_same_machine_and_code(tmp_path):
    def shown():
        return section("speed", "", load_tables("speed", tmp_path))

    def run(rate, machine="A", code="1"):
        rows = [Row("rate", f"{rate} /s", "20 /s", rate >= 20), Row("rate", "7 /s")]
        add_run("speed", "--long", machine, code, Run(rows, 0.02), tmp_path)

    save_tables("speed", {"--long": Table("A", [Run([Row("rate", "57 /s")])])}, tmp_path)
    assert "Copied" in shown()
    for rate in (30, 10, 22):
        run(rate)
    assert "| rate | 22 [10 to 30] /s | 20 /s: **missed** in 1 of 3 |\n| rate | 7 /s |" in shown()
    assert "`python -m benchmarks.speed --long`\n\n3 runs" in shown()
    assert "Copied" not in shown()
    run(40, code="2")
    assert "| 40 /s |" in shown()
    run(50, machine="B", code="2")
    assert "| 50 /s |" in shown()


@pytest.mark.parametrize(
    ("module", "words", "asked", "tables"),
    [
        ("benchmarks.speed", [], "", [""]),
        ("benchmarks.speed", ["--runs", "1"], "", []),
        ("benchmarks.speed", ["--runs", "1"], "1", ["--runs 1"]),
        ("pytest.__main__", [], "1", []),
    ],
)
def test_report_records_a_benchmark_and_no_trial(module, words, asked, tables, tmp_path, monkeypatch):
    monkeypatch.setattr(sys.modules["__main__"], "__spec__", ModuleSpec(module, None))
    monkeypatch.setattr(sys, "argv", ["speed.py", *words])
    monkeypatch.setenv("RECORD_BENCHMARK", asked)
    monkeypatch.setattr(tools, "add_run", partial(add_run, folder=tmp_path))
    monkeypatch.setattr(tools, "PAGE", tmp_path / "page.md")
    assert tools.report([Row("rate", "1 /s", "2 /s", False)]) == 1
    assert list(load_tables("speed", tmp_path)) == tables
    assert (tmp_path / "page.md").exists() == bool(tables)
