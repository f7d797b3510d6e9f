"""Converts the tables `[md]` and `[mc]` of a problem file into the settings of the two samplers, and back."""

from typing import Any

from openmm_xlpot.dynamics import Dynamics
from openmm_xlpot.montecarlo import MonteCarlo

from ...problem import Problem
from .schema import MCTable, MDTable

_ATTRIBUTE_OF_KEY = {"time_step_ps": "time_step", "friction_per_ps": "friction", "gathering_kT": "gathering"}
"""The attribute of `Dynamics` for each key that ends in a physical unit. Any other key has its attribute's name."""


def dynamics_from_table(table: MDTable) -> Dynamics:
    """Return the settings of the table's preset, changed by the other keys that the table gives."""
    given = table.model_dump(exclude_unset=True, exclude={"preset"})
    preset = Dynamics.paper if table.preset == "paper" else Dynamics
    return preset(**{_ATTRIBUTE_OF_KEY.get(key, key): value for key, value in given.items()})


def monte_carlo_from_table(table: MCTable) -> MonteCarlo:
    """Return the default Monte Carlo settings, changed by the keys that the table gives."""
    return MonteCarlo(**table.model_dump(exclude_unset=True))


def engine_tables(problem: Problem) -> dict[str, dict[str, Any]]:
    """Return the shortest tables `[md]` and `[mc]` that reproduce the problem's settings. An empty one is left out."""
    md_keys = [key for key in MDTable.model_fields if key != "preset"]
    from_default = _differing_keys(problem.dynamics, Dynamics(), md_keys)
    from_paper = {"preset": "paper", **_differing_keys(problem.dynamics, Dynamics.paper(), md_keys)}
    # TOML has no None, so a value of the paper's preset cannot be set back to None in a file.
    md = from_default if None in from_paper.values() else min(from_default, from_paper, key=len)
    mc = _differing_keys(problem.monte_carlo, MonteCarlo(), list(MCTable.model_fields))
    return {name: table for name, table in {"md": md, "mc": mc}.items() if table}


def _differing_keys(settings: object, defaults: object, keys: list[str]) -> dict[str, Any]:
    """Return the `keys` in which `settings` differ from `defaults`, with their values in `settings`."""
    differing = {}
    for key in keys:
        attribute = _ATTRIBUTE_OF_KEY.get(key, key)
        if getattr(settings, attribute) != getattr(defaults, attribute):
            differing[key] = getattr(settings, attribute)
    return differing
