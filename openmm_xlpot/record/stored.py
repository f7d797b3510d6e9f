"""One consistent view of a record on disk, even while it is being written."""

from __future__ import annotations

import io
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from ..errors import ComputationError
from ..files import PathLike
from .growing import read_state
from .layout import COLUMNS, SPARSE_COLUMNS, Header, Replica, read_header, unpack_state
from .stamps import RECORD_FORMAT, view_stamped
from .stretches import Stretch
from .upgrading import contact_blocks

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
            if _lacks_contacts(file, header.columns):
                lengths["contacts"] = sum(map(len, contact_blocks(file, "contact_pair", lengths["frames"])))
            _check_shapes(file, header, lengths)
            columns = [file[f"histograms/{name}"][: lengths["histograms"]] for name in Stretch._fields]
            closed = [Stretch(int(r), int(s), int(n), counts) for r, s, n, counts in zip(*columns, strict=True)]
            return Stored(header, lengths, int(state["stretch_length"]), closed + unfinished, replicas)
    raise ComputationError(f"{path} changes faster than it can be read. Try again, or flush it less often.")


def stored_blocks(raw: io.FileIO, path: PathLike, name: str, lengths: Mapping[str, int]) -> Iterator[NDArray[Any]]:
    """The rows of a column up to the length of its kind, a few megabytes at a time."""
    row, length = 0, lengths[COLUMNS[name].kind]
    while row < length:
        with view_stamped(raw, path, RECORD_FORMAT) as file:
            if _lacks_temperature(file, name):
                yield read_column(file, name, lengths)
                return
            if _lacks_contacts(file, [name]):
                yield from contact_blocks(file, name, lengths["frames"])
                return
            dataset = file[name]
            rows = math.ceil(BLOCK_BYTES / (math.prod(dataset.shape[1:]) * dataset.dtype.itemsize))
            block = dataset[row : min(row + rows, length)]
        yield block
        row += rows


def read_column(file: h5py.File, name: str, lengths: Mapping[str, int]) -> NDArray[Any]:
    """All that `stored_blocks` yields, as one array."""
    column = COLUMNS[name]
    if _lacks_temperature(file, name):
        return np.full(lengths["frames"], float(file["model/temperature"][()]))
    if _lacks_contacts(file, [name]):
        blocks = contact_blocks(file, name, lengths["frames"])
        return np.concatenate([np.empty(0, column.dtype), *blocks], dtype=column.dtype)
    return file[name].astype(column.dtype)[: lengths[column.kind]]


def _lacks_contacts(file: h5py.File, names: Iterable[str]) -> bool:
    """Whether sparse columns are wanted of a file of version 1, which has dense ones instead."""
    return "pair_counts" in file and not SPARSE_COLUMNS.keys().isdisjoint(names)


def _lacks_temperature(file: h5py.File, name: str) -> bool:
    """Whether the frames' temperature is wanted of a file before version 3, which has only the model's."""
    return name == "temperature" and file.attrs["format_version"] < 3


def _check_shapes(file: h5py.File, header: Header, lengths: dict[str, int]) -> None:
    for name, column in header.columns.items():
        if _lacks_contacts(file, [name]) or _lacks_temperature(file, name):
            continue
        shape, expected = file[name].shape, (lengths[column.kind], *header.row_shape(name))
        if shape[1:] != expected[1:] or not 0 <= expected[0] <= shape[0] or file[name].dtype.kind not in "iuf":
            raise ValueError(f"{name} has the shape {shape}, not {expected}")
