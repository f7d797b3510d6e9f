"""`xlpot export` writes a model, its configurations or a network of proteins in the format of another program."""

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


class ExportFormat(StrEnum):
    """The values of `--format`."""

    openmm = "openmm"
    lammps = "lammps"
    xyz = "xyz"
    cytoscape = "cytoscape"


def command(
    source: Annotated[
        Path, typer.Argument(help="A fit folder, a system file (TOML), or a record (HDF5) with its configurations.")
    ],
    file_format: Annotated[
        ExportFormat,
        typer.Option(
            "--format",
            help="openmm: a serialised System and a .pdb file. lammps: an input script, a .data file and one or "
            "more .table files. xyz: configurations for VMD or OVITO. cytoscape: the network of a fit folder or a "
            "contacts folder, as GraphML, or as JSON if the output ends in .cyjs or .json, or as a table of edges if "
            "it ends in .csv.",
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The main file; the others are put beside it.")],
    replica: Annotated[int, typer.Option(min=0, help="Which of a record's independent simulations to export.")] = 0,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the starting grid and of LAMMPS's thermostat.")] = 0,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing files.")] = False,
) -> None:
    """Export a model or a network to other programs."""
    if file_format is ExportFormat.cytoscape:
        _export_network(source, output, overwrite)
    else:
        model_file = _system_file(source) if source.is_dir() else source
        _export_model(model_file, file_format, output, replica, seed, overwrite)


def _export_network(folder: Path, output: Path, overwrite: bool) -> None:
    """Write the proteins and pairs in the folder of `xlpot fit` or `xlpot contacts` as a network for Cytoscape."""
    from openmm_xlpot.files import is_same_destination, refuse_overwrite
    from openmm_xlpot.messages import counted

    from ..report.cytoscape import write_network
    from ..report.network import network_of
    from ..storage import fit_folder
    from ..tasks.infer_contacts import read_predictor

    if folder.is_file():
        raise InputError(f"{folder} is a file. A network comes from the folder of `xlpot fit` or `xlpot contacts`.")
    result_files = (
        *fit_folder.RESULT_FILES,
        *fit_folder.LINK_RESULT_FILES,
        fit_folder.FIT_FILE,
        fit_folder.LAST_RUN_FILE,
        fit_folder.CONTACTS_FILE,
    )
    if any(is_same_destination(output, folder / name) for name in result_files):
        raise InputError(f"{output} is one of the folder's own files; give the network another name.")
    refuse_overwrite(output, overwrite)
    n_edges = write_network(network_of(read_predictor(folder)), output)
    show_notices([f"The network has {counted(n_edges, 'edge')}: the pairs that were seen or clearly avoid each other."])
    print(output)


def _system_file(folder: Path) -> Path:
    if not (folder / "system.toml").exists():
        raise InputError(f"{folder} holds no fitted model (system.toml). Give the folder of a finished `xlpot fit`.")
    return folder / "system.toml"


def _export_model(
    source: Path, file_format: ExportFormat, output: Path, replica: int, seed: int, overwrite: bool
) -> None:
    """Export the model of a record with its last configuration, or that of a system file with particles on a grid."""
    import h5py

    from openmm_xlpot import export
    from openmm_xlpot.frames import Snapshot
    from openmm_xlpot.record import Conditions
    from openmm_xlpot.sampler import grid_positions

    if source.suffix.lower() in (".h5", ".hdf5") or (source.is_file() and h5py.is_hdf5(source)):
        model, snapshots, conditions = _read_replica(source, replica)
        dynamics = None
    else:
        from ..inputs import load_problem

        problem = load_problem(source)
        show_notices(problem.notices)
        model = problem.model
        dynamics = problem.dynamics
        conditions = Conditions()
        snapshots = [Snapshot(0, grid_positions(model, seed), model.box)]

    last = snapshots[-1]
    if file_format is not ExportFormat.xyz and not conditions.periodic:
        raise InputError(f"{source} was run in open space, and a model has a box. Only --format xyz can export it.")
    if file_format is not ExportFormat.xyz and conditions.departures:
        show_notices([f"{source} had {conditions}. The export holds only the bare mixture."])
    if file_format is ExportFormat.xyz:
        paths = export.export_configuration(model, snapshots, output, periodic=conditions.periodic, overwrite=overwrite)
    elif file_format is ExportFormat.lammps:
        paths = export.export_lammps(
            _with_volume_of(last, model),
            output,
            positions=last.positions,
            dynamics=dynamics,
            seed=seed,
            overwrite=overwrite,
        )
    else:
        paths = export.export_openmm(
            _with_volume_of(last, model), output, positions=last.positions, overwrite=overwrite
        )
        show_notices(["Call integrator.setIntegrationForceGroups({0}): other groups only measure dH/dε, and are slow."])
    print(*paths, sep="\n")


def _read_replica(path: Path, replica: int) -> tuple[Model, list[Snapshot], Conditions]:
    """Return a record's model, one replica's snapshots including its final one, and the conditions of the run.

    A replica is one of the record's independent simulations. The conditions tell what acted on the particles beyond the
    model, such as other forces.
    """
    from openmm_xlpot.record import read_record

    record = read_record(path)
    if replica >= len(record.final):
        raise InputError(f"{path} has {len(record.final)} replicas with frames, numbered from 0; {replica} is not one.")
    final = record.final[replica]
    if replica not in record.replica:
        notice = (
            f"Replica {replica} of {path} has no frames yet. Its configuration is from step {final.step:,} of the "
            "warm-up, and is not in equilibrium; continue the simulation for one that is."
        )
        show_notices([notice])
    snapshots = (record.snapshots[index] for index, owner in enumerate(record.snapshot_replica) if owner == replica)
    earlier = [snapshot for snapshot in snapshots if snapshot.step < final.step]
    return record.model, [*earlier, final], record.conditions


def _with_volume_of(snapshot: Snapshot, model: Model) -> Model:
    """Return the model with the volume of the snapshot's box, which a barostat may have changed."""
    import dataclasses

    import numpy as np

    if np.allclose(snapshot.box, model.box, rtol=1e-12):
        return model
    if not np.allclose(snapshot.box, snapshot.box[0, 0] * np.eye(3)):
        raise InputError("The record's box is not a cube, as a model's must be. Only --format xyz can export it.")
    return dataclasses.replace(model, volume=snapshot.box[0, 0] ** 3)
