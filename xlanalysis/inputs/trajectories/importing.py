"""Implements `import_trajectory`, which turns another program's trajectory into a record.

A record is the HDF5 file that this package's own simulations write. It holds each frame's contact counts and dH/dε (the
derivative of the energy with respect to each pair's well depth), which are computed here from the positions. So a run
of LAMMPS or GROMACS can be analysed and fitted like any other.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from openmm_xlpot.arguments import whole_number
from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import InputError
from openmm_xlpot.files import (
    PathLike,
    atomic_path,
    is_same_destination,
    refuse_overwrite,
    replace_with_retries,
    writer_lock,
)
from openmm_xlpot.frames import RECORD_BINS, Frames, Snapshot, stack_rows
from openmm_xlpot.messages import counted
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.model import Model, check_model
from openmm_xlpot.molecule_geometry import reduced_bond_lengths
from openmm_xlpot.pair_kernel import tally_pairs
from openmm_xlpot.potential import stretch
from openmm_xlpot.record import Conditions, Record, RecordWriter, read_record

from .reading import read_snapshots

MAX_VOLUME_RATIO = 10.0
"""The largest factor between the first frame's volume and the model's. Mistaking Å for nm would give 1,000."""

MAX_BOND_ENERGY = 30.0
"""In kT. No thermal fluctuation stretches a bond this far, so a longer one did not act in the simulation."""


def import_trajectory(
    model: Model,
    trajectory: PathLike,
    output: PathLike,
    *,
    positions_every: int = 0,
    overwrite: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Record:
    r"""Measure pair counts, dH/dε and histograms in each frame of a DCD, XTC, TRR or LAMMPS dump file.

    The file must hold the mixture's particles and no others, in its order (by id in a dump), with their periodic box.
    Dumps carry no unit, and LAMMPS writes its own unit into DCD files, so lengths are taken as Å or as nm, whichever
    gives a box like the model's. Frames are numbered from 0 in the record's `step`.

    Args:
        model: the model that the other program simulated. The record gets the volume of the first frame.
        trajectory: the file to read. A dump may have any name, and may be gzipped.
        output: the record to write. It appears only if the whole trajectory could be read.
        positions_every: keep the positions of every n-th frame; 0 keeps only the last frame's.
        overwrite: replace a file at `output`.
        progress: called with a line of text after each frame.

    Returns:
        The record, as `read_record` gives it.

    Raises:
        InputError: the file cannot be read, its particles or its box do not fit the model, or `output` exists.

    Examples:
        >>> from openmm_xlpot import Mixture, Model
        >>> model = Model(Mixture(["A"], copies=[2], radii=[2.0]), volume=20**3)
        >>> box = "ITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS pp pp pp\n0 20\n0 20\n0 20\n"
        >>> with open("pair.dump", "w") as dump:
        ...     _ = dump.write(box + "ITEM: ATOMS id x y z\n1 5 5 5\n2 9 5 5\n")
        >>> import_trajectory(model, "pair.dump", "pair.h5").pair_counts.tolist()
        [[1]]
    """
    check_model(model)
    positions_every = whole_number(positions_every, "positions_every", minimum=0)
    refuse_overwrite(output, overwrite)
    path = Path(trajectory)
    if is_same_destination(Path(output), path):
        raise InputError(f"{output} is the trajectory itself; give the record another name.")
    cautions: list[str] = []
    with closing(read_snapshots(path, model.mixture, cautions.append)) as snapshots:
        first = next(snapshots)
        volume = float(np.linalg.det(first.box))
        nm_per_unit = _nanometres_per_unit(volume, model.volume, path)
        model = dataclasses.replace(model, volume=volume * nm_per_unit**3)
        settings = {"source": path.name, "nanometres_per_unit": nm_per_unit}
        with (
            _published_on_success(output) as staged,
            RecordWriter(staged, model, engine="trajectory", settings=settings) as writer,
        ):
            for raw in itertools.chain([first], snapshots):
                snapshot = Snapshot(raw.step, raw.positions * nm_per_unit, _reduced_box(raw.box * nm_per_unit))
                _check_frame(model.mixture, snapshot, path)
                keep_positions = positions_every > 0 and snapshot.step % positions_every == 0
                writer.append(_measure_frame(model.mixture, snapshot, keep_positions), final=snapshot)
                if progress:
                    progress(f"{counted(snapshot.step + 1, 'frame')} read")
            writer.amend(Conditions(cautions=(*cautions, *_bond_cautions(model.mixture, snapshot, path))))
    return read_record(output)


@contextmanager
def _published_on_success(output: PathLike) -> Iterator[Path]:
    """Yield a temporary path, whose file replaces `output` only if the block succeeds.

    The path lies in a temporary folder of its own, so that the lock file that the record's writer makes is removed too.
    """
    with writer_lock(output), atomic_path(output) as temporary, TemporaryDirectory(dir=temporary.parent) as folder:
        staged = Path(folder) / Path(output).name
        yield staged
        replace_with_retries(staged, temporary)


def _measure_frame(mixture: Mixture, snapshot: Snapshot, keep_positions: bool) -> Frames:
    """Return one frame with the contact counts, dH/dε and histogram of distances of this configuration."""
    counts, derivatives, histogram = tally_pairs(mixture, snapshot.positions, snapshot.box, RECORD_BINS)
    steps = np.array([snapshot.step])
    volumes = np.array([np.linalg.det(snapshot.box)])
    snapshots = (snapshot,) if keep_positions else ()
    return Frames(
        steps,
        stack_rows([counts]),
        stack_rows([derivatives]),
        volumes,
        histogram,
        histogram_frames=1,
        snapshots=snapshots,
    )


def _bond_cautions(mixture: Mixture, last: Snapshot, path: Path) -> list[str]:
    """Return a warning if the last frame shows that the mixture's bonds did not hold its particles together."""
    energies = mixture.core_strength * stretch(reduced_bond_lengths(mixture, last.positions, last.box))
    n_broken = int(np.sum(energies > MAX_BOND_ENERGY))
    if not n_broken:
        return []
    return [
        f"In the last frame of {path.name}, the two spheres of {n_broken:,} of the model's "
        f"{counted(len(energies), 'bond')} are far apart. Either the run lacked those bonds, or the file has the "
        "particles in another order; a dump needs the column id."
    ]


def _nanometres_per_unit(volume: float, expected: float, path: Path) -> float:
    """Return 0.1 if the file's lengths are in Å, and 1 if they are in nm.

    The right unit is the one in which the file's `volume` comes close to the `expected` one, which is in nm³.
    """
    for nm_per_unit in (0.1, 1.0):
        if 1 / MAX_VOLUME_RATIO < volume * nm_per_unit**3 / expected < MAX_VOLUME_RATIO:
            return nm_per_unit
    raise InputError(
        f"{path}: the box holds {volume / 1000:.4g} nm³ if its lengths are in Å and {volume:.4g} nm³ if they are in "
        f"nm, but the system has {expected:.4g} nm³. Give the system that was simulated, and lengths in Å or nm."
    )


def _reduced_box(box: Floats) -> Floats:
    """Reduce the (3, 3) box vectors in place to the least tilted vectors of the same lattice, and return them.

    The search for the nearest periodic image needs this form, as it does in OpenMM.
    """
    for row, other in ((2, 1), (2, 0), (1, 0)):
        box[row] -= np.rint(box[row, other] / box[other, other]) * box[other]
    return box


def _check_frame(mixture: Mixture, snapshot: Snapshot, path: Path) -> None:
    """Raise `InputError` if a position is not finite, or if the box is too narrow for the minimum-image convention."""
    if not np.isfinite(snapshot.positions).all():
        raise InputError(f"{path}, frame {snapshot.step}: a position is not finite. Cut the trajectory before it.")
    width = np.diag(snapshot.box).min()
    needed = 4 * mixture.cutoff_factor * mixture.radii.max()  # twice the cutoff between two of the largest spheres
    if not width >= needed:  # this also refuses NaN
        raise InputError(
            f"{path}, frame {snapshot.step}: the box is {width:.3g} nm wide, less than two cutoffs ({needed:.3g} nm). "
            "Simulate a larger box."
        )
