import gc
import os
import threading
from pathlib import Path

import hypothesis
import pytest

# Not the user's cache, which `compiled_as_needed` would mislead.
os.environ["NUMBA_CACHE_DIR"] = str(Path(__file__).parents[1] / "build" / "kernels")
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# Each core has a worker already, and a second BLAS thread would only spin beside the other one.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The compiler makes millions of objects, and with the default the collector keeps passing over them all.
gc.set_threshold(20_000)
if "WINDIR" in os.environ:
    # The offscreen platform finds no fonts on Windows by itself.
    os.environ.setdefault("QT_QPA_FONTDIR", str(Path(os.environ["WINDIR"], "Fonts")))

hypothesis.settings.register_profile("pairscope", deadline=None, database=None)
hypothesis.settings.load_profile("pairscope")


@pytest.fixture(autouse=True, scope="session")
def compiled_as_needed():
    """No test waits for kernels that it does not use. Those of the first start have caches of their own."""
    from pairscope.app.control.first_start import mark_compiled

    mark_compiled()


@pytest.fixture(autouse=True)
def private_home(tmp_path_factory, monkeypatch):
    """Settings, logs and checkpoints of the person who runs the tests stay untouched."""
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("PAIRSCOPE_HOME", str(home))
    return home


@pytest.fixture(autouse=True)
def no_thread_left():
    yield
    left = [thread for thread in threading.enumerate() if thread.name.startswith("pairscope")]
    for thread in left:
        thread.join(5)
    assert not [thread.name for thread in left if thread.is_alive()]
