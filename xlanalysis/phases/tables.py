"""The answer as tables of text, for the terminal and the page."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from openmm_xlpot.units import MICROMOLAR

from .boxes import sphere_volumes
from .coexistence import Coexistence
from .comparison import effect_of_removal
from .messages import Words, number, percent
from .prediction import PhasePrediction, partitions
from .questions import Case
from .tie_lines import standard_error


class Grid(NamedTuple):
    """A table. `kind` is "composition", "scan" or "screen", and `numbers` are the columns that hold numbers."""

    kind: str
    title: str
    header: list[str]
    rows: list[list[str]]
    numbers: range


def grids(prediction: PhasePrediction, most: int) -> list[Grid]:
    """All that there are. A composition lists at `most` so many species."""
    words, outcome, scan = Words(prediction.question), prediction.outcome, prediction.question.scan
    found = [_composition(words, case, most) for case in (outcome.asked, outcome.unchanged) if case and len(case.found)]
    if scan and outcome.scan:
        rows = [
            [f"{case.factor:.3g}", number(scan.amount * (case.factor or 0) / MICROMOLAR), _summary(words, case.found)]
            for case in outcome.scan
        ]
        found.append(Grid("scan", f"The scan of {scan.label}", ["factor", "µM", "phases"], rows, range(2)))
    if outcome.screen:
        rows = []
        for case in outcome.screen:
            effect = 100 * effect_of_removal(outcome.asked.found, case.found)
            size = with_error(effect[0], standard_error(effect)) if len(case.found) else ""
            rows.append([case.label, size, words.change(outcome.asked.found, case.found)])
        found.append(
            Grid(
                "screen", "Proteins removed in turn", ["without", "others moved / %", "what happens"], rows, range(1, 2)
            )
        )
    return found


def with_error(value: float, error: float | np.ndarray) -> str:
    """To the digits that the error allows, and to four at most.

    >>> with_error(10684.2, 13.2), with_error(5.52, 0.61), with_error(3741.3, 0), with_error(0.2, 0.2)
    ('10,680 ± 10', '5.5 ± 0.6', '3,741', '< 0.6')
    """
    if error >= value / 2 > 0:
        return f"< {number(value + 2 * float(error), 1)}"
    decimals = -int(np.floor(np.log10(max(float(error), value / 1000, 1e-300)))) if value else 0
    shown, spread = (f"{round(float(x), decimals):,.{max(decimals, 0)}f}" for x in (value, error))
    return f"{shown} ± {spread}" if round(float(error), decimals) else shown


def foremost_species(words: Words, found: Coexistence, most: int) -> list[int]:
    """Those that have the greatest share of a phase's volume, by how much they prefer it."""
    volumes = found.densities[0] * sphere_volumes(words.question.model.mixture)
    preference = np.divide(found.densities[0], found.total, out=np.zeros_like(volumes), where=found.total > 0)
    weight = (volumes / volumes.sum(axis=1, keepdims=True) * np.sqrt(preference)).max(axis=0)
    return [k for k in np.argsort(-weight, kind="stable")[:most].tolist() if found.total[k]]


def _composition(words: Words, case: Case, most: int) -> Grid:
    found, labels = case.found, words.question.labels
    micromolar, partition = found.densities / MICROMOLAR, partitions(found)
    errors, spreads, phases = standard_error(micromolar), standard_error(partition), range(len(found))
    header = ["protein", *(f"{words.name(found, p)} / µM" for p in phases)]
    header += [f"partition{f' into {p + 1}' * (len(found) > 2)}" for p in phases[:-1]]

    def ratio(p: int, k: int) -> str:
        inside, outside = errors[[p, -1], k] < micromolar[0, [p, -1], k] / 2
        if not outside:
            return f"> {number(partition[0, p, k] / 3, 1)}" if inside else ""
        return with_error(partition[0, p, k], spreads[p, k])

    shares = [with_error(100 * found.shares[0, p], 100 * standard_error(found.shares)[p]) for p in phases]
    rows = [["share of the volume", *(f"{share} %" for share in shares), *[""] * (len(found) - 1)]] * (len(found) > 1)
    shown = foremost_species(words, found, most)
    for k in shown:
        cells = (with_error(micromolar[0, p, k], errors[p, k]) for p in phases)
        rows.append([labels[k], *cells, *(ratio(p, k) for p in phases[:-1])])
    present = int(np.count_nonzero(found.total))
    title = f"{case.label[:1].upper()}{case.label[1:]}" if words.question.change else "The phases"
    return Grid(
        "composition",
        title + f", the foremost {len(shown)} of {present:,} species" * (len(shown) < present),
        header,
        rows,
        range(1, len(header)),
    )


def _summary(words: Words, found: Coexistence) -> str:
    if len(found) < 2:
        return "one" if len(found) else "none: it collapses"
    return "; ".join(f"{words.name(found, p)} ({percent(found.shares[0, p])})" for p in range(len(found)))
