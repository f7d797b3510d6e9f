"""Read and write the superblock of an HDF5 file: its first 96 bytes, which point to the root group.

A simulation's HDF5 file must stay readable while it is being written, and after a crash. So the class `GrowingFile`
writes it, and not the HDF5 library. That class keeps the groups, attributes and dataset lengths together in one range
of bytes, the metadata region. It commits new contents by writing a new region and then pointing the superblock at it. A
reader that copies the superblock and that region therefore sees one commit for as long as it reads, which is what
`ConsistentReader` does.
"""

from __future__ import annotations

import io
import os
import struct
from typing import Any, NamedTuple

SUPERBLOCK_PREFIX = b"\x89HDF\r\n\x1a\n" + struct.pack("<5x2Bx2H12x", 8, 8, 4, 16) + b"\xff" * 8
"""The bytes with which the superblock always begins.

They are the HDF5 signature, version 0 (which has no "open for write" flag that a killed writer would leave set), 8-byte
addresses and lengths, HDF5's default sizes for the B-trees of groups, and no index of free space.
"""

_FIELDS = struct.Struct(f"<{len(SUPERBLOCK_PREFIX)}sQq8xQI4x2Q")
"""The prefix, the end of the file, the driver's address, and the root group's address, cache type and scratch pad."""

SUPERBLOCK_BYTES = _FIELDS.size

MAX_READ_BYTES = 2**30
"""The most to ask for in one read. No system returns more than 2 GB at once, and h5py does not notice a short read."""


class Superblock(NamedTuple):
    """The values that change from one commit to the next. Addresses and sizes are in bytes.

    HDF5 has no place for `metadata_size` and `n_commits`. They are kept in the root group's scratch pad, which a cache
    type of 0 tells HDF5 to ignore.

    Attributes:
        file_size: the end of the committed part of the file.
        metadata_address: the start of the metadata region, which is also the address of the root group.
        metadata_size: the space that is reserved for that region.
        n_commits: the number of commits so far.
    """

    file_size: int
    metadata_address: int
    metadata_size: int
    n_commits: int

    def pack(self) -> bytes:
        """Return the superblock as it is stored in the file."""
        no_driver, cache_type = -1, 0
        scratch_pad = self.metadata_size, self.n_commits
        return _FIELDS.pack(
            SUPERBLOCK_PREFIX, self.file_size, no_driver, self.metadata_address, cache_type, *scratch_pad
        )


def read_superblock(raw: io.FileIO | io.BytesIO) -> Superblock | None:
    """Return the superblock of a binary file, or None if a `GrowingFile` did not write it or the file is truncated."""
    raw.seek(0)
    data = raw.read(SUPERBLOCK_BYTES).ljust(SUPERBLOCK_BYTES)
    prefix, file_size, _, address, cache_type, size, n_commits = _FIELDS.unpack(data)
    # The HDF5 library sets the cache type whenever it opens the file for writing.
    is_growing_file = prefix == SUPERBLOCK_PREFIX and cache_type == 0 and 0 < size <= file_size - address
    if is_growing_file and file_size <= raw.seek(0, io.SEEK_END):
        return Superblock(file_size, address, size, n_commits)
    return None


class ConsistentReader(io.FileIO):
    """A binary file that keeps showing the commit that was the latest when it was opened.

    A writer never changes committed rows. It overwrites only the superblock and old metadata regions, so reads of these
    parts are served from a copy. Any other kind of file is read as usual, and its `superblock` is None.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__(path)
        self._copies_by_address: dict[int, bytes] = {}
        self.superblock = None
        # A commit may arrive while the region is being copied, so repeat until the superblock has stayed the same.
        while (superblock := read_superblock(self)) != self.superblock:
            self.superblock = superblock
            if superblock:
                metadata = bytearray(superblock.metadata_size)
                self.seek(superblock.metadata_address)
                self._read_fully(metadata)
                self._copies_by_address = {0: superblock.pack(), superblock.metadata_address: bytes(metadata)}

    def readinto(self, buffer: Any, /) -> int:
        """Fill `buffer` from the file, with the copied bytes wherever they overlap it. h5py reads with this method."""
        start = self.tell()
        n_read = self._read_fully(buffer)
        for address, copy in self._copies_by_address.items():
            low = max(start, address)
            high = min(start + n_read, address + len(copy))
            if low < high:
                memoryview(buffer).cast("B")[low - start : high - start] = copy[low - address : high - address]
        return n_read

    def _read_fully(self, buffer: Any) -> int:
        """Read until `buffer` is full or the file ends, and return the number of bytes read."""
        view = memoryview(buffer).cast("B")
        n_filled = 0
        while n_filled < len(view) and (n_read := super().readinto(view[n_filled : n_filled + MAX_READ_BYTES])):
            n_filled += n_read
        return n_filled
