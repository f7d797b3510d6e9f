"""Create and open the project's HDF5 files, each of which carries the name and the version of its format.

Opening checks both, and turns a wrong, newer or damaged file into an `InputError` that names it.

h5py is always given a Python file object and never a path. The HDF5 library then takes no file lock, and does not clash
with a handle to the same file that the user holds open in this process.
"""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import h5py

from ..errors import InputError, XLPotError
from ..files import PathLike, atomic_path
from .superblock import ConsistentReader


class HDF5Format(NamedTuple):
    """One of the project's kinds of HDF5 file.

    Attributes:
        name: the value of the file's attribute `format`.
        version: the value of its attribute `format_version`. Raise it when older releases would misread the file.
        description: what messages call such a file.
    """

    name: str
    version: int
    description: str


RECORD_FORMAT = HDF5Format("openmm-xlpot record", 4, "the record of a simulation")
FIT_FORMAT = HDF5Format("openmm-xlpot fit", 4, "the state of a fit")
CONTACTS_FORMAT = HDF5Format("openmm-xlpot contacts", 2, "the link model of a sample")
PHASE_RUN_FORMAT = HDF5Format("openmm-xlpot phase run", 1, "a run of `xlpot phases`")

_HDF5_SIGNATURE = b"\x89HDF"
"""The first bytes of an HDF5 file."""


@contextmanager
def create_versioned(path: PathLike, file_format: HDF5Format) -> Iterator[h5py.File]:
    """Yield an empty HDF5 file to fill. If the `with` block succeeds, it atomically replaces `path`.

    The name and the version of the format are added to the file's attributes.
    """
    with atomic_path(path) as temporary, _DeferredErrorFile(temporary, "w+") as raw:
        try:
            with h5py.File(raw, "w", libver="earliest", rdcc_nbytes=0) as file:
                yield file
                write_format_attributes(file, file_format)
        finally:
            if raw.failure:
                raise raw.failure


def write_format_attributes(root: h5py.Group, file_format: HDF5Format) -> None:
    """Write the name and the version of the format into the attributes of a root group."""
    root.attrs.update(format=file_format.name, format_version=file_format.version)


@contextmanager
def open_versioned(path: PathLike, file_format: HDF5Format) -> Iterator[h5py.File]:
    """Open an HDF5 file for reading, and check that it has this format, in this version or an earlier one.

    Errors within the `with` block that point to damage, such as a missing dataset, become an `InputError`.
    """
    with open_binary(path) as raw, open_hdf5_on(raw, path, file_format) as file:
        yield file


def open_binary(path: PathLike) -> ConsistentReader:
    """Open `path` as a binary file for reading. A record that is still being written is seen as it is now."""
    try:
        return ConsistentReader(path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give the path of an HDF5 file from xlpot.") from error


@contextmanager
def open_hdf5_on(raw: io.FileIO, path: PathLike, file_format: HDF5Format) -> Iterator[h5py.File]:
    """Do what `open_versioned` does on the open binary file `raw`, and leave that open. `path` serves for messages."""
    try:
        file = h5py.File(raw, "r")
    except (OSError, OverflowError, ValueError) as error:
        raw.seek(0)
        if raw.read(len(_HDF5_SIGNATURE)) != _HDF5_SIGNATURE:
            raise InputError(
                f"{path} is not an HDF5 file, so it is not {file_format.description}. Check the path."
            ) from error
        raise InputError(f"{path} is truncated or damaged: {error}. Copy it again from its source.") from error
    try:
        with file:
            _check_format(file, path, file_format)
            yield file
    except XLPotError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, OverflowError, AttributeError) as error:
        raise InputError(f"{path} is damaged or incomplete: {error}. Copy it again from its source.") from error


def _check_format(file: h5py.File, path: PathLike, file_format: HDF5Format) -> None:
    """Raise `InputError` if the file has another format, or a newer version than this release reads."""
    name = str(file.attrs.get("format"))
    if name != file_format.name:
        known = RECORD_FORMAT, FIT_FORMAT, CONTACTS_FORMAT, PHASE_RUN_FORMAT
        descriptions = {other.name: other.description for other in known}
        found = descriptions.get(name, "an HDF5 file from another program")
        raise InputError(f"{path} is {found}, not {file_format.description}. Check the path.")
    version = int(file.attrs["format_version"])
    if version > file_format.version:
        raise InputError(
            f"{path} has the format version {version}, and this release reads up to {file_format.version}. "
            "Upgrade openmm-xlpot to read it."
        )


class _DeferredErrorFile(io.FileIO):
    """A binary file that keeps a write error in `failure`, for its owner to raise later, and skips further writes.

    The HDF5 library must not see such an error (a full disk, say): it then cannot close the file, and may crash.
    """

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        unwritten = memoryview(data).cast("B")
        size = len(unwritten)
        try:
            while unwritten and not self.failure:
                unwritten = unwritten[super().write(unwritten) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return 0
