"""A progress bar for terminals and notebooks."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[int, int], None]
"""Called with frames done and frames in all, from any thread. It may raise to cancel."""


@contextmanager
def progress_bar(
    action: str, always: bool = False, unit: str = "frames"
) -> Iterator[Callable[[int, int | None], None]]:
    """Gives an `Advance`. Unless `always`, the bar shows only for long jobs, and only in a terminal."""
    from tqdm import tqdm

    shown = {} if always else {"delay": 1, "leave": False, "disable": None}
    with tqdm(desc=action, unit=f" {unit}", file=sys.stderr, **shown) as bar:  # type: ignore[call-overload]

        def advance(done: int, total: int | None) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield advance


@contextmanager
def reporting(progress: Advance | bool | None, action: str, unit: str = "frames") -> Iterator[Advance]:
    """For the API's `progress`: a function, True for a bar, or nothing."""
    if progress is True:
        with progress_bar(action, always=True, unit=unit) as advance:
            yield advance
    else:
        yield progress or (lambda done, total: None)
