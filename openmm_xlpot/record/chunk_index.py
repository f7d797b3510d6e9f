"""Build the B-tree from which an HDF5 reader learns where in the file each chunk of a dataset lies.

A simulation's HDF5 file must stay readable if the process is killed, so this project writes these trees itself. A chunk
is a fixed number of consecutive rows. HDF5 calls the tree a *chunk index*, in the sense of a book's index. It is the
"version 1 B-tree" of the HDF5 File Format Specification. The HDF5 library changes the nodes of that tree in place, so a
crash can leave it broken. Here the tree is copy-on-write: a node that changes is written to a new address, and so every
earlier root stays valid.
"""

from __future__ import annotations

import itertools
import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple

UNDEFINED_ADDRESS = b"\xff" * 8
"""The bytes with which HDF5 marks an address that points to nothing."""

MAX_CHILDREN = 64
"""The number of children that a node has room for. It is fixed in files of HDF5's oldest format."""

_CHUNK_NODE_TYPE = 1
"""The code of a B-tree node that indexes chunks, as opposed to the members of a group."""


class IndexEntry(NamedTuple):
    """A pointer to a chunk or to a node of the tree.

    Attributes:
        first_row: the first row of the dataset that it covers.
        address: its offset in the file, in bytes.
        size: the stored size of a chunk in bytes, or 0 for a node.
    """

    first_row: int
    address: int
    size: int = 0


class ChunkIndex(NamedTuple):
    """The part of a stored B-tree that is needed to append to it. The default is an empty tree.

    Attributes:
        root_address: the offset of the root node in the file.
        last_nodes: the entries of the rightmost node of each level, from the leaves up. Appending changes no other.
    """

    root_address: int = 0
    last_nodes: tuple[Sequence[IndexEntry], ...] = ()


def extend_index(
    index: ChunkIndex, chunks: Sequence[IndexEntry], ndim: int, rows_per_chunk: int, store: Callable[[bytes], int]
) -> ChunkIndex:
    """Write the nodes that add `chunks` to the end of an index, and return the new index.

    `ndim` is the number of axes of the dataset. `store` writes bytes to unused space and returns their address.
    """
    end_row = chunks[-1].first_row + rows_per_chunk
    entries = list(chunks)
    last_nodes = []
    for level in itertools.count():
        if level < len(index.last_nodes):
            kept = index.last_nodes[level]
            if level > 0:
                kept = kept[:-1]  # the last entry points to the node that was just replaced one level down
            entries = [*kept, *entries]
        nodes = [entries[first : first + MAX_CHILDREN] for first in range(0, len(entries), MAX_CHILDREN)]
        end_rows = [*(node[0].first_row for node in nodes[1:]), end_row]
        # The nodes of this level become the new entries of the level above.
        entries = [
            IndexEntry(node[0].first_row, store(_pack_node(node, node_end, level, ndim)))
            for node, node_end in zip(nodes, end_rows, strict=True)
        ]
        last_nodes.append(nodes[-1])
        if len(nodes) == 1 and len(last_nodes) >= len(index.last_nodes):
            break  # this node is the root
    return ChunkIndex(entries[0].address, tuple(last_nodes))


def _pack_node(entries: Sequence[IndexEntry], end_row: int, level: int, ndim: int) -> bytes:
    """Return the bytes of one node: a header, a key and an address for each entry, and a closing key for `end_row`."""
    # A key holds a chunk's size, a mask of skipped filters, and ndim + 1 coordinates. Only the row is not zero.
    key = struct.Struct(f"<I4xQ{8 * ndim}x")
    no_siblings = 2 * UNDEFINED_ADDRESS
    header = struct.pack("<4sBBH", b"TREE", _CHUNK_NODE_TYPE, level, len(entries)) + no_siblings
    body = b"".join(key.pack(entry.size, entry.first_row) + struct.pack("<Q", entry.address) for entry in entries)
    full_size = MAX_CHILDREN * (key.size + 8) + key.size
    return header + (body + key.pack(0, end_row)).ljust(full_size, b"\0")
