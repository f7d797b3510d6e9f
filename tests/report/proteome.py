"""A small proteome with awkward names and one known complex, and a fit of it that is made without simulating."""

import dataclasses

import numpy as np

from openmm_xlpot.pairs import pair_index
from xlanalysis import init_problem
from xlanalysis.inputs import write_table
from xlanalysis.problem import with_bonds
from xlanalysis.result import ListedRows

from .made_up import made_up_fit

HUB, PARTNER = "</script><script>x()</script>", "=1+1"
GENES = {HUB: "α-tubulin", PARTNER: "<b>\x01&lt", "S1": "Sub1", "S2": "Sub2", "Lost": "Lost1", "Idle": "Idle1"}
LINKS = {(HUB, PARTNER): 14, ("S1", "S2"): 12, ("S1", HUB): 2, ("P0", "P1"): 9, ("Lost", "P2"): 3}


def write_proteome(folder, count):
    """Write the files and return their problem, without the molecules that its links suggest.

    Each of `count` plain proteins has a link to the next one and to "Lost", whose amount is far too low.
    """
    plain = [f"P{k}" for k in range(count)]
    copies = dict.fromkeys([*GENES, *plain], 2000) | {"Lost": 10, "Absent": 0}
    rows = [(name, GENES.get(name, f"gene{name}"), 300, number) for name, number in copies.items()]
    write_table(folder / "proteins.csv", ("protein", "gene", "length", "copies"), rows)
    links = {(a, b): 1 for k, a in enumerate(plain) for b in (plain[k - 1], "Lost")} | LINKS
    rows = [(a, 1 + k, b, 100 + k) for (a, b), number in links.items() for k in range(number)]
    write_table(folder / "links.csv", ("protein1", "position1", "protein2", "position2"), rows)
    write_table(folder / "complexes.csv", ("complex", "protein", "subunits"), [("Duo", "S1", 1), ("Duo", "S2", 1)])
    files = {"crosslinks": folder / "links.csv", "proteins": folder / "proteins.csv"}
    problem = init_problem(folder / "problem.toml", **files, complexes=folder / "complexes.csv", volume=2e8)
    return with_bonds(problem, (), ())


def made_up_proteome_fit(problem, contacts):
    """Return a fit whose ε follows the links, with a few special pairs.

    P2 avoids P5, the well of P3–P4 is deep by noise alone, and a crowder has the deepest well.
    """
    mixture, links = problem.model.mixture, problem.data.values
    q, m = mixture.n_pairs, len(mixture.species)
    epsilon, error = np.log1p(links).astype(float), np.where(links > 0, 1.5 / np.sqrt(links.clip(1)), 3.0)
    status = np.where(links > 1, "determined", "prior").astype(object)
    special = {
        mixture.pair_index(HUB, PARTNER): (5.0, 0.1, "bound"),
        mixture.pair_index("P3", "P4"): (4.5, 4.4, "prior"),
        mixture.pair_index("P2", "P5"): (-2.0, 1.0, "bounded"),
    }
    if mixture.species[-1].startswith("crowder"):
        special[int(pair_index(0, m - 1, m))] = (6.0, 0.1, "determined")
    for pair, values in special.items():
        epsilon[pair], error[pair], status[pair] = values
    listed = np.flatnonzero(epsilon)
    plain = made_up_fit(["A", "B"], iterations=3)
    rows = np.outer([0.5, 0.8, 1], epsilon)
    rows = ListedRows(rows[:, listed], listed, 0.0, q) if mixture.is_large else rows
    return dataclasses.replace(
        plain,
        problem=problem,
        model=problem.model.with_epsilon(epsilon),
        ci_low=epsilon - error,
        ci_high=epsilon + error,
        status=tuple(status),
        covariance=None,
        sampling_error=np.zeros(q),
        ensemble=rows,
        pair_numbers=(links + 0.01) / plain.scale,
        pair_number_sem=np.zeros(q),
        assumptions=contacts.assumptions,
        warnings=contacts.warnings,
        history=dataclasses.replace(plain.history, epsilon=rows),
        engine="mc",
        listed=listed if mixture.is_large else None,
        factors=np.ones(m),
        link_rates=np.full(len(listed) if mixture.is_large else q, plain.scale),
        contacts=contacts,
    )
