"""The index that tells HDF5 where a dataset's chunks lie: a version 1 B-tree of the HDF5 File Format Specification.

HDF5 would change the nodes in place, in no safe order. Here a node is written once, so an old root stays valid forever.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Sequence
from itertools import count
from typing import NamedTuple

NOWHERE = b"\xff" * 8
CHILDREN = 64
"""Of one node, which every superblock of version 0 implies."""


class Entry(NamedTuple):
    """A chunk of `size` bytes, or a node, that begins with this `row`."""

    row: int
    address: int
    size: int = 0


class Index(NamedTuple):
    """The address of the `root`, and the entries of the last node of each level, from the leaves up."""

    root: int = 0
    edge: tuple[Sequence[Entry], ...] = ()


def extended(index: Index, chunks: Sequence[Entry], rank: int, chunk_rows: int, store: Callable[[bytes], int]) -> Index:
    """With further chunks. The last node of each level is written anew by `store`, which returns its address."""
    edge, entries, end = [], list(chunks), chunks[-1].row + chunk_rows
    for level in count():
        if level < len(index.edge):
            entries = [*index.edge[level][: -1 if level else None], *entries]
        nodes = [entries[first : first + CHILDREN] for first in range(0, len(entries), CHILDREN)]
        ends = [*(node[0].row for node in nodes[1:]), end]
        entries = [
            Entry(node[0].row, store(_node(node, last, level, rank))) for node, last in zip(nodes, ends, strict=True)
        ]
        edge.append(nodes[-1])
        if len(nodes) == 1 and len(edge) >= len(index.edge):
            break
    return Index(entries[0].address, tuple(edge))


def _node(entries: Sequence[Entry], end: int, level: int, rank: int) -> bytes:
    """Keys and children in turns. A key is a chunk's size, its skipped filters, and its corner with one more axis."""
    key = struct.Struct(f"<I4xQ{8 * rank}x")
    start = struct.pack("<4sBBH", b"TREE", 1, level, len(entries)) + 2 * NOWHERE
    body = b"".join(key.pack(entry.size, entry.row) + struct.pack("<Q", entry.address) for entry in entries)
    return start + (body + key.pack(0, end)).ljust(CHILDREN * (key.size + 8) + key.size, b"\0")
