"""One consistent view of a record on disk, even while it is being written."""

from __future__ import annotations

import io
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import h5py
from numpy.typing import NDArray

from ..errors import ComputationError
from ..files import PathLike
from .growing import read_state
from .layout import COLUMNS, Header, Replica, read_header, unpack_state
from .stamps import RECORD_FORMAT, view_stamped
from .stretches import Stretch

BLOCK_BYTES = 2**22
ATTEMPTS = 100


class Stored(NamedTuple):
    """A record without its frames and snapshots. The first `lengths[kind]` rows of these never change."""

    header: Header
    lengths: dict[str, int]
    stretch_length: int
    stretches: list[Stretch]
    replicas: dict[int, Replica]


def read_stored(raw: io.FileIO, path: PathLike) -> Stored:
    """The record as of its latest flush."""
    for _ in range(ATTEMPTS):
        with view_stamped(raw, path, RECORD_FORMAT) as file:
            if (state := read_state(file)) is None:
                continue
            header = read_header(file)
            lengths, unfinished, replicas = unpack_state(state)
            _check_shapes(file, header, lengths)
            columns = [file[f"histograms/{name}"][: lengths["histograms"]] for name in Stretch._fields]
            closed = [Stretch(int(r), int(s), int(n), counts) for r, s, n, counts in zip(*columns, strict=True)]
            return Stored(header, lengths, int(state["stretch_length"]), closed + unfinished, replicas)
    raise ComputationError(f"{path} changes faster than it can be read. Try again, or flush it less often.")


def stored_blocks(raw: io.FileIO, path: PathLike, name: str, length: int) -> Iterator[NDArray[Any]]:
    """The first `length` rows of a column, a few megabytes at a time."""
    row = 0
    while row < length:
        with view_stamped(raw, path, RECORD_FORMAT) as file:
            dataset = file[name]
            rows = math.ceil(BLOCK_BYTES / (math.prod(dataset.shape[1:]) * dataset.dtype.itemsize))
            block = dataset[row : min(row + rows, length)]
        yield block
        row += rows


def _check_shapes(file: h5py.File, header: Header, lengths: dict[str, int]) -> None:
    for name, column in COLUMNS.items():
        shape, expected = file[name].shape, (lengths[column.kind], *header.row_shape(name))
        if shape[1:] != expected[1:] or not 0 <= expected[0] <= shape[0] or file[name].dtype.kind not in "iuf":
            raise ValueError(f"{name} has the shape {shape}, not {expected}")
