"""The full Γ in the checkpoints of a live measurement."""

import shutil
from contextlib import closing
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest

from pairscope.app.control.recovery import Checkpointer, abandoned_checkpoints, load_checkpoint
from pairscope.app.live.full import checkpoint as full_recovery
from pairscope.app.live.full.beside_sums import FullWish
from pairscope.app.live.step3_recorder import Limit
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.processing.common import sizes
from pairscope.processing.common.errors import InputError
from pairscope.processing.results.result import reconstruct
from tests.batch.recordings import tensor_of
from tests.brute_force import assert_close, covariance_tensor
from tests.live.conftest import until
from tests.results import assert_same_result
from tests.setups import SMALL

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def checkpointer(live, monkeypatch):
    """It saves only when told to. The first time that it sees a full Γ, that is not due yet."""
    monkeypatch.setattr(full_recovery, "INTERVAL_S", 0)
    live.keep_full(FullWish(True)).result()
    with closing(Checkpointer(live, interval_s=1e6)) as checkpointer:
        measure(live)
        checkpointer._save()
        assert load_checkpoint(checkpointer.path).full is None
        yield checkpointer


def measure(session):
    session.start(Limit(300)).result()
    until(lambda: not session.running and not session.counts.queued)


def test_the_full_gamma_comes_back_as_it_was(live, checkpointer):
    checkpointer._save()
    with live.held_result() as result:
        expected = tensor_of(result.full)
    measure(live)
    checkpointer.close(keep=True)
    stored = load_checkpoint(checkpointer.path)
    assert (stored.full().frames, stored.sums.frames) == (300, 600)
    assert np.array_equal(tensor_of(stored.full()), expected)


@pytest.mark.slow
@pytest.mark.parametrize("change", ["reset", "estimator", "off"])
def test_it_never_stays_beside_other_sums(live, checkpointer, change):
    checkpointer._save()
    assert load_checkpoint(checkpointer.path).full
    {
        "reset": live.reset,
        "estimator": lambda: live.configure(estimator="covariance"),
        "off": lambda: live.keep_full(FullWish()),
    }[change]().result()
    measure(live)
    checkpointer._save()
    assert load_checkpoint(checkpointer.path).full is None


def test_saving_gives_up_before_it_costs_a_frame(live, checkpointer, monkeypatch):
    monkeypatch.setattr(full_recovery, "DANGEROUS_FILL", -1)
    measure(live)
    checkpointer._save()
    stored = load_checkpoint(checkpointer.path)
    assert (stored.sums.frames, stored.full) == (600, None)
    assert not list(checkpointer.path.parent.glob("*.partial"))


def test_sums_that_come_back_without_one_begin_a_new_one(live, checkpointer):
    live.resume(load_checkpoint(checkpointer.path)).result()
    assert live._pipeline.measurement.full is None
    measure(live)
    with live.held_result() as result:
        assert (result.full.frames, result.sums.frames) == (300, 600)


def test_a_damaged_one_spares_the_light_sums(checkpointer):
    checkpointer.path.with_name("full.h5").write_bytes(b"damaged")
    stored = load_checkpoint(checkpointer.path)
    assert stored.sums.frames == 300
    with pytest.raises(InputError, match=r"full\.h5 cannot be read"):
        stored.full()


def test_one_that_could_not_be_loaded_is_not_thrown_away(live, checkpointer):
    checkpointer._save()
    checkpointer.close(keep=True)
    with closing(Checkpointer(live, interval_s=1e6)) as successor:
        successor.adopt(checkpointer.path, None)
    assert abandoned_checkpoints() == [checkpointer.path]
    assert load_checkpoint(checkpointer.path).full().frames == 300


def test_format_1_opens(tmp_path):
    shutil.copy(FIXTURES / "result_v1.h5", tmp_path / "result.h5")
    shutil.copy(FIXTURES / "full_checkpoint_v1.h5", tmp_path / "full.h5")
    frames = np.arange(60).reshape(5, 3, 4) ** 2 % 17
    full = load_checkpoint(tmp_path / "result.h5").full()
    assert_close(tensor_of(full), covariance_tensor(frames, np.arange(5), "successive"))


def test_a_checkpoint_of_large_frames_has_no_views_and_opens_whole(session, monkeypatch):
    monkeypatch.setattr(sizes, "LARGE_PIXELS", 100)
    session.connect(partial(SimulatedCamera, SMALL, seed=0)).result()
    session.configure(band=True).result()
    with closing(Checkpointer(session, interval_s=1e6)) as checkpointer:
        measure(session)
        checkpointer._save()
        with h5py.File(checkpointer.path) as file:
            assert list(file["raw"]) == ["band"]
        opened, expected = reconstruct(*load_checkpoint(checkpointer.path)), session.result()
    assert_same_result(opened, expected)
    assert_close(np.nan_to_num(opened.gamma["pair_image"]), np.nan_to_num(expected.gamma["pair_image"]))
