"""Keep track of what has been written to a record, and append and commit frames.

A record is the HDF5 file of a simulation. Appending writes rows to the file where no reader looks yet. Committing makes
them visible, together with the header and the state from which the run can be continued. The class `GrowingFile` does
both, in such a way that a crash cannot damage the file.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import h5py
import numpy as np

from ..errors import InputError
from ..frames import Frames, Snapshot
from ..sampler import Chain
from .growing_dataset import GrowingDataset
from .growing_file import GrowingFile
from .hdf5_groups import Arrays
from .header import RecordHeader, write_header
from .histogram_blocks import HistogramAccumulator
from .resume_state import RecordedReplica, write_state
from .rows import frame_rows, histogram_block_of, histogram_rows


class WriterState(NamedTuple):
    """Everything that a commit stores.

    It is immutable, and each method returns a new state. So if a method fails or is interrupted, the caller still holds
    the state from before, and the rows that were written meanwhile are never committed.

    Attributes:
        header: the model and the settings of the run.
        accumulator: the histograms of pair distances that are still being summed.
        replicas: how far each replica (independent simulation) has come, by its number.
        datasets: the rows written so far to each growing dataset, by its path in the file.
    """

    header: RecordHeader
    accumulator: HistogramAccumulator = HistogramAccumulator()
    replicas: Mapping[int, RecordedReplica] = MappingProxyType({})
    datasets: Mapping[str, GrowingDataset] = MappingProxyType({})

    def append_frames(
        self, file: GrowingFile, frames: Frames, replica: int, final: Snapshot, chain: Chain | None
    ) -> WriterState:
        """Write a replica's next frames. `final` and `chain` are its configuration and its sampler's state after them.

        Raise `InputError`, before anything is written, if an array has another shape than the record needs.
        """
        header = self.header
        _check_shape("The array of positions", np.shape(final.positions), header.row_shape("snapshots/positions"))
        block = histogram_block_of(frames, replica)
        if block:
            if not self.accumulator.n_frames:  # the first histogram sets the number of bins
                header = replace(header, n_bins=block.counts.shape[-1])
            _check_shape("The histogram", block.counts.shape, header.row_shape("histograms/counts"))
        finished_blocks, accumulator = self.accumulator.add([block] if block else [])

        earlier_frames = self.replicas[replica].frames if replica in self.replicas else 0
        final_copy = Snapshot(final.step, np.array(final.positions, float), np.array(final.box, float))
        replicas = {**self.replicas, replica: RecordedReplica(earlier_frames + len(frames), final_copy, chain)}
        batches = [frame_rows(header, frames, replica), histogram_rows(header, finished_blocks)]
        return WriterState(header, accumulator, replicas, self.datasets)._append_rows(file, batches)

    def commit(self, file: GrowingFile) -> WriterState:
        """Make this state the contents of the file, for readers and after a crash."""
        formats = self.header.row_formats
        datasets = {name: self.datasets.get(name, GrowingDataset()) for name in formats}
        table_lengths = {column.table: datasets[name].n_rows for name, column in self.header.columns.items()}

        def write_metadata(root: h5py.Group) -> None:
            write_header(root, self.header)
            write_state(root, table_lengths, self.accumulator, self.replicas)

        return self._replace(datasets=file.commit(datasets, formats, write_metadata))

    def write_new_file(self, path: Path, batches: Iterable[Arrays]) -> WriterState:
        """Write and commit a new record at `path`, with this header and these replicas, and the rows in `batches`."""
        file = GrowingFile.open(path)
        try:
            return self._replace(datasets={})._append_rows(file, batches).commit(file)
        finally:
            file.close()

    def _append_rows(self, file: GrowingFile, batches: Iterable[Arrays]) -> WriterState:
        """Write batches of rows. Each batch maps the paths of some datasets to their next rows."""
        datasets = dict(self.datasets)
        formats = self.header.row_formats
        for batch in batches:
            for name, rows in batch.items():
                datasets[name] = file.append_rows(datasets.get(name, GrowingDataset()), formats[name], rows)
        return self._replace(datasets=datasets)


def _check_shape(subject: str, shape: tuple[int, ...], expected: tuple[int, ...]) -> None:
    if shape != expected:
        raise InputError(
            f"{subject} has the shape {shape}, but this record needs {expected}. Check that the model is the same."
        )
