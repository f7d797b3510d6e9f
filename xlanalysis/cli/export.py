"""`xlpot export`"""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from openmm_xlpot.errors import InputError

from .console import show_notices

if TYPE_CHECKING:
    from openmm_xlpot.frames import Snapshot
    from openmm_xlpot.model import Model


class Format(StrEnum):
    openmm = "openmm"
    lammps = "lammps"
    xyz = "xyz"


def command(
    source: Annotated[Path, typer.Argument(help="A system file (TOML), or a record (HDF5) with its configurations.")],
    form: Annotated[
        Format,
        typer.Option(
            "--format",
            help="openmm: a serialised System and a .pdb file. lammps: an input script, a .data and a .table file. "
            "xyz: configurations for VMD or OVITO.",
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The main file; the others are put beside it.")],
    replica: Annotated[int, typer.Option(min=0, help="Whose configurations to take from a record.")] = 0,
    seed: Annotated[int, typer.Option(min=0, help="Of the starting grid and of LAMMPS's thermostat.")] = 0,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing files.")] = False,
) -> None:
    """Hand a model on to OpenMM, to LAMMPS or to a viewer."""
    import h5py

    from openmm_xlpot import export
    from openmm_xlpot.frames import Snapshot
    from openmm_xlpot.sampler import grid_positions

    if source.suffix.lower() in (".h5", ".hdf5") or (source.is_file() and h5py.is_hdf5(source)):
        (model, snapshots), dynamics = _from_record(source, replica), None
    else:
        from xlanalysis import load_problem

        problem = load_problem(source)
        show_notices(problem.notices)
        model, dynamics = problem.model, problem.dynamics
        snapshots = [Snapshot(0, grid_positions(model, seed), model.box)]

    last = snapshots[-1]
    if form is Format.xyz:
        paths = export.export_configuration(model, snapshots, output, overwrite=overwrite)
    elif form is Format.lammps:
        paths = export.export_lammps(
            _in_box_of(last, model), output, positions=last.positions, dynamics=dynamics, seed=seed, overwrite=overwrite
        )
    else:
        paths = export.export_openmm(_in_box_of(last, model), output, positions=last.positions, overwrite=overwrite)
        show_notices(["Call integrator.setIntegrationForceGroups({0}): other groups only measure dH/dε, and are slow."])
    print(*paths, sep="\n")


def _from_record(path: Path, replica: int) -> tuple[Model, list[Snapshot]]:
    """The model, and one replica's snapshots up to its final one."""
    from openmm_xlpot.record import read_record

    record = read_record(path)
    if replica >= len(record.final):
        raise InputError(f"{path} has {len(record.final)} replicas with frames, numbered from 0; {replica} is not one.")
    final = record.final[replica]
    if replica not in record.replica:
        notice = f"Replica {replica} of {path} has no frames yet. Its configuration is from step {final.step:,} of"
        show_notices([f"{notice} the warm-up, and is not in equilibrium; continue the simulation for one that is."])
    kept = (record.snapshots[k] for k, owner in enumerate(record.snapshot_replica) if owner == replica)
    return record.model, [*(snapshot for snapshot in kept if snapshot.step < final.step), final]


def _in_box_of(snapshot: Snapshot, model: Model) -> Model:
    """Under a barostat, a record's last box is not its first."""
    import dataclasses

    import numpy as np

    if np.allclose(snapshot.box, model.box, rtol=1e-12):
        return model
    if not np.allclose(snapshot.box, snapshot.box[0, 0] * np.eye(3)):
        raise InputError("The record's box is not a cube, as a model's must be. Only --format xyz can export it.")
    return dataclasses.replace(model, volume=snapshot.box[0, 0] ** 3)
