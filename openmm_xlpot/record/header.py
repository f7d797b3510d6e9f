"""Write and read the header of a record: its model, its engine, its settings and its conditions.

A record is the HDF5 file of a simulation (see `docs/record-format.md`). The header also fixes which columns (datasets
that grow during the run) the record has, and their shapes. Shapes count Q pairs of species, H pairs that have a
histogram of distances, B bins and N particles.
"""

from __future__ import annotations

import dataclasses
import importlib.metadata
import json
from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any

import h5py
import numpy as np

from ..arrays import Ints
from ..errors import InputError
from ..frames import bin_edges, histogram_pairs
from ..model import Model
from .columns import COLUMNS, DENSE_COLUMNS, MAX_CHUNK_ROWS, SPARSE_COLUMNS, RecordColumn
from .conditions import Conditions, conditions_from_dict, has_no_energy
from .file_formats import RECORD_FORMAT, write_format_attributes
from .growing_dataset import RowFormat
from .hdf5_groups import Arrays, prefix_paths, read_arrays, read_model, write_model

_MAX_PROBED_SPECIES_BEFORE_VERSION_3 = 14
"""Up to this many species, the releases that wrote versions 1 and 2 added a second force (the probe) for dH/dε."""


@dataclasses.dataclass(frozen=True, eq=False)
class RecordHeader:
    """What a record says about its run as a whole.

    Attributes:
        model: the mixture, the temperature and the volume at the start.
        engine: what made the frames: "mc", "openmm", or "trajectory" for an imported run.
        settings: the engine's settings, as JSON values.
        seed: the seed of the random numbers, or None if it is unknown.
        versions: the version of each package that began the record.
        n_bins: B, the number of bins in a histogram.
        histogram_pairs: (H,) the indices of the pairs that have a histogram.
        conditions: the other forces and constraints that acted, and whether the run was periodic.
        earlier_histograms: the summed histograms of all Q pairs that a record of format version 1 had before it was
            continued with only H of them. It is empty for any other record.
    """

    model: Model
    engine: str
    settings: Mapping[str, Any]
    seed: int | None
    versions: Mapping[str, str]
    n_bins: int
    histogram_pairs: Ints
    conditions: Conditions
    earlier_histograms: Arrays = dataclasses.field(default_factory=dict)

    @property
    def columns(self) -> dict[str, RecordColumn]:
        """The columns of this record, by their path. Contacts are stored sparsely beyond 100 species."""
        absent = DENSE_COLUMNS if self.model.mixture.is_large else SPARSE_COLUMNS
        return {name: column for name, column in COLUMNS.items() if name not in absent}

    @cached_property
    def row_formats(self) -> dict[str, RowFormat]:
        """The storage format of each column."""
        formats = {}
        for name, column in self.columns.items():
            # Rows of histograms are large and mostly zeros. With one row in a chunk, they are compressed.
            max_chunk_rows = 1 if name == "histograms/counts" else MAX_CHUNK_ROWS[column.table]
            formats[name] = RowFormat(column.dtype, self.row_shape(name), max_chunk_rows)
        return formats

    def row_shape(self, name: str) -> tuple[int, ...]:
        """Return the shape of one row of the column with this path."""
        mixture = self.model.mixture
        sizes = {
            "Q": mixture.n_pairs,
            "H": len(self.histogram_pairs),
            "B": self.n_bins,
            "N": mixture.n_particles,
            "3": 3,
        }
        return tuple(sizes[axis] for axis in COLUMNS[name].row_axes)


def new_header(
    model: Model, engine: str, settings: Mapping[str, Any] | None, seed: int | None, n_bins: int
) -> RecordHeader:
    """Return the header of a run that starts now. Raise `InputError` if its settings or its seed cannot be stored.

    Engines that run a user's OpenMM System pass the attributes of `Conditions` as the setting "conditions". That
    setting is moved to the header's own `conditions`.
    """
    try:
        # A round trip through JSON makes the settings equal to what will be read back from the file.
        json_settings = json.loads(json.dumps(dict(settings or {}), default=lambda value: value.tolist()))
    except (AttributeError, TypeError) as error:
        raise InputError(f"The settings {settings!r} cannot be stored; use numbers, strings and lists.") from error
    if seed is not None and not -(2**63) <= seed < 2**63:
        raise InputError(f"The seed {seed} cannot be stored; choose one below 2^63.")
    conditions = conditions_from_dict(json_settings.pop("conditions", {"complete": engine != "trajectory"}))
    return RecordHeader(
        model=model,
        engine=engine,
        settings=json_settings,
        seed=None if seed is None else int(seed),
        versions=package_versions(),
        n_bins=n_bins,
        histogram_pairs=histogram_pairs(model.mixture),
        conditions=conditions,
    )


def write_header(root: h5py.Group, header: RecordHeader) -> None:
    """Write the header into the root group of a record. The columns must exist already, since they get their units."""
    write_format_attributes(root, RECORD_FORMAT)
    root.attrs.update(engine=header.engine, settings=json.dumps(header.settings), versions=json.dumps(header.versions))
    root.attrs["conditions"] = json.dumps(dataclasses.asdict(header.conditions))
    if header.seed is not None:
        root.attrs["seed"] = header.seed
    write_model(root.create_group("model"), header.model)
    root["histograms/edges"] = bin_edges(header.model.mixture.cutoff_factor, header.n_bins)
    root["histograms/edges"].attrs["units"] = "contact distances"
    if header.model.mixture.is_large:
        root.create_dataset("histograms/pairs", data=header.histogram_pairs).attrs["units"] = "1"
    for name, values in prefix_paths("histograms/earlier", header.earlier_histograms).items():
        root.create_dataset(name, data=values, shuffle=True, compression=1).attrs["units"] = "1"
    for name, column in header.columns.items():
        root[name].attrs["units"] = column.units


def read_header(file: h5py.File) -> RecordHeader:
    """Read the header of a record of any format version."""
    attrs = file.attrs
    settings = dict(json.loads(attrs["settings"]))
    engine = str(attrs["engine"])
    model = read_model(file["model"])
    if attrs["format_version"] < 3:
        conditions = _conditions_before_version_3(model, engine, settings)
    else:
        conditions = conditions_from_dict(json.loads(attrs["conditions"]))
    histograms = file["histograms"]
    return RecordHeader(
        model=model,
        engine=engine,
        settings=settings,
        seed=int(attrs["seed"]) if "seed" in attrs else None,
        versions=dict(json.loads(attrs["versions"])),
        n_bins=len(histograms["edges"]) - 1,
        histogram_pairs=histograms["pairs"][()] if "pairs" in histograms else np.arange(model.mixture.n_pairs),
        conditions=conditions,
        earlier_histograms=read_arrays(histograms["earlier"]) if "earlier" in histograms else {},
    )


def _conditions_before_version_3(model: Model, engine: str, settings: Mapping[str, Any]) -> Conditions:
    """Infer the conditions of a record that does not store them.

    All such runs were periodic. `XLReporter` listed the class of every force in the setting "forces", including the
    mixture's own forces, which are left out here.
    """
    if "forces" not in settings:
        return Conditions(complete=engine != "trajectory")
    class_names = [str(name) for name in settings["forces"]]
    other_forces = [name for name in class_names if not has_no_energy(name)]
    n_own_forces = 2 if len(model.mixture.species) <= _MAX_PROBED_SPECIES_BEFORE_VERSION_3 else 1
    for _ in range(n_own_forces):
        if "CustomNonbondedForce" in other_forces:
            other_forces.remove("CustomNonbondedForce")
    has_barostat = any("Barostat" in name for name in class_names)
    return Conditions(forces=tuple(other_forces), barostat=has_barostat, complete=False)


@cache
def package_versions() -> dict[str, str]:
    """Return the installed version of each package that can affect a result."""
    return {name: importlib.metadata.version(name) for name in ("openmm-xlpot", "openmm", "numpy", "numba", "h5py")}
