"""Build the metadata region of a crash-safe HDF5 file: the bytes of everything but the rows of its growing datasets.

A simulation's HDF5 file (its *record*) must stay readable if the process is killed. The HDF5 library overwrites
metadata in place, and so cannot promise that. The class `GrowingFile` therefore appends rows to the file without the
library. To make them visible, it writes a complete new copy of the metadata, and then points the file's first bytes
(the superblock) at that copy. This module builds the copy.

The region has the groups, the attributes, the small datasets, and the header of each growing dataset with its length.
The library builds it in a file in memory, which is arranged so that all addresses are already those of the real file.
Each growing dataset's header is then patched to point to its *chunk B-tree*. That is the structure, also written by
`GrowingFile`, from which a reader learns where each chunk of rows lies.

Both steps rely on how the library lays out a file of its oldest format. Each checks what it relies on, and
`self_check` tries them before the first record is written.
"""

from __future__ import annotations

import importlib.metadata
import io
import struct
from collections.abc import Callable, Mapping

import h5py

from ..errors import ComputationError
from .chunk_index import UNDEFINED_ADDRESS
from .growing_dataset import GrowingDataset, RowFormat
from .superblock import SUPERBLOCK_PREFIX

TESTED_H5PY = "3.16"
"""The newest release of h5py that the writer is known to work with. The error message recommends it."""

_OBJECT_HEADER_VERSION = 1
"""The first byte of a dataset's header in the oldest format. Later versions have a checksum, which a patch breaks."""

_OBJECT_HEADER_BYTES = 272
"""The size that HDF5 gives the header of a new dataset: a prefix of 16 bytes, and 256 for its messages."""


def build_metadata_region(
    address: int,
    datasets: Mapping[str, GrowingDataset],
    formats: Mapping[str, RowFormat],
    write_metadata: Callable[[h5py.Group], None],
) -> memoryview:
    """Return the bytes of a metadata region that is to be written at this address of the file.

    `datasets` and `formats` describe the growing datasets by their path. `write_metadata` adds all other contents to
    the root group.
    """
    image = _FileImage(address)
    header_addresses = {}
    # `track_order` is given wherever the layout matters, because users can change its default in h5py's configuration.
    with h5py.File(image, "r+", libver="earliest") as file:
        root = file.create_group("root", track_order=False)
        if h5py.h5o.get_info(root.id).addr != address:
            raise unexpected_layout("a new group does not begin at the end of the file")
        # `GrowingFile` alternates between two places for the region, so a later region overwrites this one. With the
        # growing datasets first, their headers land on the same addresses again, and a reader that remembers such an
        # address still finds the same dataset there.
        for name, row_format in formats.items():
            dataset = _create_empty_dataset(root, name, row_format, datasets[name].n_rows)
            header_addresses[name] = h5py.h5o.get_info(dataset.id).addr
        write_metadata(root)
    region_start_in_memory = address - image.gap
    region = image.getbuffer()[region_start_in_memory:]
    for name, growing in datasets.items():
        if growing.n_rows:
            header = region[header_addresses[name] - address :][:_OBJECT_HEADER_BYTES]
            _set_index_address(header, len(formats[name].chunk_shape), growing.chunk_index.root_address)
    return region


def unexpected_layout(cause: str) -> ComputationError:
    """Return the error for an HDF5 library that the writer cannot work with. `cause` says what was found."""
    return ComputationError(
        f"openmm-xlpot {importlib.metadata.version('openmm-xlpot')} cannot write records with h5py {h5py.__version__} "
        f"and HDF5 {h5py.version.hdf5_version}, which lay out files in a way that it does not know ({cause}). Your "
        "existing records are intact. Upgrade openmm-xlpot, or install an h5py that is known to work: "
        f'pip install --force-reinstall --no-deps "h5py=={TESTED_H5PY}.*"'
    )


def _create_empty_dataset(root: h5py.Group, name: str, row_format: RowFormat, n_rows: int) -> h5py.Dataset:
    """Create a dataset that has its full length but no chunks, so that HDF5 writes only its header."""
    filters = {"shuffle": True, "compression": 1} if row_format.is_compressed else {}
    return root.create_dataset(
        name,
        dtype=row_format.dtype,
        shape=(n_rows, *row_format.row_shape),
        maxshape=(None, *row_format.row_shape),
        chunks=row_format.chunk_shape,
        track_order=False,
        **filters,
    )


def _set_index_address(header: memoryview, ndim: int, index_address: int) -> None:
    """Write the address of a chunk B-tree into the header of a dataset with `ndim` axes that points to none yet."""
    # The header's "data layout" message begins with its version (3), its class (2 for chunked) and ndim + 1.
    message_start = bytes([3, 2, ndim + 1])
    position = bytes(header).find(message_start + UNDEFINED_ADDRESS)
    if position < 0 or header[0] != _OBJECT_HEADER_VERSION:
        raise unexpected_layout("the header of a dataset has another format")
    struct.pack_into("<Q", header, position + len(message_start), index_address)


class _FileImage(io.BytesIO):
    """An empty HDF5 file in memory that claims to be `address` bytes long, so that HDF5 puts new objects from there on.

    The `gap` bytes between the real end of the empty file and `address` take no memory: positions beyond them are
    shifted down by that much.
    """

    def __init__(self, address: int) -> None:
        super().__init__()
        self.address = address
        self.gap = 0  # no position is shifted until the empty file is written, and its real end is known
        h5py.File(self, "w", libver="earliest", track_order=False).close()
        if not self.getvalue().startswith(SUPERBLOCK_PREFIX):
            raise unexpected_layout("the superblock of a new file has another format")
        struct.pack_into("<Q", self.getbuffer(), len(SUPERBLOCK_PREFIX), address)  # the superblock's end of file
        self.gap = address - self.seek(0, io.SEEK_END)

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        return super().seek(offset - self.gap if offset >= self.address else offset, whence)

    def tell(self) -> int:
        return super().tell() + self.gap

    def truncate(self, size: int | None = None, /) -> int:
        return super().truncate(size - self.gap if size else size)
