"""`analyze` takes dim frames pair by pair, and gives what their transforms give."""

import numpy as np
import pytest

from pairscope.app import api
from pairscope.app.batch import frame_spans, sparse_spans
from pairscope.app.batch.analysis import analyze_stacks
from pairscope.app.batch.execution import Execution
from pairscope.processing.accumulators.pairs.of_frames import SparseSums
from pairscope.storage.run.writer import RunWriter
from pairscope.storage.stack import FrameTable, ReadOptions
from tests.batch.recordings import assert_same_result
from tests.sparse_scenes import assert_same_state, dim_frames

SHAPE, FRAMES = (24, 29), 1500
BITS = ReadOptions(raw_shape=SHAPE, raw_dtype="bit")


@pytest.fixture
def paired(monkeypatch):
    """The numbers of the frames that went pair by pair."""
    seen, add = [], SparseSums.add
    monkeypatch.setattr(SparseSums, "add", lambda *given: (seen.extend(given[2]), add(*given))[1])
    return seen


def packed_file(path, frames):
    np.packbits(frames, axis=-1).tofile(path)
    return path


def densely(monkeypatch, *inputs, **choices):
    with monkeypatch.context() as patch:
        patch.setattr(sparse_spans, "takes_lit_frames", lambda *_: False)
        return api.analyze(*inputs, **choices)


@pytest.mark.parametrize(
    "choices",
    [
        {"band": True},
        {"estimator": "windowed", "crop": (2, 3, 20, 22), "frame_range": (37, 1400), "full": True},
    ],
)
def test_the_figures_are_the_same_either_way(choices, tmp_path, paired, monkeypatch):
    stack = api.open_frames(packed_file(tmp_path / "dim.bin", dim_frames(FRAMES, SHAPE, 2)), BITS)
    sparse = api.analyze(stack, smooth_light=True, **choices)
    assert len(set(paired)) == sparse.sums.frames
    dense = densely(monkeypatch, stack, smooth_light=True, **choices)
    assert_same_result(sparse, dense)
    assert_same_state(sparse.sums.state(), dense.sums.state())
    assert sparse.figures.pairs_detected
    assert (sparse.figures.headline, sparse.figures.doubts) == (dense.figures.headline, dense.figures.doubts)
    for key, figure in dense.figures.named().items():
        np.testing.assert_allclose(
            *np.array([sparse.figures.named()[key][:2], figure[:2]], float), 1e-3, err_msg=key
        )


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["successive", "windowed", "covariance"])
def test_bright_frames_among_dim_ones_are_transformed(estimator, tmp_path, paired, monkeypatch):
    """The full Γ of 4,096 frames or more leaves only a sample to the projections."""
    frames = dim_frames(4200, (12, 13), 0.7)
    frames[700:740] = np.random.default_rng(0).random((40, 12, 13)) < 0.6
    np.save(path := tmp_path / "mixed.npy", frames)
    choices = {"estimator": estimator, "full": True, "screen": False, "smooth_light": True}
    sparse, dense = api.analyze(path, **choices), densely(monkeypatch, path, **choices)
    assert {0, 4199} <= set(paired)
    assert not set(paired) & set(range(700, 740))
    assert_same_result(sparse, dense)
    assert_same_state(sparse.sums.state(), dense.sums.state())


def test_bad_frames_are_counted_alike(tmp_path, paired, monkeypatch):
    frames = dim_frames(FRAMES, (96, 96), 42)
    frames[300], frames[749:751], frames[1000], frames[1200] = (
        0,
        frames[748],
        1,
        frames[1200:1206].max(axis=0),
    )
    np.save(path := tmp_path / "spoilt.npy", frames)
    sparse, dense = api.analyze(path), densely(monkeypatch, path)
    assert {749, 750} <= set(paired) & set(sparse.sums.rejected)
    assert 1000 in set(sparse.sums.rejected) - set(paired)
    assert_same_state(sparse.sums.rejected.state(), dense.sums.rejected.state())
    assert_same_result(sparse, dense)


def test_bright_frames_and_thresholds_stay_with_the_transforms(paired):
    api.analyze(np.random.default_rng(0).random((300, 8, 8)) < 0.3)
    above_all = api.analyze(dim_frames(300, (8, 8), 1), mode="counting", threshold=2)
    assert (paired, above_all.direct.any()) == ([], False)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["run", "files"])
def test_packed_bits_are_unpacked_only_to_place_the_peak(kind, tmp_path, monkeypatch):
    frames = dim_frames(FRAMES, SHAPE, 4)
    if kind == "run":
        lost = 2 * (np.arange(len(frames)) % 500 == 499)
        numbers, inputs, options = np.arange(len(frames)) + lost.cumsum(), tmp_path / "run", None
        with RunWriter(inputs, SHAPE, np.uint8, {"camera": {}, "analysis": {}}, threshold_bits=1) as writer:
            writer.append(frames, FrameTable(numbers, numbers * 1e-5, lost))
            writer.close("frame count reached")
    else:
        inputs, options = tmp_path / "files", BITS
        inputs.mkdir()
        for index, part in enumerate(np.split(frames, 3)):
            packed_file(inputs / f"part{index}.bin", part)
    stack = api.open_frames(inputs, options)
    dense, add_span = densely(monkeypatch, stack), frame_spans.add_span

    def without_unpacking(*given):
        with monkeypatch.context() as patch:
            patch.delattr(np, "unpackbits")
            add_span(*given)

    monkeypatch.setattr(frame_spans, "add_span", without_unpacking)
    assert_same_result(api.analyze(stack), dense)


@pytest.mark.slow
def test_a_checkpoint_holds_the_pairs(tmp_path, paired, monkeypatch):
    monkeypatch.setattr(frame_spans, "FIRST_ROUND_FRAMES", 600)
    np.save(path := tmp_path / "dim.npy", dim_frames(2400, SHAPE, 2))

    def analyse(progress):
        with api.open_frames(path) as stack:
            return analyze_stacks([stack], {}, progress=progress, execution=Execution(checkpoint_every_s=0))

    def cancel(done, _):
        if done > 1300:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        analyse(cancel)
    paired.clear()
    resumed = analyse(None)
    assert sorted(paired) == list(range(1200, 2400))
    assert_same_result(resumed, densely(monkeypatch, path))
