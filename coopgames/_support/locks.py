"""A lock on an open file itself, so that no lock file is made, emptied or deleted beside it."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

if sys.platform == "win32":
    import msvcrt
    import time

    _FAR_BYTE = 2**31 - 2  # Windows lets nobody read a locked byte, so it lies past the data

    def _acquire(file: IO[bytes], wait: bool) -> None:
        """Lock one byte. If it is held, keep trying, or without `wait` raise BlockingIOError."""
        file.seek(_FAR_BYTE)
        while True:
            try:
                return msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            except PermissionError:
                if not wait:
                    raise BlockingIOError from None
                time.sleep(0.01)

    def _release(file: IO[bytes]) -> None:
        file.seek(_FAR_BYTE)
        msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _flock(file: IO[bytes], operation: int) -> None:
        """Call `flock`, but do nothing where the file system has no locks."""
        try:
            fcntl.flock(file, operation)
        except OSError as error:
            # Some clusters' file systems have no locks, and must still be usable.
            if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP):
                raise

    def _acquire(file: IO[bytes], wait: bool) -> None:
        if wait:
            _flock(file, fcntl.LOCK_EX)
        else:
            _flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _release(file: IO[bytes]) -> None:
        _flock(file, fcntl.LOCK_UN)


@contextmanager
def locked(file: IO[bytes], wait: bool = True) -> Iterator[None]:
    """Hold an exclusive lock on the file inside the block, against other threads and processes.

    If another holds it, this waits. With `wait` false, it raises BlockingIOError instead.
    """
    _acquire(file, wait)
    try:
        yield
    finally:
        _release(file)
