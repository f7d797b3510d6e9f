"""Our HDF5 files carry the name and version of their format, and are opened and created only here.

HDF5 is handed a Python file, never a name. It then takes no lock, and does not tie us to a handle with other flags that
the user may hold in the same process.
"""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import h5py

from ..errors import InputError, XLPotError
from ..files import PathLike, atomic_path
from .superblock import SteadyFile


class Format(NamedTuple):
    """A file format. `version` rises when older releases would misread it; `noun` names it in messages."""

    name: str
    version: int
    noun: str


RECORD_FORMAT = Format("openmm-xlpot record", 3, "the record of a simulation")
FIT_FORMAT = Format("openmm-xlpot fit", 3, "the state of a fit")
CONTACTS_FORMAT = Format("openmm-xlpot contacts", 1, "the link model of a sample")
PHASE_RUN_FORMAT = Format("openmm-xlpot phase run", 1, "a run of `xlpot phases`")


@contextmanager
def create_stamped(path: PathLike, kind: Format) -> Iterator[h5py.File]:
    """An empty HDF5 file, which is stamped and replaces `path` in one step if the block succeeds."""
    with atomic_path(path) as temporary, _PatientFile(temporary, "w+") as raw:
        try:
            with h5py.File(raw, "w", libver="earliest", rdcc_nbytes=0) as file:
                yield file
                stamp(file, kind)
        finally:
            if raw.failure:
                raise raw.failure


def stamp(root: h5py.Group, kind: Format) -> None:
    """Mark a file as one of this format."""
    root.attrs.update(format=kind.name, format_version=kind.version)


@contextmanager
def open_stamped(path: PathLike, kind: Format) -> Iterator[h5py.File]:
    """Open a file of ours for reading. Any damage that the block runs into becomes an `InputError`."""
    with open_bytes(path) as raw, view_stamped(raw, path, kind) as file:
        yield file


def open_bytes(path: PathLike) -> SteadyFile:
    """`path` opened for reading. A record that is being written stays as it is now."""
    try:
        return SteadyFile(path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give the path of an HDF5 file from xlpot.") from error


@contextmanager
def view_stamped(raw: io.FileIO, path: PathLike, kind: Format) -> Iterator[h5py.File]:
    """As `open_stamped`, on a file that is open already and stays so."""
    try:
        file = h5py.File(raw, "r")
    except (OSError, OverflowError, ValueError) as error:
        raw.seek(0)
        if raw.read(4) != b"\x89HDF":
            raise InputError(f"{path} is not an HDF5 file, so it is not {kind.noun}. Check the path.") from error
        raise InputError(f"{path} is truncated or damaged: {error}. Copy it again from its source.") from error
    try:
        with file:
            _check_stamp(file, path, kind)
            yield file
    except XLPotError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, OverflowError, AttributeError) as error:
        raise InputError(f"{path} is damaged or incomplete: {error}. Copy it again from its source.") from error


def _check_stamp(file: h5py.File, path: PathLike, kind: Format) -> None:
    name = str(file.attrs.get("format"))
    if name != kind.name:
        ours = {other.name: other.noun for other in (RECORD_FORMAT, FIT_FORMAT, CONTACTS_FORMAT, PHASE_RUN_FORMAT)}
        found = ours.get(name, "an HDF5 file from another program")
        raise InputError(f"{path} is {found}, not {kind.noun}. Check the path.")
    if (version := int(file.attrs["format_version"])) > kind.version:
        raise InputError(
            f"{path} has the format version {version}, and this release reads up to {kind.version}. "
            "Upgrade openmm-xlpot to read it."
        )


class _PatientFile(io.FileIO):
    """Keeps a failed write from HDF5, which cannot close a file after one and may crash. The owner raises it."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return 0
