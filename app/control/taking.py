"""Taking frames that were exposed after a call, without restarting the stream."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol, TypeVar

from pairscope.app.control.run_state import RunState
from pairscope.app.live.fresh_frames import FreshFrames
from pairscope.app.live.step1_feed import Source, protection
from pairscope.app.live.step2_pipeline import takes_the_same_frames
from pairscope.hardware.camera import FrameBlock
from pairscope.hardware.errors import UnsafeError
from pairscope.processing.common.errors import InputError
from pairscope.processing.results.decisions import Choices

Value = TypeVar("Value")

BLOCK_BYTES, WAIT_S = 2**22, 0.05
CHANGED = "the camera or its settings have changed since the scan began: restore them, or begin a new scan"


class Circumstances(NamedTuple):
    source: Source
    choices: Choices
    metadata: dict[str, Any]
    """What a run would store of both."""


class Commands(Protocol):
    """What is needed of the `Session`."""

    def submit(self, command: Callable[[], Value]) -> Future[Value]: ...

    def outcome(self, command: Future[Value]) -> Value: ...

    def running_problem(self) -> Exception | None: ...


class FrameTaker:
    def __init__(self, run: RunState, commands: Commands) -> None:
        self._run, self._commands = run, commands

    def circumstances(self) -> Circumstances:
        """What the camera's next frames are, and how they are to be analysed."""

        def command() -> Circumstances:
            source, pipeline = self._run.connected().source, self._run.pipeline
            if self._run.playback:
                raise InputError("this needs a camera, and not a replay: 'pairscope scan' reads files")
            return Circumstances(source, pipeline.choices, pipeline.run_metadata(source))

        return self._commands.outcome(self._commands.submit(command))

    def take(
        self,
        count: int,
        camera: Mapping[str, Any],
        sink: Callable[[FrameBlock], None],
        meanwhile: Callable[[], None] = lambda: None,
    ) -> None:
        """Hands `count` frames to `sink` on this thread. It starts a stopped camera, and leaves it on.

        `camera` describes the one that they must come from. `meanwhile` is called often, and may raise.
        A pause only delays the end.
        """
        with self._fresh(count, camera) as fresh:
            while count:
                meanwhile()
                block = fresh.queue.take(BLOCK_BYTES, WAIT_S)
                # After the block, so that one of other settings is never handed on.
                if (feed := self._run.feed) and not takes_the_same_frames(camera, feed.source):
                    # A guard also changes them, and tells why once its command has ended.
                    problem = self._commands.outcome(self._commands.submit(self._commands.running_problem))
                    raise problem or InputError(CHANGED)
                if block:
                    sink(block)
                    count -= len(block)
                elif problem := self._commands.running_problem():
                    raise problem

    def make_safe(self) -> str:
        """Stop, set the gain to 0 and close the shutter. Says how much of that this camera allows."""

        def command() -> str:
            if (feed := self._run.feed) is None:
                return "the camera is closed"
            try:
                self._run.pause()
            finally:
                feed.make_safe()
            self._run.pipeline.expect(feed.source)
            return protection(feed.source.capabilities)

        try:
            return self._commands.outcome(self._commands.submit(command))
        except UnsafeError:
            self._run.unsafe = True
            raise

    def holds_back(self) -> bool:
        """Tells the feed what is awaited, on the camera's thread. True if it is to stand still for now."""
        feed, fresh = self._run.feed, self._run.pipeline.fresh
        if feed is None:
            return False
        feed.awaited = fresh.missing if fresh and fresh.queue.fill < 1 else 0
        return feed.running and feed.on_demand and not feed.awaited

    @contextmanager
    def _fresh(self, count: int, camera: Mapping[str, Any]) -> Iterator[FreshFrames]:
        run = self._run

        def begin() -> FreshFrames:
            feed = run.connected()
            if not takes_the_same_frames(camera, feed.source):
                raise InputError(CHANGED)
            if not feed.running:
                run.start()
                # It would otherwise run flat out between steps, and a seed would not repeat a scan.
                feed.on_demand = not feed.source.capabilities.real_time
            run.pipeline.fresh = FreshFrames(feed.first_unexposed(), count)
            return run.pipeline.fresh

        try:
            yield self._commands.outcome(self._commands.submit(begin))
        finally:
            self._commands.submit(lambda: setattr(run.pipeline, "fresh", None))
