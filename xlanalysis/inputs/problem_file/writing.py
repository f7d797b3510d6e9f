"""Writes a model as a system file, which is a problem file without data.

A fit leaves one in its folder, so that the fitted model can be simulated. `load_problem` reads it back unchanged.
"""

from pathlib import Path

import tomli_w

from openmm_xlpot.errors import InputError
from openmm_xlpot.files import PathLike, atomic_path
from openmm_xlpot.identity import reject_unsupported_attributes
from openmm_xlpot.model import PLAIN_MODEL_FIELDS, Model

from ...problem import Problem
from ..tables.writing import write_table
from .engine_settings import engine_tables
from .schema import FORMAT_VERSION, read_problem_file

BONDS_FILE = "bonds.csv"


def write_system(
    problem: Problem, model: Model, folder: PathLike, default_epsilon: float = 0, rows: int | None = None
) -> None:
    """Write `system.toml`, `proteins.csv` and perhaps `bonds.csv` for `model`, with the engine settings of `problem`.

    The system file refers to `epsilon.csv` in the same folder, which the caller must write. `rows` is the number of
    pairs in that table, by which a truncated copy can be recognised. A pair that is not in the table gets the well
    depth `default_epsilon`, in kT.
    """
    reject_unsupported_attributes(model, [*PLAIN_MODEL_FIELDS, "mixture.bonds"], "The file system.toml")
    folder = Path(folder)
    mixture = model.mixture
    columns = mixture.species, mixture.copies.tolist(), mixture.radii.tolist(), mixture.masses.tolist()
    write_table(folder / "proteins.csv", ("protein", "copies", "radius_nm", "mass_Da"), zip(*columns, strict=True))

    system = {
        "temperature_K": model.temperature,
        "volume_nm3": model.volume,
        "proteins": "proteins.csv",
        "epsilon": "epsilon.csv",
    }
    if rows:
        system["epsilon_rows"] = rows
    if default_epsilon:
        system["default_epsilon_kT"] = default_epsilon
    if mixture.bonds:
        write_table(folder / BONDS_FILE, ("a", "copy_a", "b", "copy_b"), mixture.bonds)
        system |= {"bonds": BONDS_FILE, "bond_rows": len(mixture.bonds)}
    system["core_strength_kT"] = mixture.core_strength
    system["cutoff_factor"] = mixture.cutoff_factor
    document = {"format_version": FORMAT_VERSION, "system": system, **engine_tables(problem)}
    with atomic_path(folder / "system.toml") as temporary:
        temporary.write_text(tomli_w.dumps(document), encoding="utf-8")


def wrote_bonds(folder: Path) -> bool:
    """Return whether the folder's `BONDS_FILE` is the result of a fit, and not the user's own file of that name."""
    try:
        system = read_problem_file(folder / "system.toml").system
    except InputError:
        return False
    return system.bonds == BONDS_FILE and system.bond_rows is not None
