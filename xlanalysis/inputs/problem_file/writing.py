"""Writes the system file of a model, which `load_problem` takes back unchanged."""

from pathlib import Path

import tomli_w

from openmm_xlpot.files import PathLike, atomic_path
from openmm_xlpot.model import Model

from ...problem import Problem
from ..tables.writing import write_table
from .engine_settings import engine_tables
from .schema import FORMAT_VERSION


def write_system(
    problem: Problem, model: Model, folder: PathLike, default_epsilon: float = 0, rows: int | None = None
) -> None:
    """Write `system.toml` and `proteins.csv` for `model`, with the engine settings of `problem`.

    The system file refers to `epsilon.csv` in the same folder, which the caller writes, with so many `rows`.
    A pair that is not in it has `default_epsilon`.
    """
    folder, mixture = Path(folder), model.mixture
    columns = mixture.species, mixture.copies.tolist(), mixture.radii.tolist(), mixture.masses.tolist()
    write_table(folder / "proteins.csv", ("protein", "copies", "radius_nm", "mass_Da"), zip(*columns, strict=True))
    system = {
        "temperature_K": model.temperature,
        "volume_nm3": model.volume,
        "proteins": "proteins.csv",
        "epsilon": "epsilon.csv",
        **({"epsilon_rows": rows} if rows else {}),
        **({"default_epsilon_kT": default_epsilon} if default_epsilon else {}),
        "core_strength_kT": mixture.core_strength,
        "cutoff_factor": mixture.cutoff_factor,
    }
    document = {"format_version": FORMAT_VERSION, "system": system, **engine_tables(problem)}
    with atomic_path(folder / "system.toml") as temporary:
        temporary.write_text(tomli_w.dumps(document), encoding="utf-8")
