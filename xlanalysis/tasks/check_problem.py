"""What a fit would use and leave out, without running it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from openmm_xlpot.files import PathLike
from openmm_xlpot.pairs import species_of_pairs

from ..fitting.plan.budget import expected_seconds
from ..inputs.loading import build_problem, compose
from ..inputs.problem_file.schema import read_problem_file
from ..inputs.sources import read_tables
from ..problem import LinkCounts, Problem


@dataclass(frozen=True, eq=False)
class ProblemCheck:
    r"""A problem, and how it came about.

    Attributes:
        problem: as `load_problem` gives it.
        radius_sources: for each species "table", "length", "mass", "default", "complex", "crowder" or a structure
            file's name.
        left_out: every protein that takes no part, under the reason.
        expected_seconds: a default fit's typical and longest run time; None for a system without data.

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
        """What `xlpot check --json` prints."""
        model, data = self.problem.model, self.problem.data
        mixture = model.mixture
        columns = {
            "protein": mixture.species,
            "copies": mixture.copies.tolist(),
            "radius_nm": mixture.radii.tolist(),
            "radius_from": self.radius_sources,
        }
        if isinstance(data, LinkCounts):
            linked, count = np.flatnonzero(data.values), len(mixture.species)
            (a, b), links = species_of_pairs(linked, count), data.values[linked]
            ends = np.bincount(a, links, count) + np.bincount(b, links * (a != b), count)
            columns["links"] = ends.astype(int).tolist()
        return {
            "proteins": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
            "particles": mixture.n_particles,
            "volume_nm3": model.volume,
            "volume_fraction": model.volume_fraction,
            "pairs": mixture.n_pairs,
            "observed_pairs": int(data.observed.sum()) if data else 0,
            "nonzero_pairs": int(np.count_nonzero(data.values)) if data else 0,
            "left_out": self.left_out,
            "expected_seconds": self.expected_seconds,
            "notices": list(self.problem.notices),
        }


def check_problem(path: PathLike) -> ProblemCheck:
    r"""Read a problem file as a fit would, and say what it holds.

    Args:
        path: of a problem file or a system file.

    Returns:
        The problem, with the origin of each radius, what was left out, and the time to expect.

    Raises:
        InputError: it, or a file that it names, cannot be used.

    Examples:
        >>> _ = Path("proteins.csv").write_text("protein,copies,radius_nm\nA,60,2.3\nB,90,3.1")
        >>> _ = Path("system.toml").write_text('[system]\nvolume_nm3 = 140000\nproteins = "proteins.csv"')
        >>> check_problem("system.toml").to_dict()["particles"]
        150
    """
    file = read_problem_file(path := Path(path))
    contents = compose(file, read_tables(file, path), path)
    problem = build_problem(file, contents, path)
    sources = tuple(size.source for size in contents.box.sizes)
    seconds = expected_seconds(problem) if problem.data else None
    return ProblemCheck(problem, sources, contents.omissions.left_out, seconds)
