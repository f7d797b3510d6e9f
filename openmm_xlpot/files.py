"""Writes files safely, so that a result is never lost, half written or written by two processes at once.

`atomic_path` writes to a temporary file and then renames it to the result's name, so a crash cannot leave half a file.
`writer_lock` keeps a second process from writing the same result. `explained_write_errors` turns the operating system's
error codes into messages that tell the user what to do.
"""

from __future__ import annotations

import errno
import glob
import os
import secrets
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .errors import ComputationError, InputError

PathLike = str | os.PathLike[str]

_DISK_FULL = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}
"""The error codes for a full disk, an exhausted quota and a file that is too large."""

_LOCKS_UNSUPPORTED = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP}
"""The error codes of a file system that has no locks. EOPNOTSUPP and ENOTSUP differ on macOS, though not on Linux."""

_NOT_WRITABLE = {errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR, errno.EISDIR, errno.EEXIST, errno.ENAMETOOLONG}
"""The error codes for a path at which the user cannot create a file."""

_INVALID_NAME = {errno.EINVAL, errno.ENOENT}
"""The error codes that Windows gives for a forbidden character, a missing drive and a path that is too long."""

RENAME_RETRY_SECONDS = 2.0
"""How long a refused rename is tried again. On Windows, any reader or virus scanner blocks it for a moment."""


class FileInUse(InputError):
    """A file cannot be replaced, because another program holds it open or because it is read-only."""


def refuse_overwrite(path: PathLike, overwrite: bool) -> None:
    """Raise `InputError` if `path` exists, unless the user has asked to `overwrite` it."""
    if not overwrite and os.path.lexists(path):
        raise InputError(
            f"{path} exists already. Choose another name, or replace it with --overwrite (overwrite=True in Python)."
        )


@contextmanager
def explained_write_errors(path: PathLike) -> Iterator[None]:
    """Turn an `OSError` from writing `path` within the `with` block into an error that gives the cause and the cure."""
    try:
        yield
    except OSError as error:
        if error.errno in _DISK_FULL:
            raise ComputationError(
                f"Cannot write {path}: the disk or your quota is full ({os.strerror(error.errno)}). What was saved "
                "earlier is intact. Free some space, then run the same command again."
            ) from error
        if error.errno == errno.EACCES and os.path.isfile(path) and os.access(Path(path).parent, os.W_OK):  # noqa: PTH113
            raise FileInUse(
                f"Cannot write {path}: it is open in another program, such as Excel, or it is read-only. Close it, "
                "then run the same command again."
            ) from error
        if error.errno in _NOT_WRITABLE:
            raise InputError(
                f"Cannot write {path}: {os.strerror(error.errno)}. Choose a folder in which you may create files."
            ) from error
        if error.errno in _INVALID_NAME:
            raise InputError(
                f"Cannot write {path}: {os.strerror(error.errno)}. Check the drive, and choose a short name without "
                'any of < > : " | ? *.'
            ) from error
        raise


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path to write to, and rename it to `path` in one step if the `with` block succeeds.

    The temporary file has the same suffix, and missing folders are created. If the process is killed, `path` is
    untouched, and the next call removes the temporary file that was left behind.
    """
    with explained_write_errors(path):
        target = Path(path).resolve()  # if the path is a symbolic link, replace the file that it points to
        if target.is_dir():
            raise InputError(f"{path} is a folder; give the name of a file.")
        if target.exists() and not target.is_file():
            raise InputError(f"{path} is a device or a pipe; give the name of an ordinary file.")
        target.parent.mkdir(parents=True, exist_ok=True)
        prefix = f".{target.name}.partial-"
        for leftover in target.parent.glob(f"{glob.escape(prefix)}*"):
            with suppress(OSError):
                leftover.unlink()
        temporary = target.with_name(f"{prefix}{secrets.token_hex(4)}{target.suffix}")
        try:
            yield temporary
            with temporary.open("r+b") as written:
                sync(written.fileno())
            replace_with_retries(temporary, target)
        except BaseException:
            with suppress(OSError):
                temporary.unlink()
            raise
    _sync_folder(target.parent)


def sync(descriptor: int) -> None:
    """Wait until all that was written to an open file is on the disk, so that it gets there before any later write.

    On macOS, `fsync` leaves the data in the drive's own cache, so the stronger F_FULLFSYNC is tried first.
    """
    with suppress(ImportError, KeyError, OSError):  # not macOS, or a disk without F_FULLFSYNC
        import fcntl

        fcntl.fcntl(descriptor, vars(fcntl)["F_FULLFSYNC"])
        return
    os.fsync(descriptor)


def is_same_destination(one: Path, other: Path) -> bool:
    """Return whether writing to one path would replace the file at the other.

    macOS ignores the case of file names, so two paths that differ in case may name one file. Two hard links with
    different names do not count, since replacing one leaves the other.
    """
    one, other = one.resolve(), other.resolve()
    with suppress(OSError):
        return one.samefile(other) and str(one).casefold() == str(other).casefold()
    return one == other


def remove(path: Path) -> None:
    """Delete a file if it exists, and explain a refusal to the user."""
    with explained_write_errors(path):
        path.unlink(missing_ok=True)


def refuse_if_in_use(path: Path) -> None:
    """Raise `FileInUse` if another program has locked this file. Call it before a long job that will replace it."""
    with explained_write_errors(path), suppress(FileNotFoundError, IsADirectoryError):
        if os.access(path, os.W_OK):
            path.open("r+b").close()


def replace_with_retries(source: Path, target: Path) -> None:
    """Rename `source` to `target`, and retry for `RENAME_RETRY_SECONDS` while another program holds either open."""
    deadline = time.monotonic() + RENAME_RETRY_SECONDS
    while time.monotonic() < deadline:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(0.05)
    source.replace(target)


@contextmanager
def writer_lock(path: PathLike) -> Iterator[None]:
    """Make this process the only writer of a file or an existing folder. Raise `InputError` if it has a writer.

    The lock is released when the `with` block or the process ends. It is held on an empty hidden file, because readers
    of an HDF5 file take a lock of their own on the result itself.
    """
    with ExitStack() as stack:
        with explained_write_errors(path):
            target = Path(path).resolve()
            lock_file = target / ".lock" if target.is_dir() else target.with_name(f".{target.name}.lock")
            lock_file.parent.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(_hold_lock(lock_file))
            except (BlockingIOError, TimeoutError):
                raise InputError(
                    f"{path} is being written by another run. Wait for that run or stop it, or choose another name."
                ) from None
        yield


@contextmanager
def _hold_lock(lock_file: Path) -> Iterator[None]:
    """Hold an exclusive lock on `lock_file`, or raise `BlockingIOError` or `TimeoutError` if another process has it.

    We use the `filelock` package on Windows, and call `flock` directly elsewhere. On POSIX, `filelock` would leave the
    file behind, or fall back on a kind of lock that outlives a killed job.
    """
    if sys.platform == "win32":
        import filelock

        with filelock.FileLock(lock_file, timeout=0, thread_local=False):
            yield
        return
    import fcntl

    owner_pid = os.getpid()
    while True:
        with lock_file.open("ab") as held:
            try:
                fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno not in _LOCKS_UNSUPPORTED:
                    raise
                warnings.warn(
                    f"{lock_file.parent} offers no file locks; start only one run for each result.", stacklevel=1
                )
            if not _is_same_open_file(held.fileno(), lock_file):
                continue  # the previous holder deleted the file after we opened it, so our lock excludes nobody
            try:
                yield
            finally:
                # A forked child also leaves this block, and must not delete its parent's lock.
                if os.getpid() == owner_pid and _is_same_open_file(held.fileno(), lock_file):
                    lock_file.unlink()
            return


def _is_same_open_file(descriptor: int, path: Path) -> bool:
    """Return whether `path` still names the file that is open as `descriptor`."""
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


def _sync_folder(folder: Path) -> None:
    """Write a folder's entries to the disk, where the system allows it, so that a rename survives a power cut."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
