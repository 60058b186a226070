"""The manual's examples run, its links lead somewhere, and its generated pages are fresh."""

import itertools
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile

from docs.generate.commands import parser_of
from docs.generate.pages import GENERATED
from pairscope.app.api import InputError, analyze, open_camera, save_result, simulate
from pairscope.app.cli.main import main
from pairscope.app.cli.plan import simulated_response
from pairscope.hardware.simulator.setup import load_preset
from pairscope.processing.alignment.gauges import BEST_COUNTS
from pairscope.processing.theory import Beam, plan_measurement

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
README, TUTORIAL = ROOT / "README.md", DOCS / "guide" / "tutorial.md"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]
SLOW = ("guide/pair-images",)


def name_of(page):
    return f"{page.parent.name}/{page.stem}" if DOCS in page.parents else page.stem


def examples(page, *kinds):
    """Each fenced block's kind and text."""
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    return [(kind, text) for kind, text in blocks if kind in kinds or not kinds]


def run_examples(page):
    names, seeds = {"__name__": "__main__"}, itertools.count()
    for kind, text in examples(page, "console", "python"):
        if kind == "console":
            for line, seed in zip(text.splitlines(), seeds, strict=False):
                program, *words = shlex.split(line)
                # Three errors would otherwise withhold the criterion in one run of a few hundred.
                seeded = ["--seed", str(seed)] * ("--camera sim" in line)
                assert (program, main([*words, *seeded])) == ("pairscope", 0), line
        elif "with_window" in text:
            # It runs Qt's main loop, which the other tests' application must not share.
            done = subprocess.run([sys.executable, "-c", text], capture_output=True, text=True, timeout=150)
            assert done.returncode == 0, done.stderr
            assert "Traceback" not in done.stderr
        else:
            exec(text, names)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """The files that the pages take for granted."""
    folder = tmp_path_factory.mktemp("inputs")
    np.save(folder / "dark.npy", darks := simulate(2000, seed=0, shape=(32, 40), pair_rate_hz=0))
    tifffile.imwrite(folder / "stack.ome.tif", darks[:100], metadata={"axes": "TYX"})
    darks[:100].tofile(folder / "camera.dat")
    (folder / "bad.txt").write_text("10 12\n")
    for run in "12":
        assert (
            main(["simulate", f"{folder}/run_00{run}", "--frames=300", "--shape=32x40", "--seed", run]) == 0
        )
    save_result(analyze(folder / "run_001"), folder / "result.h5")
    for plane in ("near", "far"):
        frames = simulate(300, seed=0, shape=(32, 40), plane=plane)
        save_result(analyze(frames, plane=plane), folder / f"{plane}.h5")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=name_of(page), marks=[pytest.mark.slow] * (name_of(page) in SLOW))
        for page in PAGES
        if examples(page, "console", "python") and page != TUTORIAL
    ],
)
def test_the_examples_run(page, inputs, tmp_path, monkeypatch):
    if page != README:
        shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    run_examples(page)
    for picture in tmp_path.glob("*.png"):
        assert picture.read_bytes().startswith(b"\x89PNG")


def test_no_example_goes_unchecked():
    """Those that need a camera or a cluster cannot run, but their flags must exist."""
    assert [name_of(page) for page in PAGES if examples(page, "")] == []
    lines = [line for page in PAGES for _, text in examples(page, "shell") for line in text.splitlines()]
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("pairscope ")]
    assert commands
    for _, name, *words in commands:
        parser_of(name).parse_typed(words)


def test_another_package_adds_a_camera(tmp_path, monkeypatch, capsys):
    page = DOCS / "develop" / "plugins.md"
    driver = next(example for _, example in examples(page, "python") if "class NoiseCamera" in example)
    (tmp_path / "my_package.py").write_text(driver.split("\nwith open_camera")[0])
    group, entry = re.search(r'entry-points\."(.*)"\]\n(.*)', page.read_text("utf-8")).groups()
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


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_and_anchors_exist(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]


@pytest.mark.parametrize("page", GENERATED, ids=name_of)
def test_the_generated_pages_are_fresh(page):
    assert page.read_text("utf-8") == GENERATED[page](), "run `python -m docs.generate`"


@pytest.mark.slow
def test_the_tutorial_leads_to_a_certificate_and_a_figure(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_examples(TUTORIAL)
    printed = capsys.readouterr().out
    assert re.findall(r"^verdict +(\w+)", printed, re.MULTILINE) == ["nonclassical", "consistent"]
    # The preset is a pure double Gaussian whose widths are 178 and 9 µm, and holds 7.5 ebits.
    assert (
        0 < float(re.search(r"^certified entanglement +at least (\S+) ebits", printed, re.MULTILINE)[1]) < 7.5
    )
    assert printed.count("ebits or more") == 2
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")


def test_the_light_that_align_asks_for_is_nearly_as_good_as_that_of_plan():
    setup, pairs = load_preset(), 3650
    counts = np.mean(simulate(100, seed=0, pair_rate_hz=pairs / setup.exposure_s) >= setup.threshold)
    assert counts == pytest.approx(BEST_COUNTS, abs=0.005)
    beam = Beam(setup.shape, 13, setup.sigma_plus_um, setup.sigma_minus_um, pairs, setup.quantum_efficiency)
    plan = plan_measurement(beam, simulated_response(setup), 1000)
    for mode in ("linear", "counting", "optimal"):
        assert 0.9 < getattr(plan, mode).peak_snr / getattr(plan, f"recommended_{mode}").peak_snr < 1
