"""Tables with one row for each pair of proteins: well depths, and pair numbers."""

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
from .proteins.catalogue import Catalogue
from .tables.cells import is_missing
from .tables.reading import Row, Table, has_columns, open_table

_PAIR = {"a": ("a", "protein_a", "protein1"), "b": ("b", "protein_b", "protein2")}


def read_epsilon(path: Path, mixture: Mixture, catalogue: Catalogue, omissions: Omissions, rows: int | None) -> Floats:
    """(Q,) well depths in kT; a missing pair keeps the mixture's. The table was written with so many `rows`."""
    columns = {"epsilon_kT": ("epsilon_kT", "epsilon")}
    table = _open(path, None, columns["epsilon_kT"], omissions)
    epsilon, found = mixture.epsilon.copy(), 0
    for record, pair, (depth,) in _pair_rows(table, columns, mixture, catalogue, omissions):
        if depth < -mixture.core_strength:
            raise record.error(f"epsilon_kT is {depth:g}; give at least −core_strength = {-mixture.core_strength:g}")
        epsilon[pair], found = depth, found + 1
    if rows and found < rows:
        omissions.notices.append(
            f"{table.source} gives {found:,} of the {rows:,} pairs that it was written with, so the others have the "
            "default ε. Copy it again; or, if you removed them, remove epsilon_rows from [system]."
        )
    return epsilon


def read_pair_numbers(
    path: Path, sheet: str | None, mixture: Mixture, catalogue: Catalogue, box_scale: Floats, omissions: Omissions
) -> PairNumbers:
    """Pair numbers in a box that has (Q,) `box_scale` times the table's; a missing pair is unobserved."""
    columns = {"pair_number": ("pair_number", "pair_numbers"), "sem": ("sem",)}
    table = _open(path, sheet, columns["pair_number"], omissions)
    hint = "" if table.columns("sem") else " Standard errors are read from a column named sem."
    omissions.notices += [notice + hint for notice in table.unread_notices([*_PAIR.values(), *columns.values()])]
    possible = mixture.possible_pairs
    data = PairNumbers(np.zeros(len(possible)), np.zeros(len(possible), dtype=bool), np.zeros(len(possible)))
    for record, pair, (value, sem) in _pair_rows(table, columns, mixture, catalogue, omissions):
        name, factor = "–".join(mixture.pair_names([pair])[0]), box_scale[pair]
        if min(value, sem) < 0:
            raise record.error(f"{name} has the negative value {min(value, sem):g}; give zero or more")
        if value * factor > possible[pair]:
            raise record.error(
                f"{name} has {value * factor:g} contacts, but its copies can form at most {possible[pair]:g} pairs. "
                "Do the pair numbers and the copies refer to the same volume? Correct one of them"
            )
        data.values[pair], data.observed[pair], data.sem[pair] = value * factor, True, sem * factor
    if not data.observed.any():
        raise InputError(f"{table.source} gives no pair number for the proteins in the box. Add rows below the header.")
    if missing := int((~data.observed).sum()):
        omissions.notices.append(f"{missing} of {len(possible)} pairs are not in {table.source}, and are unobserved.")
    return data


def read_pairs(path: Path, check: Callable[[str], object], notices: list[str]) -> list[tuple[str, str]]:
    """The names in the columns a and b. `check` raises `InputError` for one that cannot be used."""
    table = open_table(path, lambda keys: has_columns(keys, *_PAIR.values()), "the columns a, b")
    pairs, check = [], cache(check)
    for record in table.records(_PAIR):
        pairs.append((record.cells["a"], record.cells["b"]))
        for name in _names(record):
            try:
                check(name)
            except InputError as error:
                raise record.error(f"{str(error).rstrip('.')}. Correct the name, or remove the row") from None
    notices += table.notices
    return pairs


def _names(record: Row) -> Iterator[str]:
    for end in _PAIR:
        if not record.cells[end]:
            raise record.error("a protein's name is missing. Give both, or remove the row")
        yield record.cells[end]


def _open(path: Path, sheet: str | None, values: Sequence[str], omissions: Omissions) -> Table:
    expected = f"the columns a, b, {values[0]}"
    table = open_table(path, lambda keys: has_columns(keys, *_PAIR.values(), values), expected, sheet)
    omissions.notices += table.notices
    return table


def _pair_rows(
    table: Table, columns: Mapping[str, Sequence[str]], mixture: Mixture, catalogue: Catalogue, omissions: Omissions
) -> Iterator[tuple[Row, int, list[float]]]:
    """Each row with its pair's index and its numbers, of which all but the first may be missing, which is 0."""
    species = {name: place for place, name in enumerate(mixture.species)}
    match = cache(lambda name: name if name in species else catalogue.match(name))  # a complex is in no protein table
    first_rows: dict[int, tuple[int, list[float]]] = {}
    skipped = 0
    for record in table.records({**_PAIR, **columns}):
        for name in _names(record):
            if match(name) is None:
                raise record.error(
                    f"{name!r} is not in the protein table, whose nearest name is {catalogue.nearest(name)!r}. Correct "
                    "the name, or add the protein"
                )
        a, b = (match(record.cells[end]) for end in _PAIR)
        if a not in species or b not in species:
            skipped += 1
            continue
        numbers = [
            0.0 if place and is_missing(record.cells[key]) else record.number(key) for place, key in enumerate(columns)
        ]
        pair = int(pair_index(species[a], species[b], len(species)))
        line, earlier = first_rows.setdefault(pair, (record.line, numbers))
        if earlier != numbers:
            raise record.error(f"{a}–{b} is given twice with different values, here and on line {line}. Keep one")
        yield record, pair, numbers
    if skipped:
        omissions.notices.append(
            f"Not used: {counted(skipped, 'row')} of {table.source}, for proteins left out or within a complex."
        )
