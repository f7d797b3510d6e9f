"""Defines `PhasePrediction`, which `predict_phases` returns, and its forms as text, as a table and as JSON.

The calculation works with number densities in 1/nm³, which become concentrations in µM here. Its arrays have a first
axis of length 1 + BLOCKS: the best estimate, and then the jackknife estimates that give its standard error ("sem").
A mixture has P phases and M species.
"""

from __future__ import annotations

import html
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.units import MICROMOLAR

from .coexistence import Coexistence
from .comparison import effect_of_removal
from .composition import sphere_volumes
from .descriptions import phase_name
from .jackknife import jackknife_error
from .messages import answer_paragraphs, clusters_in_mixture, holding_draws, warning_sentences
from .questions import MixtureResult, Question, QuestionOutcome

if TYPE_CHECKING:
    import pandas as pd

JSON_FORMAT = {"format": "openmm-xlpot phases", "format_version": 1}
"""The keys by which a reader recognises `phases.json` and its version."""
PHASE_COLUMNS = "name", "volume_share", "volume_share_sem"
"""The columns of `phases.csv` that describe a whole phase. They are keys of the JSON too."""
SPECIES_COLUMNS = "concentration_uM", "concentration_sem_uM", "partition", "partition_sem"
"""The columns that describe one species in one phase. They too are keys of the JSON."""
CSV_COLUMNS = "kind", "mixture", "factor", "phase", *PHASE_COLUMNS, "protein", *SPECIES_COLUMNS
"""The header of `phases.csv`."""


@dataclass(frozen=True, eq=False, repr=False)
class PhasePrediction:
    """The phases of the requested mixture, and of the other mixtures of a comparison, a scan or a screen.

    Use `answer`, `warnings`, `to_dataframe` and `to_dict`. The attributes that they draw on are internal.

    Attributes:
        question: what was asked.
        outcome: the phases that were found for each mixture.
        remarks: warnings that concern all mixtures, such as how a protein's name was understood.
        seed: the seed of the simulations.
        grounds: the caveats of a fit, each with the mixture that it concerns. They say where its phases rest on
            something other than the data.

    Examples:
        >>> from openmm_xlpot import Mixture, Model
        >>> from xlanalysis import predict_phases
        >>> prediction = predict_phases(Model(Mixture(["A"], [60], radii=3.0), volume=1e6))
        >>> prediction.to_dataframe()[["protein", "volume_share", "concentration_uM"]].round().values.tolist()
        [['A', 1.0, 100.0]]
    """

    question: Question
    outcome: QuestionOutcome
    remarks: tuple[str, ...]
    seed: int
    grounds: tuple[tuple[MixtureResult, str], ...] = ()

    @cached_property
    def answer(self) -> tuple[str, ...]:
        """The answer in words, as paragraphs with the most important first."""
        return tuple(answer_paragraphs(self.question, self.outcome))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The sentences that a reader must know before trusting the answer."""
        return (*warning_sentences(self.question, self.outcome, self.grounds), *self.remarks)

    def to_dataframe(self) -> pd.DataFrame:
        """Return the table of `phases.csv`, which has one row for each species in each phase of each mixture."""
        import pandas as pd

        return pd.DataFrame(self.to_rows(), columns=CSV_COLUMNS).astype(
            dict.fromkeys(("factor", *SPECIES_COLUMNS), float)
        )

    def to_dict(self) -> dict[str, Any]:
        """Return what `xlpot phases --json` prints. Its "phases" are those of the requested mixture, densest first."""
        outcome = self.outcome
        return {
            **self._mixture_entry(outcome.requested),
            "complexes": self._complex_entries(outcome.requested, self.question.unchanged_densities),
            "unchanged": self._mixture_entry(outcome.unchanged) if outcome.unchanged else None,
            "scan": self._scan_entry(),
            "screen": None if self.question.screen is None else [self._screen_entry(each) for each in outcome.screen],
            "answer": list(self.answer),
            "warnings": list(self.warnings),
            "complete": outcome.is_complete,
            "seed": self.seed,
            **JSON_FORMAT,
        }

    def to_rows(self) -> list[tuple[Any, ...]]:
        """Return the rows of `to_dataframe` as tuples of plain values, without needing pandas."""
        outcome = self.outcome
        results_by_kind = {
            "asked": (outcome.requested,),
            "unchanged": (outcome.unchanged,) if outcome.unchanged else (),
            "scan": outcome.scan,
            "screen": outcome.screen,
        }
        rows: list[tuple[Any, ...]] = []
        for kind, results in results_by_kind.items():
            for result in results:
                rows += self._rows_of_mixture(kind, result)
        return rows

    def __repr__(self) -> str:
        return f"<PhasePrediction: {self.answer[0]}>"

    def _repr_html_(self) -> str:
        table = self.to_dataframe().to_html(index=False, max_rows=60, na_rep="", float_format="{:.3g}".format)
        return "".join(f"<p>{html.escape(text)}</p>" for text in (*self.answer, *self.warnings)) + table

    def _rows_of_mixture(self, kind: str, result: MixtureResult) -> Iterator[tuple[Any, ...]]:
        for number, phase in enumerate(self._phase_entries(result.phases), 1):
            shared_cells = kind, result.label, result.factor, number, *(phase[key] for key in PHASE_COLUMNS)
            for species in self.question.model.mixture.species:
                yield (*shared_cells, species, *(phase[key][species] for key in SPECIES_COLUMNS))

    def _mixture_entry(self, result: MixtureResult) -> dict[str, Any]:
        """Return the JSON of one mixture: its phases, its composition, and a summary of its draws of ε."""
        draws = {
            "made": len(result.draws),
            "holding": len(holding_draws(self.question, result)),
            "with_clusters": sum(bool(clusters_in_mixture(draw)) for draw in result.draws),
            "volume_shares": [draw.volume_shares[0].tolist() for draw in result.draws],
        }
        return {
            "phases": self._phase_entries(result.phases),
            "total_uM": self._by_species(result.phases.total_densities / MICROMOLAR),
            "draws": draws if result.draws else None,
        }

    def _phase_entries(self, phases: Coexistence) -> list[dict[str, Any]]:
        """Return the JSON of each phase of one mixture."""
        micromolar = phases.densities / MICROMOLAR
        partition = partition_coefficients(phases)
        columns = micromolar[0], jackknife_error(micromolar), partition[0], jackknife_error(partition)
        return [
            {
                "name": phase_name(self.question, phases, phase),
                "volume_share": float(phases.volume_shares[0, phase]),
                "volume_share_sem": float(jackknife_error(phases.volume_shares)[phase]),
                "volume_fraction": float(phases.densities[0, phase] @ sphere_volumes(self.question.model.mixture)),
                **{key: self._by_species(values[phase]) for key, values in zip(SPECIES_COLUMNS, columns, strict=True)},
                "doubts": list(phases.doubts[phase]),
            }
            for phase in range(phases.n_phases)
        ]

    def _scan_entry(self) -> dict[str, Any] | None:
        scan, saturation = self.question.scan, self.outcome.saturation
        if scan is None:
            return None
        return {
            "of": scan.label,
            "saturation_uM": saturation.factor * scan.protein_density / MICROMOLAR if saturation else None,
            "saturation_sem_uM": saturation.sem * scan.protein_density / MICROMOLAR if saturation else None,
            "points": [
                {
                    "factor": point.factor,
                    "complexes": self._complex_entries(point, self.question.total_densities),
                    **self._mixture_entry(point),
                }
                for point in self.outcome.scan
            ],
        }

    def _screen_entry(self, result: MixtureResult) -> dict[str, Any]:
        """Return the JSON of one removal. Its effect is None if the mixture collapses without the protein."""
        effect = effect_of_removal(self.outcome.requested.phases, result.phases)
        has_phases = result.phases.n_phases > 0
        return {
            "protein": result.label,
            "effect": float(effect[0]) if has_phases else None,
            "effect_sem": float(jackknife_error(effect)) if has_phases else None,
            "complexes": self._complex_entries(result, self.question.total_densities),
            **self._mixture_entry(result),
        }

    def _complex_entries(self, result: MixtureResult, before: Floats) -> list[dict[str, Any]]:
        """Return the JSON of each complex that differs between the (M,) densities `before` and this mixture."""
        species = self.question.model.mixture.species
        entries = []
        for change in self.question.changed_complexes(result.phases.total_densities, before):
            pieces = None if change.pieces is None else [[species[k] for k in piece] for piece in change.pieces]
            entries.append({**change._asdict(), "pieces": pieces})
        return entries

    def _by_species(self, values: Floats) -> dict[str, float | None]:
        """Return (M,) values under the names of their species, with None for NaN, which JSON does not have."""
        plain = [None if np.isnan(value) else value for value in values.tolist()]
        return dict(zip(self.question.model.mixture.species, plain, strict=True))


def partition_coefficients(phases: Coexistence) -> Floats:
    """Return (1 + BLOCKS, P, M) each density divided by the most dilute phase's, or NaN for an absent species."""
    undefined = np.full_like(phases.densities, np.nan)
    return np.divide(phases.densities, phases.densities[:, -1:], out=undefined, where=phases.total_densities > 0)
