"""The lock that tells a run being recorded from one whose recorder died.

The operating system drops a lock when its process ends, however it ends, and a paused recording
keeps it. The age of the files could tell neither.
"""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path

from pairscope.storage.run.layout import LOCK_NAME

_RESERVE_BYTES = 2**16

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int, *, exclusive: bool) -> None:
        # Windows locks bar reading. One beyond the end lets a live run be copied.
        os.lseek(descriptor, _RESERVE_BYTES * 16, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        if not exclusive:
            msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
else:
    import fcntl

    def _lock(descriptor: int, *, exclusive: bool) -> None:
        fcntl.flock(descriptor, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)


class RunLock:
    """Raises `FileExistsError` if another writer has claimed the folder."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / LOCK_NAME
        self._file = self.path.open("xb", buffering=0)
        with suppress(OSError):
            # Random, so that a compressing file system sets the space aside too.
            self._file.write(os.urandom(_RESERVE_BYTES))
        with suppress(OSError):  # Some network drives have no locks.
            _lock(self._file.fileno(), exclusive=True)

    def free_reserve(self) -> None:
        """Make room on a full disk for the last run.json."""
        with suppress(OSError):
            self._file.truncate(0)

    def release(self) -> None:
        """The file stays, and tells readers at once that nobody is recording."""
        with suppress(OSError):
            self._file.close()

    def remove(self) -> None:
        self.release()
        with suppress(OSError):
            self.path.unlink()


def is_locked(folder: Path) -> bool | None:
    """None if that cannot be found out."""
    try:
        file = (folder / LOCK_NAME).open("rb", buffering=0)
    except OSError:
        return None
    with file:
        try:
            _lock(file.fileno(), exclusive=False)
        except OSError as error:
            return True if error.errno in (errno.EAGAIN, errno.EACCES) else None
    return False
