"""Known complexes: the table, and how the proteins' copies are shared out among them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median_low

from ..names import case_notices, listing
from ..omissions import Omissions
from ..tables.cells import is_missing
from ..tables.reading import has_columns, open_table
from .catalogue import Catalogue

Subunits = dict[str, float]
"""Copies of each protein in one particle."""

_COLUMNS = {
    "complex": ("complex", "complex name"),
    "protein": ("protein", "accession"),
    "subunits": ("subunits", "stoichiometry"),
}
SCARCE = 0.1
"""A complex is not formed from the leftovers of larger ones if they give less than this share of its copies."""


@dataclass(frozen=True)
class Unit:
    """A kind of particle: a complex, or a protein's free copies. The links of the proteins that it `hosts` are its."""

    name: str
    amount: float
    subunits: Subunits
    hosts: tuple[str, ...] = ()


def read_complexes(path: Path, catalogue: Catalogue, omissions: Omissions) -> dict[str, Subunits]:
    """Each complex's proteins, under their names in the protein table if they are in it. An empty count is 1."""
    required = _COLUMNS["complex"], _COLUMNS["protein"]
    table = open_table(path, lambda keys: has_columns(keys, *required), "the columns complex, protein, subunits")
    complexes: dict[str, Subunits] = defaultdict(dict)
    guessed = set()
    for record in table.records(_COLUMNS):
        name, written = record.cells["complex"], record.cells["protein"]
        if not name or not written:
            raise record.error("a name is missing. Give both the complex and the protein, or remove the row")
        if unknown := is_missing(record.cells["subunits"]):
            guessed.add(name)
        if (count := 1.0 if unknown else record.number("subunits", counts=True)) <= 0:
            raise record.error(f"subunits of {written} is {count:g}; give a positive number, or leave the cell empty")
        if complexes[name].setdefault(catalogue.match(written) or written, count) != count:
            raise record.error(f"{written} is listed twice in {name}, with different subunits. Keep one row")
    if not complexes:
        omissions.notices.append(f"{table.source} lists no complex.")
    omissions.notices += case_notices(complexes)
    omissions.notices += table.notices + table.unread_notices([*_COLUMNS.values(), ("gene",)])
    if guessed:
        omissions.notices.append(f"A subunit without a count is taken once, in {listing(sorted(guessed))}.")
    return complexes


def assemble(amounts: Mapping[str, float], complexes: Mapping[str, Subunits], omissions: Omissions) -> list[Unit]:
    """The free proteins in their order, then the complexes. A protein's host is the unit with most of its copies."""
    present = {name: {p: n for p, n in parts.items() if p in amounts} for name, parts in complexes.items()}
    formed, free = _share_out({name: parts for name, parts in present.items() if sum(parts.values()) > 1}, amounts)
    units = [Unit(name, amount, {name: 1}) for name, amount in free.items() if amount > 1e-9 * amounts[name]]
    units += [replace(unit, name=unused_name(name, amounts)) for name, unit in formed.items()]

    holdings: dict[str, tuple[float, int]] = {}
    for place, unit in enumerate(units):
        for protein, count in unit.subunits.items():
            holdings[protein] = max(holdings.get(protein, (0, 0)), (unit.amount * count, place))
    if complexes:
        omissions.notices += _notices(complexes, present, formed)
    return [
        replace(unit, hosts=tuple(protein for protein in unit.subunits if holdings[protein][1] == place))
        for place, unit in enumerate(units)
    ]


def unused_name(name: str, taken: Collection[str]) -> str:
    """The name, with as many stars as set it apart."""
    while name in taken:
        name += "*"
    return name


def _share_out(complexes: dict[str, Subunits], amounts: Mapping[str, float]) -> tuple[dict[str, Unit], Subunits]:
    """Each complex that forms, and the copies of each protein that stay free.

    A complex has the copies of its median subunit, so that one wrong abundance does not decide. Complexes that overlap
    share a protein in proportion to their wants. One that lies within another waits for what the larger leaves.
    A subunit that falls short is present in only a part of the copies, so no protein is made up.
    """

    def copies(name: str, supply: Mapping[str, float]) -> float:
        return median_low(supply[protein] / count for protein, count in complexes[name].items())

    free, formed, waiting = dict(amounts), {}, list(complexes)
    while waiting:
        inner = _nested({name: complexes[name] for name in waiting})
        wants = {name: copies(name, free) for name in waiting if name not in inner}
        wants = {name: want for name, want in wants.items() if want > SCARCE * copies(name, amounts)}
        demand: dict[str, float] = defaultdict(float)
        for name, want in wants.items():
            for protein, count in complexes[name].items():
                demand[protein] += want * count
        met = {protein: min(1, free[protein] / wanted) for protein, wanted in demand.items()}
        for name, want in wants.items():
            share = median_low(met[protein] for protein in complexes[name])
            parts = {p: count * min(met[p] / share, 1) for p, count in complexes[name].items() if met[p]}
            formed[name] = Unit(name, want * share, parts)
            for protein, count in parts.items():
                free[protein] = max(0, free[protein] - want * share * count)
        waiting = [name for name in waiting if name in inner]
    return {name: formed[name] for name in complexes if name in formed}, free


def _nested(complexes: Mapping[str, Subunits]) -> set[str]:
    """The complexes whose proteins are all in a larger one, or in an earlier one of the same proteins."""
    holders: dict[str, set[str]] = defaultdict(set)
    for name, parts in complexes.items():
        for protein in parts:
            holders[protein].add(name)
    rank = {name: (len(parts), -place) for place, (name, parts) in enumerate(complexes.items())}
    return {
        name
        for name, parts in complexes.items()
        if any(rank[other] > rank[name] for other in set.intersection(*map(holders.__getitem__, parts)))
    }


def _notices(
    complexes: Mapping[str, Subunits], present: Mapping[str, Subunits], formed: Mapping[str, Unit]
) -> list[str]:
    uses = Counter(protein for name in formed for protein in present[name])
    lone = [name for name in complexes if sum(present[name].values()) <= 1]
    findings = {
        "These complexes lack the subunits that have no amount": [
            f"{name} ({len(present[name])} of {len(complexes[name])} proteins)"
            for name in formed
            if len(present[name]) < len(complexes[name])
        ],
        "These complexes have under half of a subunit that they need, and are that much smaller": [
            f"{name} ({', '.join(short)})"
            for name, unit in formed.items()
            if (short := [p for p, count in present[name].items() if unit.subunits.get(p, 0) < count / 2])
        ],
        "These proteins are shared out among several complexes": [name for name, count in uses.items() if count > 1],
        "Not formed, since fewer than two of their subunits have an amount": lone,
        "Not formed, since other complexes use their subunits up": sorted(set(complexes).difference(formed, lone)),
    }
    summary = (
        f"{len(formed):,} of {len(complexes):,} complexes are formed, each one sphere with its subunits' volume and "
        "the copies of its median subunit. A protein's links count for the species that holds most of its copies."
    )
    return [summary, *(f"{text}: {listing(names)}." for text, names in findings.items() if names)]
