"""Frames whose every number follows from the replica and the step, so that any file can be checked on its own."""

import h5py
import numpy as np

from openmm_xlpot import Mixture, Model
from openmm_xlpot.frames import RECORD_BINS, Frames, Snapshot
from openmm_xlpot.record import read_record
from openmm_xlpot.record.hdf5_groups import read_arrays
from openmm_xlpot.sampler import Chain

MODEL = Model(Mixture(["a/b", "α-tubulin"], [3, 4], [1.0, 1.5], [0.5, -1.0, 2.0], masses=[1e4, 2e4]), 8000, 310)
SNAPSHOT_EVERY = 3


def counts_at(replica, step):
    return 1 + np.asarray(step)[:, None] * [1, 2, 3] + np.reshape(replica, (-1, 1))


def snapshot_at(replica, step):
    return Snapshot(step, np.arange(21.0).reshape(7, 3) + step + replica / 2, MODEL.box)


def frames_from(replica, first, length):
    steps = np.arange(first, first + length)
    counts = counts_at(replica, steps)
    histogram = np.zeros((3, RECORD_BINS), np.int64)
    histogram[:, 5] = counts.sum(axis=0)
    snapshots = tuple(snapshot_at(replica, step) for step in steps if step % SNAPSHOT_EVERY == 0)
    return Frames(steps, counts, -counts / 3, np.full(length, MODEL.volume), histogram, length, snapshots)


def append(writer, length, replica=0):
    """Append the replica's next `length` frames."""
    first = writer.replicas[replica].frames if replica in writer.replicas else 0
    final = snapshot_at(replica, first + length)
    chain = Chain(final.positions, final.step, {"velocities": -final.positions, "none": np.zeros(0)})
    writer.append(frames_from(replica, first, length), replica, final=final, chain=chain)


def check_plain(path):
    """Check all that plain h5py shows, and return the number of frames."""
    with h5py.File(path) as file:
        assert len(read_arrays(file)) > 20
        replica, step, counts = file["replica"][:], file["step"][:], file["pair_counts"][:]
        np.testing.assert_array_equal(counts, counts_at(replica, step))
        np.testing.assert_array_equal(file["dh_depsilon"], -counts / 3)
        np.testing.assert_array_equal(file["volume"], np.full(len(step), MODEL.volume))
        kept = step % SNAPSHOT_EVERY == 0
        for *replica_and_step, positions in zip(
            replica[kept], step[kept], file["snapshots/positions"][:], strict=False
        ):
            np.testing.assert_array_equal(positions, snapshot_at(*replica_and_step).positions)
        assert file["histograms/counts"][:, :, 5].all()
        return len(step)


def check_record(path):
    """Check that frames, histograms, snapshots and final configurations belong together; return the record."""
    record = read_record(path)
    np.testing.assert_array_equal(record.pair_counts, counts_at(record.replica, record.step))
    for replica, final in enumerate(record.final):
        steps = record.step[record.replica == replica]
        np.testing.assert_array_equal(steps, np.arange(final.step))
        np.testing.assert_array_equal(final.positions, snapshot_at(replica, final.step).positions)
        own = record.histogram_replica == replica
        ends = np.cumsum(record.histogram_frames[own])
        assert record.histogram_frames[own].sum() == len(steps)
        assert record.histogram_step[own].tolist() == [0, *ends][:-1]
        for first, end, histogram in zip(record.histogram_step[own], ends, record.histograms[own], strict=True):
            np.testing.assert_array_equal(histogram[:, 5], counts_at(replica, steps[first:end]).sum(axis=0))
    assert [snapshot.step for snapshot in record.snapshots] == [s for s in record.step if s % SNAPSHOT_EVERY == 0]
    return record
