"""What `predict_phases` returns."""

from __future__ import annotations

import html
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.units import MICROMOLAR

from .boxes import sphere_volumes
from .coexistence import Coexistence
from .comparison import effect_of_removal
from .messages import Words
from .questions import Answer, Case, Question
from .tie_lines import standard_error

if TYPE_CHECKING:
    import pandas as pd

FORMAT = {"format": "openmm-xlpot phases", "format_version": 1}
PER_SPECIES = "concentration_uM", "concentration_sem_uM", "partition", "partition_sem"
COLUMNS = "kind", "mixture", "factor", "phase", "name", "volume_share", "volume_share_sem", "protein", *PER_SPECIES


@dataclass(frozen=True, eq=False, repr=False)
class PhasePrediction:
    """The phases of a mixture, and of the changed mixtures that were asked about.

    Its `answer`, `warnings`, `to_dataframe` and `to_dict` are public. The attributes `question`, `outcome`, `remarks`,
    `seed` and `grounds`, which they draw on, are not.

    Examples:
        >>> from openmm_xlpot import Mixture, Model
        >>> from xlanalysis import predict_phases
        >>> prediction = predict_phases(Model(Mixture(["A"], [60], radii=3.0), volume=1e6))
        >>> prediction.to_dataframe()[["protein", "volume_share", "concentration_uM"]].round().values.tolist()
        [['A', 1.0, 100.0]]
    """

    question: Question
    outcome: Answer
    remarks: tuple[str, ...]
    seed: int
    grounds: tuple[tuple[Case, str], ...] = ()

    @cached_property
    def answer(self) -> tuple[str, ...]:
        """In words, as paragraphs, the most important first."""
        return tuple(Words(self.question).answer(self.outcome))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What a reader must know before trusting it, as sentences."""
        return (*Words(self.question).warnings(self.outcome, self.grounds), *self.remarks)

    def to_dataframe(self) -> pd.DataFrame:
        """The rows of `phases.csv`: one for each species in each phase of each mixture."""
        import pandas as pd

        return pd.DataFrame(self.to_rows(), columns=COLUMNS).astype(dict.fromkeys(("factor", *PER_SPECIES), float))

    def to_dict(self) -> dict[str, Any]:
        """What `xlpot phases --json` prints. Under "phases" are those of the mixture in question, the densest first."""
        outcome, scan, onset = self.outcome, self.question.scan, self.outcome.saturation
        screen = [{"protein": case.label, **self._effect(case), **self._mixture(case)} for case in outcome.screen]
        return {
            **self._mixture(outcome.asked),
            "unchanged": outcome.unchanged and self._mixture(outcome.unchanged),
            "scan": scan
            and {
                "of": scan.label,
                "saturation_uM": onset and onset.factor * scan.amount / MICROMOLAR,
                "saturation_sem_uM": onset and onset.sem * scan.amount / MICROMOLAR,
                "points": [{"factor": case.factor, **self._mixture(case)} for case in outcome.scan],
            },
            "screen": None if self.question.screen is None else screen,
            "answer": list(self.answer),
            "warnings": list(self.warnings),
            "complete": not outcome.missing,
            "seed": self.seed,
            **FORMAT,
        }

    def to_rows(self) -> list[tuple[Any, ...]]:
        """Those of `to_dataframe`, as plain values."""
        outcome = self.outcome
        kinds: dict[str, Sequence[Case | None]] = {
            "asked": [outcome.asked],
            "unchanged": [outcome.unchanged],
            "scan": outcome.scan,
            "screen": outcome.screen,
        }
        return [
            (
                *(
                    kind,
                    case.label,
                    case.factor,
                    number,
                    phase["name"],
                    phase["volume_share"],
                    phase["volume_share_sem"],
                ),
                *(species, *(phase[key][species] for key in PER_SPECIES)),
            )
            for kind, cases in kinds.items()
            for case in cases
            if case
            for number, phase in enumerate(self._phases(case.found), 1)
            for species in self.question.model.mixture.species
        ]

    def __repr__(self) -> str:
        return f"<PhasePrediction: {self.answer[0]}>"

    def _repr_html_(self) -> str:
        table = self.to_dataframe().to_html(index=False, max_rows=60, na_rep="", float_format="{:.3g}".format)
        return "".join(f"<p>{html.escape(text)}</p>" for text in (*self.answer, *self.warnings)) + table

    def _mixture(self, case: Case) -> dict[str, Any]:
        found = case.found
        shares = [each.shares[0].tolist() for each in case.draws]
        draws = {"made": len(shares), "holding": len(Words(self.question).holding(case)), "volume_shares": shares}
        return {
            "phases": self._phases(found),
            "total_uM": self._by_species(found.total / MICROMOLAR),
            "draws": draws if shares else None,
        }

    def _phases(self, found: Coexistence) -> list[dict[str, Any]]:
        micromolar, partition = found.densities / MICROMOLAR, partitions(found)
        columns = micromolar[0], standard_error(micromolar), partition[0], standard_error(partition)
        return [
            {
                "name": Words(self.question).name(found, p),
                "volume_share": float(found.shares[0, p]),
                "volume_share_sem": float(standard_error(found.shares)[p]),
                "volume_fraction": float(found.densities[0, p] @ sphere_volumes(self.question.model.mixture)),
                **{key: self._by_species(values[p]) for key, values in zip(PER_SPECIES, columns, strict=True)},
                "doubts": list(found.doubts[p]),
            }
            for p in range(len(found))
        ]

    def _effect(self, case: Case) -> dict[str, float | None]:
        effect = effect_of_removal(self.outcome.asked.found, case.found)
        values = (float(effect[0]), float(standard_error(effect))) if len(case.found) else (None, None)
        return dict(zip(("effect", "effect_sem"), values, strict=True))

    def _by_species(self, values: Floats) -> dict[str, float | None]:
        plain = [None if np.isnan(value) else value for value in values.tolist()]
        return dict(zip(self.question.model.mixture.species, plain, strict=True))


def partitions(found: Coexistence) -> Floats:
    """(1 + BLOCKS, P, M) each concentration over that in the most dilute phase; NaN for a species that is absent."""
    unknown = np.full_like(found.densities, np.nan)
    return np.divide(found.densities, found.densities[:, -1:], out=unknown, where=found.total > 0)
