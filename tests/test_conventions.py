"""What a Python user expects of the package."""

import inspect
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import pairscope
from pairscope.app import api
from pairscope.processing.frames.settings import SETTINGS


def test_the_package_gives_the_api_and_loads_it_only_when_asked():
    assert {name: getattr(pairscope, name) for name in pairscope.__all__} == {
        name: getattr(api, name) for name in api.__all__
    }
    assert "analyze" in dir(pairscope)
    with pytest.raises(AttributeError):
        pairscope.analyse  # noqa: B018
    program = (
        "import sys, pairscope.app.cli.main; sys.exit('numpy' in sys.modules and 'numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_the_package_runs_as_the_command():
    printed = subprocess.run(
        [sys.executable, "-m", "pairscope", "--version"], capture_output=True, text=True, check=True
    )
    assert printed.stdout == f"pairscope {pairscope.__version__}\n"


@pytest.mark.parametrize("name", [name for name in api.__all__ if inspect.isfunction(getattr(api, name))])
def test_every_parameter_of_a_public_function_is_described(name):
    function = getattr(api, name)
    described = inspect.getdoc(function).partition("Parameters\n")[2]
    listed = {
        word.strip("*,") for line in described.splitlines() if line[:1].strip() for word in line.split()
    }
    assert set(inspect.signature(function).parameters) - {"unknown"} <= listed


def test_every_setting_is_a_keyword_of_analyze():
    assert SETTINGS.keys() <= inspect.signature(api.analyze).parameters.keys()


def test_a_result_draws_itself_and_long_calls_show_a_bar(capsys):
    frames = pairscope.simulate(300, shape=(16, 20), progress=True)
    result = pairscope.analyze(frames, band=True, progress=True)
    with pairscope.open_camera(shape=(16, 20), real_time=False) as camera:
        camera.acquire(300, progress=True)
    printed = capsys.readouterr().err
    assert all(f"{action}: 100%" in printed for action in ("simulating", "analysing", "acquiring"))
    for view in ("all_rows", "pair_image", "minus"):
        assert isinstance(figure := result.plot(view), Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(pairscope.InputError, match="there is no image 'pairs'"):
        result.plot("pairs")


def test_analyze_refuses_masked_and_ragged_arrays():
    with pytest.raises(pairscope.InputError, match="masked pixels"):
        pairscope.analyze(np.ma.masked_equal(np.arange(320).reshape(5, 8, 8), 7))
    with pytest.raises(pairscope.InputError, match="not all of one shape"):
        pairscope.analyze([np.zeros((8, 8)), np.zeros((8, 9))])
