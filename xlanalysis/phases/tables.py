"""Lays out a prediction of phases as tables of formatted text, which both the terminal and the HTML report show.

There is a table of the compositions of the phases for the requested mixture and for the unchanged one, a table of the
complexes that the change affects, a table for a scan over one amount, and a table for a screen that removes one protein
at a time. Phases run from the densest to the most dilute. Index 0 on the first axis of their arrays is the best
estimate, and the other entries give its error.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from openmm_xlpot.units import MICROMOLAR

from .coexistence import Coexistence
from .comparison import effect_of_removal
from .complexes import ComplexChange
from .composition import sphere_volumes
from .descriptions import describe_change, describe_complexes, describe_pieces, phase_name
from .formatting import capitalise_first, format_count, format_number, format_percent, format_with_error
from .jackknife import jackknife_error
from .prediction import PhasePrediction, partition_coefficients
from .questions import MixtureResult, Question, QuestionOutcome, Scan


class PhaseTable(NamedTuple):
    """A table whose cells are already formatted.

    Attributes:
        kind: "composition", "complexes", "scan" or "screen", which decides the section of the report that shows it.
        numeric_columns: the indices of the columns that hold numbers, and are aligned as such.
        truncated: whether some species were left out, as the title then says.
    """

    kind: str
    title: str
    header: list[str]
    rows: list[list[str]]
    numeric_columns: range
    truncated: bool = False


def phase_tables(prediction: PhasePrediction, max_species: int) -> list[PhaseTable]:
    """Return all the tables of a prediction. A table of compositions lists at most `max_species`."""
    question, outcome = prediction.question, prediction.outcome
    tables = [
        _composition_table(question, result, max_species)
        for result in (outcome.requested, outcome.unchanged)
        if result and result.phases.n_phases
    ]
    if changes := question.changed_complexes(question.total_densities):
        tables.append(_complex_table(question, changes))
    if question.scan and outcome.scan:
        tables.append(_scan_table(question, question.scan, outcome.scan))
    if outcome.screen:
        tables.append(_screen_table(question, outcome))
    return tables


def main_species(question: Question, phases: Coexistence, max_species: int) -> list[int]:
    """Return the indices of the species that are most worth showing, in falling order.

    A species scores its share of a phase's protein, by volume, times the square root of its enrichment there. So one
    that is typical of a phase ranks above one that is merely abundant everywhere. Its best phase counts.
    """
    volume_fractions = phases.densities[0] * sphere_volumes(question.model.mixture)
    enrichment = np.divide(
        phases.densities[0],
        phases.total_densities,
        out=np.zeros_like(volume_fractions),
        where=phases.total_densities > 0,
    )
    scores = (volume_fractions / volume_fractions.sum(axis=1, keepdims=True) * np.sqrt(enrichment)).max(axis=0)
    return [k for k in np.argsort(-scores, kind="stable")[:max_species].tolist() if phases.total_densities[k]]


def _composition_table(question: Question, result: MixtureResult, max_species: int) -> PhaseTable:
    """Return a table of each species' concentration in every phase, and its partition into the denser phases."""
    phases = result.phases
    all_phases = range(phases.n_phases)
    dense_phases = all_phases[:-1]
    micromolar = phases.densities / MICROMOLAR
    micromolar_errors = jackknife_error(micromolar)
    is_measured = micromolar_errors < micromolar[0] / 2  # any other concentration is only an upper limit
    partition = partition_coefficients(phases)
    partition_errors = jackknife_error(partition)

    def partition_cell(phase: int, species: int) -> str:
        if is_measured[-1, species]:
            return format_with_error(partition[0, phase, species], partition_errors[phase, species])
        if is_measured[phase, species]:  # two standard errors more would triple the dilute concentration
            return f"> {format_number(partition[0, phase, species] / 3, 1)}"
        return ""

    header = ["protein", *(f"{phase_name(question, phases, phase)} / µM" for phase in all_phases)]
    header += [f"partition into {phase + 1}" if len(dense_phases) > 1 else "partition" for phase in dense_phases]
    rows = []
    if dense_phases:
        shares = zip(100 * phases.volume_shares[0], 100 * jackknife_error(phases.volume_shares), strict=True)
        cells = [f"{format_with_error(share, error)} %" for share, error in shares]
        rows.append(["share of the volume", *cells, *[""] * len(dense_phases)])
    shown = main_species(question, phases, max_species)
    for k in shown:
        cells = [format_with_error(micromolar[0, phase, k], micromolar_errors[phase, k]) for phase in all_phases]
        rows.append([question.labels[k], *cells, *(partition_cell(phase, k) for phase in dense_phases)])

    title = capitalise_first(result.label) if question.change else "The phases"
    n_present = int(np.count_nonzero(phases.total_densities))
    truncated = len(shown) < n_present
    if truncated:
        title += f", the main {len(shown)} of {n_present:,} species"
    return PhaseTable("composition", title, header, rows, range(1, len(header)), truncated)


def _complex_table(question: Question, changes: list[ComplexChange]) -> PhaseTable:
    rows = []
    for name, before, after, pieces in changes:
        left = "" if pieces is None else ", ".join(describe_pieces(question, pieces)) or "none"
        rows.append([name, format_count(before), format_count(after), left])
    header = ["complex", "complete before", "complete after", "pieces"]
    return PhaseTable("complexes", "The complexes that the change affects", header, rows, range(1, 3))


def _scan_table(question: Question, scan: Scan, points: tuple[MixtureResult, ...]) -> PhaseTable:
    rows = []
    for point in points:
        micromolar = scan.protein_density * (point.factor or 0) / MICROMOLAR
        rows.append([f"{point.factor:.3g}", format_number(micromolar), _list_phases(question, point.phases)])
    return PhaseTable("scan", f"The scan of {scan.label}", ["factor", "µM", "phases"], rows, range(2))


def _screen_table(question: Question, outcome: QuestionOutcome) -> PhaseTable:
    before = outcome.requested.phases
    rows = []
    for result in outcome.screen:
        effect = 100 * effect_of_removal(before, result.phases)
        effect_cell = format_with_error(effect[0], jackknife_error(effect)) if result.phases.n_phases else ""
        changes = question.changed_complexes(result.phases.total_densities, before.total_densities)
        sentences = describe_change(question, before, result.phases), " ".join(describe_complexes(question, changes))
        rows.append([result.label, effect_cell, ". ".join(filter(None, sentences))])
    header = ["without", "others moved / %", "what happens"]
    return PhaseTable("screen", "Proteins removed in turn", header, rows, range(1, 2))


def _list_phases(question: Question, phases: Coexistence) -> str:
    """Return one cell that names the phases of a mixture, each with its share of the volume."""
    if phases.n_phases == 0:
        return "none: it collapses"
    if phases.n_phases == 1:
        return "one"
    return "; ".join(
        f"{phase_name(question, phases, phase)} ({format_percent(share)})"
        for phase, share in enumerate(phases.volume_shares[0])
    )
