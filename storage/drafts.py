"""Writing a file so that its name never holds half of it."""

import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pairscope.processing.common.errors import InputError, PairscopeError

REPLACE_ATTEMPTS, REPLACE_PAUSE_S = 20, 0.05


def check_target(path: Path, overwrite: bool) -> None:
    """Call it before long work too, so that the work is not wasted."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another name, or ask to overwrite it (--overwrite)")


@contextmanager
def draft_of(path: Path, overwrite: bool = True) -> Iterator[Path]:
    """A file to write, which takes the place of `path` once it is whole and on the disk."""
    check_target(path, overwrite)
    draft = path.with_name(f"{path.name[:100]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        if overwrite:
            replace_patiently(draft, path)
        else:
            _publish_new(draft, path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        hint = " (is it open in another program?)" if isinstance(error, PermissionError) else ""
        raise PairscopeError(f"cannot write {path}: {cause}{hint}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def replace_patiently(source: Path, target: Path) -> None:
    """Windows refuses for as long as a reader or a virus scanner has either file open."""
    for _ in range(REPLACE_ATTEMPTS - 1):
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(REPLACE_PAUSE_S)
    source.replace(target)


def _publish_new(draft: Path, path: Path) -> None:
    try:
        # Unlike a POSIX rename, this fails if the name was taken meanwhile.
        os.link(draft, path)
    except OSError:
        if os.path.lexists(path):
            raise InputError(
                f"{path} was written meanwhile by something else, and is not overwritten"
            ) from None
        # FAT and some network drives have no links.
        draft.rename(path)
