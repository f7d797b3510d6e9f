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
    from openmm_xlpot.record import Conditions


class Format(StrEnum):
    openmm = "openmm"
    lammps = "lammps"
    xyz = "xyz"
    cytoscape = "cytoscape"


def command(
    source: Annotated[
        Path, typer.Argument(help="A fit folder, a system file (TOML), or a record (HDF5) with its configurations.")
    ],
    form: Annotated[
        Format,
        typer.Option(
            "--format",
            help="openmm: a serialised System and a .pdb file. lammps: an input script, a .data file and one or "
            "more .table files. xyz: configurations for VMD or OVITO. cytoscape: the network of a fit folder or a "
            "contacts folder, as GraphML; as JSON if the output ends in .cyjs or .json; as an edge table if in .csv.",
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The main file; the others are put beside it.")],
    replica: Annotated[int, typer.Option(min=0, help="Whose configurations to take from a record.")] = 0,
    seed: Annotated[int, typer.Option(min=0, help="Of the starting grid and of LAMMPS's thermostat.")] = 0,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing files.")] = False,
) -> None:
    """Hand a model or a network on to other programs."""
    if form is Format.cytoscape:
        _export_network(source, output, overwrite)
    else:
        _export_model(_system_file(source) if source.is_dir() else source, form, output, replica, seed, overwrite)


def _export_network(folder: Path, output: Path, overwrite: bool) -> None:
    from openmm_xlpot.files import is_same_place, refuse_overwrite
    from openmm_xlpot.messages import counted

    from ..report.cytoscape import write_network
    from ..report.network import network_of
    from ..storage import access
    from ..tasks.infer_contacts import read_predictor

    if folder.is_file():
        raise InputError(f"{folder} is a file. A network comes from the folder of `xlpot fit` or `xlpot contacts`.")
    own = (*access.RESULTS, *access.LINK_RESULTS, access.STATE, access.CHECK, access.CONTACTS)
    if any(is_same_place(output, folder / name) for name in own):
        raise InputError(f"{output} is one of the folder's own files; give the network another name.")
    refuse_overwrite(output, overwrite)
    edges = write_network(network_of(read_predictor(folder)), output)
    show_notices([f"The network has {counted(edges, 'edge')}: the pairs that were seen or clearly avoid each other."])
    print(output)


def _system_file(folder: Path) -> Path:
    if not (folder / "system.toml").exists():
        raise InputError(f"{folder} holds no fitted model (system.toml). Give the folder of a finished `xlpot fit`.")
    return folder / "system.toml"


def _export_model(source: Path, form: Format, output: Path, replica: int, seed: int, overwrite: bool) -> None:
    import h5py

    from openmm_xlpot import export
    from openmm_xlpot.frames import Snapshot
    from openmm_xlpot.record import Conditions
    from openmm_xlpot.sampler import grid_positions

    if source.suffix.lower() in (".h5", ".hdf5") or (source.is_file() and h5py.is_hdf5(source)):
        (model, snapshots, conditions), dynamics = _from_record(source, replica), None
    else:
        from ..inputs import load_problem

        problem = load_problem(source)
        show_notices(problem.notices)
        model, dynamics, conditions = problem.model, problem.dynamics, Conditions()
        snapshots = [Snapshot(0, grid_positions(model, seed), model.box)]

    last = snapshots[-1]
    if form is not Format.xyz and not conditions.periodic:
        raise InputError(f"{source} was run in open space, and a model has a box. Only --format xyz can export it.")
    if form is not Format.xyz and conditions.departures:
        show_notices([f"{source} had {conditions}. The export holds only the bare mixture."])
    if form is Format.xyz:
        paths = export.export_configuration(model, snapshots, output, periodic=conditions.periodic, overwrite=overwrite)
    elif form is Format.lammps:
        paths = export.export_lammps(
            _in_box_of(last, model), output, positions=last.positions, dynamics=dynamics, seed=seed, overwrite=overwrite
        )
    else:
        paths = export.export_openmm(_in_box_of(last, model), output, positions=last.positions, overwrite=overwrite)
        show_notices(["Call integrator.setIntegrationForceGroups({0}): other groups only measure dH/dε, and are slow."])
    print(*paths, sep="\n")


def _from_record(path: Path, replica: int) -> tuple[Model, list[Snapshot], Conditions]:
    """The model, one replica's snapshots up to its final one, and what else acted."""
    from openmm_xlpot.record import read_record

    record = read_record(path)
    if replica >= len(record.final):
        raise InputError(f"{path} has {len(record.final)} replicas with frames, numbered from 0; {replica} is not one.")
    final = record.final[replica]
    if replica not in record.replica:
        notice = f"Replica {replica} of {path} has no frames yet. Its configuration is from step {final.step:,} of"
        show_notices([f"{notice} the warm-up, and is not in equilibrium; continue the simulation for one that is."])
    kept = (record.snapshots[k] for k, owner in enumerate(record.snapshot_replica) if owner == replica)
    return record.model, [*(snapshot for snapshot in kept if snapshot.step < final.step), final], record.conditions


def _in_box_of(snapshot: Snapshot, model: Model) -> Model:
    """Under a barostat, a record's last box is not its first."""
    import dataclasses

    import numpy as np

    if np.allclose(snapshot.box, model.box, rtol=1e-12):
        return model
    if not np.allclose(snapshot.box, snapshot.box[0, 0] * np.eye(3)):
        raise InputError("The record's box is not a cube, as a model's must be. Only --format xyz can export it.")
    return dataclasses.replace(model, volume=snapshot.box[0, 0] ** 3)
