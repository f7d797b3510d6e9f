"""Reads tables that have one row for each pair of proteins, named in the columns a and b.

Such a table gives well depths ε, or pair numbers (mean numbers of contacts), or just a list of pairs.

Array dimensions: Q pairs of species, in the order of `Mixture.pairs`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import InputError
from openmm_xlpot.messages import counted
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.pairs import pair_index

from ..problem import PairNumbers
from .omissions import Omissions
from .proteins.catalogue import ProteinCatalogue
from .tables.cells import is_missing
from .tables.reading import InputTable, TableRow, has_columns, open_table

_NAME_COLUMNS = {"a": ("a", "protein_a", "protein1"), "b": ("b", "protein_b", "protein2")}
"""The headers that are accepted for the columns with the two proteins' names."""


def read_epsilon(
    path: Path, mixture: Mixture, catalogue: ProteinCatalogue, omissions: Omissions, expected_rows: int | None
) -> Floats:
    """Return (Q,) well depths in kT. A pair that is not in the table keeps the ε that it has in `mixture`.

    If a fit wrote the table, `expected_rows` is the number of rows that it wrote. Fewer rows bring a notice.
    """
    columns = {"epsilon_kT": ("epsilon_kT", "epsilon")}
    table = _open_pair_table(path, None, columns["epsilon_kT"], omissions)
    epsilon = mixture.epsilon.copy()
    n_rows = 0
    for row, pair, (depth,) in _pair_rows(table, columns, mixture, catalogue, omissions):
        if depth < -mixture.core_strength:
            raise row.error(f"epsilon_kT is {depth:g}; give at least −core_strength = {-mixture.core_strength:g}")
        epsilon[pair] = depth
        n_rows += 1
    if expected_rows and n_rows < expected_rows:
        omissions.notices.append(
            f"{table.source} gives {n_rows:,} of the {expected_rows:,} pairs that it was written with, so the others "
            "have the default ε. Copy it again; or, if you removed them, remove epsilon_rows from [system]."
        )
    return epsilon


def read_pair_numbers(
    path: Path,
    sheet: str | None,
    mixture: Mixture,
    catalogue: ProteinCatalogue,
    contact_ratios: Floats,
    omissions: Omissions,
) -> PairNumbers:
    """Return the table's pair numbers, converted to the simulation box. A pair that is not in it is unobserved.

    `contact_ratios` are the (Q,) contacts of each pair in the box, divided by its contacts in the problem file's
    volume.
    """
    columns = {"pair_number": ("pair_number", "pair_numbers"), "sem": ("sem",)}
    table = _open_pair_table(path, sheet, columns["pair_number"], omissions)
    hint = "" if table.column_indices("sem") else " Standard errors are read from a column named sem."
    known_headers = [*_NAME_COLUMNS.values(), *columns.values()]
    omissions.notices += [notice + hint for notice in table.unused_column_notices(known_headers)]

    max_contacts = mixture.possible_pairs
    n_pairs = len(max_contacts)
    data = PairNumbers(np.zeros(n_pairs), np.zeros(n_pairs, dtype=bool), np.zeros(n_pairs))
    for row, pair, (value, sem) in _pair_rows(table, columns, mixture, catalogue, omissions):
        name = "–".join(mixture.pair_names([pair])[0])
        if min(value, sem) < 0:
            raise row.error(f"{name} has the negative value {min(value, sem):g}; give zero or more")
        contacts = value * contact_ratios[pair]
        if contacts > max_contacts[pair]:
            raise row.error(
                f"{name} has {contacts:g} contacts, but its copies can form at most {max_contacts[pair]:g} pairs. "
                "Do the pair numbers and the copies refer to the same volume? Correct one of them"
            )
        data.values[pair] = contacts
        data.observed[pair] = True
        data.sem[pair] = sem * contact_ratios[pair]

    if not data.observed.any():
        raise InputError(f"{table.source} gives no pair number for the proteins in the box. Add rows below the header.")
    if n_missing := int((~data.observed).sum()):
        omissions.notices.append(f"{n_missing} of {n_pairs} pairs are not in {table.source}, and are unobserved.")
    return data


def read_pairs(path: Path, check: Callable[[str], object], notices: list[str]) -> list[tuple[str, str]]:
    """Return the two names in each row of a table, and append any remarks about the table to `notices`.

    `check` is called once with each name. If it raises `InputError`, the file and the line are added to the message.
    """
    table = open_table(path, lambda keys: has_columns(keys, *_NAME_COLUMNS.values()), "the columns a, b")
    check_once = cache(check)
    pairs = []
    for row in table.labelled_rows(_NAME_COLUMNS):
        pairs.append((row.cells["a"], row.cells["b"]))
        for name in _names_in(row):
            try:
                check_once(name)
            except InputError as error:
                raise row.error(f"{str(error).rstrip('.')}. Correct the name, or remove the row") from None
    notices += table.notices
    return pairs


def _names_in(row: TableRow) -> Iterator[str]:
    """Yield the two proteins' names, and raise `InputError` for an empty one."""
    for column in _NAME_COLUMNS:
        if not row.cells[column]:
            raise row.error("a protein's name is missing. Give both, or remove the row")
        yield row.cells[column]


def _open_pair_table(path: Path, sheet: str | None, value_headers: Sequence[str], omissions: Omissions) -> InputTable:
    """Open a table that has the columns a and b, and a column with one of the `value_headers`."""
    expected = f"the columns a, b, {value_headers[0]}"
    table = open_table(path, lambda keys: has_columns(keys, *_NAME_COLUMNS.values(), value_headers), expected, sheet)
    omissions.notices += table.notices
    return table


def _pair_rows(
    table: InputTable,
    value_columns: Mapping[str, Sequence[str]],
    mixture: Mixture,
    catalogue: ProteinCatalogue,
    omissions: Omissions,
) -> Iterator[tuple[TableRow, int, list[float]]]:
    """Yield each row about two species of the mixture, with its pair index and the numbers in its `value_columns`.

    The first value column is required, and an empty cell in another counts as 0. A row about a protein that is in the
    protein table but not in the box is skipped. An unknown protein, or a pair with two different values, is an error.
    """
    species_index = {name: index for index, name in enumerate(mixture.species)}
    # Complexes and crowders are species, but are not in the protein table.
    match = cache(lambda name: name if name in species_index else catalogue.match(name))
    required, *optional = value_columns
    first_seen: dict[int, tuple[int, list[float]]] = {}
    n_skipped = 0
    for row in table.labelled_rows({**_NAME_COLUMNS, **value_columns}):
        for name in _names_in(row):
            if match(name) is None:
                raise row.error(
                    f"{name!r} is not in the protein table, whose nearest name is {catalogue.nearest_name(name)!r}. "
                    "Correct the name, or add the protein"
                )
        a, b = (match(row.cells[column]) for column in _NAME_COLUMNS)
        if a not in species_index or b not in species_index:
            n_skipped += 1
            continue
        numbers = [row.number(required)]
        numbers += [0.0 if is_missing(row.cells[column]) else row.number(column) for column in optional]
        pair = int(pair_index(species_index[a], species_index[b], len(species_index)))
        first_line, first_numbers = first_seen.setdefault(pair, (row.line, numbers))
        if first_numbers != numbers:
            raise row.error(f"{a}–{b} is given twice with different values, here and on line {first_line}. Keep one")
        yield row, pair, numbers
    if n_skipped:
        omissions.notices.append(
            f"Not used: {counted(n_skipped, 'row')} of {table.source}, for proteins left out or within a complex."
        )
