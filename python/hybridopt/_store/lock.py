"""A writer's lock on its file.

On POSIX systems SQLite's own lock belongs to the process, which loses it on closing the file
anywhere, as after making a copy. The next reader would then remove the log from under the writer.
This lock belongs to one open file instead, and keeps out every other SQLite connection all the
same. SQLite's locks on Windows are of that kind already.
"""

import os
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from io import FileIO
from pathlib import Path
from weakref import WeakSet

_RETRY_SECONDS = 0.01
_HELD: WeakSet[FileIO] = WeakSet()


@contextmanager
def locked(file: Path, seconds: float) -> Iterator[bool]:
    """Create and lock the file. False means that the system has no such lock, and SQLite's must do.

    Raises:
        BlockingIOError: Another has held the file for all of `seconds`.
    """
    with FileIO(file, "a") as opened:
        _HELD.add(opened)
        yield _acquire(opened, time.monotonic() + seconds)


def _acquire(opened: FileIO, deadline: float) -> bool:
    if sys.platform == "win32":
        return False
    import fcntl

    while True:
        try:
            if sys.platform == "linux":  # where flock and SQLite's locks ignore each other
                whole_file = struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, 0, 0, 0)
                fcntl.fcntl(opened, fcntl.F_OFD_SETLK, whole_file)
            else:
                fcntl.flock(opened, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise
            time.sleep(_RETRY_SECONDS)
        except (OSError, AttributeError):  # this file system, or this build of Python, lacks it
            return False
        else:
            return True


def _close_inherited() -> None:
    """A forked child would share the lock, and keep it after the writer was killed."""
    for opened in list(_HELD):
        opened.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_inherited)
