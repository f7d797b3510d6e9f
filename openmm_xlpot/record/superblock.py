"""The first 96 bytes of an HDF5 file, through which a writer commits, and a reader holds on to one commit."""

from __future__ import annotations

import io
import os
import struct
from typing import Any, NamedTuple

_START = b"\x89HDF\r\n\x1a\n" + struct.pack("<5x2Bx2H12x", 8, 8, 4, 16) + b"\xff" * 8
"""Version 0, which has no "open for write" flag, with HDF5's default sizes."""
_LAYOUT = struct.Struct(f"<{len(_START)}sQq8xQI4x2Q")
SIZE = _LAYOUT.size
MAX_READ = 2**30
"""Bytes. No system reads more than 2 GB in one call, and h5py takes a short read for a whole one."""


class Superblock(NamedTuple):
    """The `end` of the file, the `address` and the `size` of its head, and the number of `commits` so far.

    The root group comes first in the head. The last two numbers lie in its scratch pad, which HDF5 is told to ignore.
    """

    end: int
    address: int
    size: int
    commits: int

    def pack(self) -> bytes:
        return _LAYOUT.pack(_START, self.end, -1, self.address, 0, self.size, self.commits)


def read_superblock(raw: io.FileIO) -> Superblock | None:
    """None unless a `GrowingFile` wrote it, and the file has all its bytes."""
    raw.seek(0)
    start, end, _, address, cached, size, commits = _LAYOUT.unpack(raw.read(SIZE).ljust(SIZE))
    is_ours = start == _START and not cached and 0 < size <= end - address and end <= os.fstat(raw.fileno()).st_size
    return Superblock(end, address, size, commits) if is_ours else None


class SteadyFile(io.FileIO):
    """A file as it was when it was opened. Of a growing file, only the superblock and the head can change."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__(path)
        self._kept: dict[int, bytes] = {}
        self.superblock = None
        while (superblock := read_superblock(self)) != self.superblock:
            self.superblock = superblock
            if superblock:
                head = bytearray(superblock.size)
                self.seek(superblock.address)
                self._fill(head)
                self._kept = {0: superblock.pack(), superblock.address: bytes(head)}

    def readinto(self, buffer: Any, /) -> int:
        """What h5py reads with."""
        start, count = self.tell(), self._fill(buffer)
        for address, data in self._kept.items():
            if (low := max(start, address)) < (high := min(start + count, address + len(data))):
                memoryview(buffer).cast("B")[low - start : high - start] = data[low - address : high - address]
        return count

    def _fill(self, buffer: Any) -> int:
        whole, done = memoryview(buffer).cast("B"), 0
        while done < len(whole) and (count := super().readinto(whole[done : done + MAX_READ])):
            done += count
        return done
