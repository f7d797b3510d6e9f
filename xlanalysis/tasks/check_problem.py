"""Implements `check_problem`, which tells what a fit would use and leave out, without running the fit."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from openmm_xlpot.files import PathLike
from openmm_xlpot.pairs import species_of_pairs

from ..fitting.plan.budget import expected_seconds
from ..inputs.loading import load_with_contents
from ..problem import LinkCounts, Problem, species_that_may_condense


@dataclass(frozen=True, eq=False)
class ProblemCheck:
    r"""A problem, with an account of how it was derived from its files.

    Attributes:
        problem: the problem, as `load_problem` returns it.
        radius_sources: where the radius of each species comes from: "table", "length", "mass", "default", "complex",
            "crowder" (a species that only takes up the volume of omitted proteins) or the name of a structure file.
        left_out: maps each reason for leaving proteins out to all the proteins that it applies to.
        expected_seconds: the typical and the longest run time of a default fit; None for a system without data.

    Examples:
        >>> _ = Path("proteins.csv").write_text("protein,copies,radius_nm\nA,60,2.3\nB,90,3.1")
        >>> _ = Path("system.toml").write_text('[system]\nvolume_nm3 = 140000\nproteins = "proteins.csv"')
        >>> check_problem("system.toml").radius_sources
        ('table', 'table')
    """

    problem: Problem
    radius_sources: tuple[str, ...]
    left_out: dict[str, list[str]]
    expected_seconds: tuple[float, float] | None

    def to_dict(self) -> dict[str, Any]:
        """Return the dictionary that `xlpot check --json` prints."""
        model = self.problem.model
        data = self.problem.data
        mixture = model.mixture
        columns = {
            "protein": mixture.species,
            "copies": mixture.copies.tolist(),
            "radius_nm": mixture.radii.tolist(),
            "radius_from": self.radius_sources,
        }
        if isinstance(data, LinkCounts):
            columns["links"] = _links_per_species(data, len(mixture.species))
        return {
            "proteins": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
            "particles": mixture.n_particles,
            "bonds": len(mixture.bonds),
            "molecules": sum(len(kind.particles) for kind in mixture.molecule_kinds),
            "volume_nm3": model.volume,
            "volume_fraction": model.volume_fraction,
            "pairs": mixture.n_pairs,
            "observed_pairs": int(data.observed.sum()) if data else 0,
            "nonzero_pairs": int(np.count_nonzero(data.values)) if data else 0,
            "condensates": species_that_may_condense(self.problem),
            "left_out": self.left_out,
            "expected_seconds": self.expected_seconds,
            "notices": list(self.problem.notices),
        }


def check_problem(path: PathLike) -> ProblemCheck:
    r"""Read a problem file as a fit would, and return an account of what it holds.

    Args:
        path: a problem file, or a system file without data.

    Returns:
        The problem, with the origin of each radius, what was left out, and the time to expect.

    Raises:
        InputError: the file, or a file that it names, cannot be used.

    Examples:
        >>> _ = Path("proteins.csv").write_text("protein,copies,radius_nm\nA,60,2.3\nB,90,3.1")
        >>> _ = Path("system.toml").write_text('[system]\nvolume_nm3 = 140000\nproteins = "proteins.csv"')
        >>> check_problem("system.toml").to_dict()["particles"]
        150
    """
    problem, contents = load_with_contents(Path(path))
    radius_sources = tuple(size.source for size in contents.box.sizes)
    seconds = expected_seconds(problem) if problem.data else None
    return ProblemCheck(problem, radius_sources, contents.omissions.left_out, seconds)


def _links_per_species(data: LinkCounts, n_species: int) -> list[int]:
    """Return the number of links that each species takes part in. A link between two of its copies counts once."""
    pair_indices = np.flatnonzero(data.values)
    a, b = species_of_pairs(pair_indices, n_species)
    links = data.values[pair_indices]
    totals = np.bincount(a, links, n_species) + np.bincount(b, links * (a != b), n_species)
    return totals.astype(int).tolist()
