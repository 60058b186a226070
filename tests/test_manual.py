"""The manual's examples run, and its links lead somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile

from pairscope.app.api import InputError, open_camera, simulate
from pairscope.app.cli.main import main
from pairscope.processing.verdict.rules import RULES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("dark.npy", darks := simulate(2000, seed=0, shape=(32, 40), pair_rate_hz=0))
    tifffile.imwrite("stack.ome.tif", darks[:100], metadata={"axes": "TYX"})
    assert main(["simulate", "run_001", "--frames", "300", "--shape", "32", "40"]) == 0
    assert main(["analyze", "run_001", "--full", "--out", "result.h5"]) == 0
    program = "\n".join(examples(page))
    assert "import" in program
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=150, check=False
    )
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr


def test_another_package_adds_a_camera(tmp_path, monkeypatch, capsys):
    manual = (ROOT / "docs" / "api.md").read_text("utf-8")
    driver = next(example for example in examples(ROOT / "docs" / "api.md") if "class NoiseCamera" in example)
    (tmp_path / "my_package.py").write_text(driver.split("\nwith open_camera")[0])
    group, entry = re.search(r'entry-points\."(.*)"\]\n(.*)', manual).groups()
    (record := tmp_path / "my_package-1.dist-info").mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: my_package\nVersion: 1\n")
    (record / "entry_points.txt").write_text(f"[{group}]\n{entry}\n".replace('"', ""))
    with pytest.raises(InputError, match="no camera 'noise'"):
        open_camera("noise")
    monkeypatch.syspath_prepend(tmp_path)
    assert main(["record", str(tmp_path / "run"), "--camera", "noise", "--frames", "70"]) == 0, (
        capsys.readouterr()
    )
    assert np.load(tmp_path / "run" / "frames.npy").shape == (70, 16, 16)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_and_anchors_exist(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]


@pytest.mark.slow
def test_the_tutorial_leads_to_a_certificate_and_a_figure(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(
        r"```console\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text("utf-8"), re.DOTALL
    )
    for seed, command in enumerate("".join(blocks).splitlines()):
        # Three errors would otherwise withhold the criterion in one run of a few hundred.
        seeded = ["--seed", str(seed)] * ("--camera sim" in command)
        assert main([*command.split()[1:], *seeded]) == 0, capsys.readouterr()
    printed = capsys.readouterr().out
    assert re.findall(r"^verdict +(\w+)", printed, re.MULTILINE) == ["nonclassical", "consistent"]
    # The preset is a pure double Gaussian whose widths are 178 and 9 µm, and holds 7.5 ebits.
    assert (
        0 < float(re.search(r"^certified entanglement +at least (\S+) ebits", printed, re.MULTILINE)[1]) < 7.5
    )
    assert printed.count("ebits or more") == 2
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_the_commands_for_a_pair_image_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / "pair-images.md").read_text("utf-8")
    for command in re.search(r"```console\n(.*?)```", text, re.DOTALL)[1].splitlines():
        assert main(command.split()[1:]) == 0
    assert (tmp_path / "object.png").read_bytes().startswith(b"\x89PNG")


def test_the_manual_names_every_rule():
    text = (ROOT / "docs" / "verdict.md").read_text("utf-8")
    assert [rule.code for rule in RULES if f"`{rule.code}`" not in text] == []
