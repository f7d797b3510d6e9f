"""The `[md]` and `[mc]` tables, to and from the engines' settings."""

from typing import Any

from openmm_xlpot.dynamics import Dynamics
from openmm_xlpot.montecarlo import MonteCarlo

from ...problem import Problem
from .schema import MCTable, MDTable

_ATTRIBUTES = {"time_step_ps": "time_step", "friction_per_ps": "friction", "gathering_kT": "gathering"}
"""The keys that carry a unit; the others are named as their attributes are."""


def dynamics_of(table: MDTable) -> Dynamics:
    """The preset, with the keys that were given."""
    given = table.model_dump(exclude_unset=True, exclude={"preset"})
    preset = Dynamics.paper if table.preset == "paper" else Dynamics
    return preset(**{_ATTRIBUTES.get(key, key): value for key, value in given.items()})


def monte_carlo_of(table: MCTable) -> MonteCarlo:
    """The defaults, with the keys that were given."""
    return MonteCarlo(**table.model_dump(exclude_unset=True))


def engine_tables(problem: Problem) -> dict[str, dict[str, Any]]:
    """The tables that give the problem's settings back; defaults are left unsaid."""
    keys = [key for key in MDTable.model_fields if key != "preset"]
    default = _changes(problem.dynamics, Dynamics(), keys)
    paper = {"preset": "paper", **_changes(problem.dynamics, Dynamics.paper(), keys)}
    tables = {
        "md": default if None in paper.values() else min(default, paper, key=len),  # TOML cannot say None
        "mc": _changes(problem.monte_carlo, MonteCarlo(), list(MCTable.model_fields)),
    }
    return {name: table for name, table in tables.items() if table}


def _changes(settings: object, base: object, keys: list[str]) -> dict[str, Any]:
    names = {key: _ATTRIBUTES.get(key, key) for key in keys}
    return {
        key: getattr(settings, name) for key, name in names.items() if getattr(settings, name) != getattr(base, name)
    }
