"""Write and read the group `state` of a record, which holds what is needed to continue the run.

A record is the HDF5 file of a simulation (see `docs/record-format.md`). Its state is the number of valid rows in each
of its tables, the latest configuration of each replica (independent simulation), and each replica's unfinished block of
summed histograms. The file calls such a block a "stretch".

Every dataset of the state has an extra first axis of slots, and the dataset `commit` selects the valid one. Earlier
releases alternated between two slots, so that a crash could damage only the unused one. This release writes a single
slot.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import h5py
import numpy as np

from ..frames import Snapshot
from ..sampler import Chain
from .columns import TABLES
from .hdf5_groups import Arrays, chain_from_arrays, chain_to_arrays, prefix_paths, read_arrays, select_group
from .histogram_blocks import HistogramAccumulator, HistogramBlock


class RecordedReplica(NamedTuple):
    """How far one replica of a record has come.

    Attributes:
        frames: the number of its frames.
        final: its latest configuration.
        chain: the sampler's state from which it continues. Only `simulate` stores one.
    """

    frames: int
    final: Snapshot
    chain: Chain | None


def write_state(
    root: h5py.Group,
    table_lengths: Mapping[str, int],
    accumulator: HistogramAccumulator,
    replicas: Mapping[int, RecordedReplica],
) -> None:
    """Write the state into the root group of a record."""
    state = {
        "lengths": np.array([table_lengths[table] for table in TABLES if table in table_lengths], np.int64),
        "stretch_length": np.array(accumulator.block_length, np.int64),
    }
    for number, replica in replicas.items():
        state |= prefix_paths(f"replicas/{number}", _replica_to_arrays(replica))
    root["commit"] = 0
    root.update({f"state/{name}": array[np.newaxis] for name, array in state.items()})
    # The histograms come last: their compressed size varies, and would move whatever followed them in the file.
    for number, block in accumulator.unfinished.items():
        group = root.create_group(f"state/replicas/{number}/stretch")
        group.update(step=[block.first_step], frames=[block.n_frames])
        group.create_dataset("counts", data=block.counts[np.newaxis], shuffle=True, compression=1)


def read_state(file: h5py.File) -> tuple[dict[str, int], HistogramAccumulator, dict[int, RecordedReplica]]:
    """Return the number of rows of each table, the running sums of histograms, and the replicas in ascending order."""
    valid_slot = int(file["commit"][()]) % len(file["state/lengths"])
    state = read_arrays(file["state"], valid_slot)
    table_lengths = dict(zip(TABLES, state["lengths"].tolist(), strict=False))  # "contacts" may be absent

    replicas = {}
    unfinished = {}
    for number in sorted({int(path.split("/")[0]) for path in select_group(state, "replicas")}):
        arrays = select_group(state, f"replicas/{number}")
        replicas[number] = _replica_from_arrays(arrays)
        if n_frames := int(arrays.get("stretch/frames", 0)):
            unfinished[number] = HistogramBlock(number, int(arrays["stretch/step"]), n_frames, arrays["stretch/counts"])

    finished_frames = int(file["histograms/frames"][: table_lengths["histograms"]].sum())
    unfinished_frames = sum(block.n_frames for block in unfinished.values())
    accumulator = HistogramAccumulator(int(state["stretch_length"]), finished_frames + unfinished_frames, unfinished)
    return table_lengths, accumulator, replicas


def _replica_to_arrays(replica: RecordedReplica) -> Arrays:
    arrays = {
        "frames": np.array(replica.frames, np.int64),
        "final/step": np.array(replica.final.step, np.int64),
        "final/positions": np.asarray(replica.final.positions, float),
        "final/box": np.asarray(replica.final.box, float),
    }
    if replica.chain:
        arrays |= prefix_paths("chain", chain_to_arrays(replica.chain))
    return arrays


def _replica_from_arrays(arrays: Arrays) -> RecordedReplica:
    final = Snapshot(int(arrays["final/step"]), arrays["final/positions"], arrays["final/box"])
    chain = chain_from_arrays(select_group(arrays, "chain")) if "chain/step" in arrays else None
    return RecordedReplica(int(arrays["frames"]), final, chain)
