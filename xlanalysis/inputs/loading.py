"""From a problem file to a `Problem`."""

import os
import re
from pathlib import Path

import numpy as np

from openmm_xlpot.mixture import Mixture
from openmm_xlpot.model import Model

from ..problem import LinkCounts, PairNumbers, Prior, Problem
from .engine_settings import dynamics_of, monte_carlo_of
from .schema import read_problem_file
from .tables import open_table


def _records(path, *columns):
    return list(open_table(path, lambda keys: columns[0] in keys, columns[0]).records({c: [c] for c in columns}))


def load_problem(path: str | os.PathLike[str]) -> Problem:
    """Read a problem or system file and the files that it names."""
    path = Path(path)
    file, here = read_problem_file(path), path.parent
    system, notices = file.system, []
    rows = _records(here / system.proteins, "protein", "copies", "radius_nm", "mass_Da")
    lengths = {}
    for name in system.sequences or ():
        for entry in (here / name).read_text().split(">")[1:]:
            header, *lines = entry.splitlines()
            lengths[header.split()[0].lower()] = len("".join(lines))
    names = [row.cells["protein"] for row in rows]
    radii = [r.number("radius_nm") if r.cells["radius_nm"] else 0.22 * lengths[n.lower()] ** 0.38 for n, r in zip(names, rows)]
    masses = [r.number("mass_Da") if r.cells["mass_Da"] else 30000.0 for r in rows]
    mixture = Mixture(names, [r.number("copies") for r in rows], radii, masses=masses, core_strength=system.core_strength_kT, cutoff_factor=system.cutoff_factor)
    if system.epsilon:
        rows = _records(here / system.epsilon, "a", "b", "epsilon_kT")
        mixture = mixture.with_epsilon({(r.cells["a"], r.cells["b"]): r.number("epsilon_kT") for r in rows})
    data, q = None, len(mixture.pairs)
    if file.data and file.data.pair_numbers:
        data = PairNumbers(np.zeros(q), np.zeros(q, bool), np.zeros(q))
        for r in _records(here / file.data.pair_numbers, "a", "b", "pair_number", "sem"):
            i = mixture.pair_index(r.cells["a"], r.cells["b"])
            data.values[i], data.observed[i], data.sem[i] = r.number("pair_number"), True, r.number("sem") if r.cells["sem"] else 0
    elif file.data:
        data = LinkCounts(np.zeros(q, int), np.array([a != b for a, b in mixture.pairs]), np.ones(q), file.data.scale)
        known, links = {n.lower(): n for n in names}, set()
        for r in _records(here / file.data.crosslinks[0], "proteinresidueproteinresidue"):
            if m := re.fullmatch(r"([^/]+)\((\d+)\)-([^/]+)\((\d+)\)", r.cells["proteinresidueproteinresidue"]):
                links.add(tuple(sorted([(m[1].lower(), m[2]), (m[3].lower(), m[4])])))
        for (a, _), (b, _) in links:
            if a != b and a in known and b in known:
                data.values[mixture.pair_index(known[a], known[b])] += 1
        notices += [f"{n} has no copy number and is left out." for n in sorted({n for link in links for n, _ in link} - set(known))]
    prior = file.prior and Prior(**{k.removesuffix("_kT"): v for k, v in file.prior.model_dump(exclude_unset=True).items()})
    return Problem(Model(mixture, system.volume_nm3, system.temperature_K), data, prior, dynamics_of(file.md), monte_carlo_of(file.mc), tuple(notices), path)
