"""Writes configurations in the extended XYZ format, which ASE, MDAnalysis, VMD and OVITO can open."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from ..files import atomic_path
from ..frames import Snapshot, finite_positions
from ..model import Model
from ..molecule_geometry import molecule_labels
from .conventions import ANGSTROM_PER_NM, output_paths, species_labels, wrap_into_box

COLUMNS = "Properties=type:S:1:pos:R:3:radius:R:1"
"""The columns of a particle's line. Its species is under `type`, since ASE takes `species` for a chemical element."""


def export_configuration(
    model: Model, snapshots: Iterable[Snapshot], path: str | Path, *, periodic: bool = True, overwrite: bool = False
) -> tuple[Path, ...]:
    """Write configurations as a trajectory in extended XYZ, with species, radii and boxes, in Å.

    The format has no bonds. If the mixture has some, molecules are written whole, and a further column numbers them.

    Args:
        model: gives the species, the radii and the molecules.
        snapshots: one or more configurations in nm, such as the `snapshots` or `final` of a `Record`.
        path: the file to write.
        periodic: False for a run without periodic boundaries, whose positions are written unwrapped and with no box.
        overwrite: replace a file that exists.

    Returns:
        The path of the file, in a tuple as for the other exports.

    Raises:
        InputError: the file exists already, there is no snapshot, or a snapshot does not match the mixture.

    Examples:
        >>> from openmm_xlpot import Mixture, Model, Snapshot, export_configuration
        >>> model = Model(Mixture(["A"], copies=[1], radii=[2.0]), volume=8000)
        >>> snapshot = Snapshot(step=0, positions=[[1.0, 2.0, 3.0]], box=model.box)
        >>> (path,) = export_configuration(model, [snapshot], "run.xyz")
        >>> path.read_text().splitlines()[-1]
        'A 10.000 20.000 30.000 20.000'
    """
    mixture = model.mixture
    paths = output_paths(path, [], overwrite)
    labels = species_labels(mixture)
    radii = ANGSTROM_PER_NM * mixture.radii
    columns = f"{COLUMNS}:molecule:I:1" if mixture.bonds else COLUMNS
    endings = [f" {label + 1}" for label in molecule_labels(mixture)] if mixture.bonds else [""] * mixture.n_particles
    with atomic_path(paths[0]) as temporary, temporary.open("w", encoding="ascii") as file:
        for snapshot in snapshots:
            lattice = " ".join(f"{value:.6f}" for value in ANGSTROM_PER_NM * snapshot.box.ravel())
            comment = f'Lattice="{lattice}" {columns} pbc="T T T"' if periodic else f'{columns} pbc="F F F"'
            file.write(f"{mixture.n_particles}\n{comment} step={snapshot.step}\n")
            positions = finite_positions(snapshot.positions, mixture.n_particles, "the mixture")
            positions = ANGSTROM_PER_NM * (wrap_into_box(mixture, positions, snapshot.box) if periodic else positions)
            for species, (x, y, z), ending in zip(mixture.particle_types, positions.tolist(), endings, strict=True):
                file.write(f"{labels[species]} {x:.3f} {y:.3f} {z:.3f} {radii[species]:.3f}{ending}\n")
        if not file.tell():
            raise InputError("There is no snapshot to export. Pass a record's `final`, which is always kept.")
    return paths
