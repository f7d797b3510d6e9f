"""What a fit returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.model import Model
from openmm_xlpot.record.contents import Record

from .problem import LinkCounts, Problem

if TYPE_CHECKING:
    import pandas as pd

STATUS_MEANINGS = {
    "determined": "the data fix this well depth",
    "bounded": "no link or contact was seen, so the data give only an upper bound",
    "prior": "the data say little or nothing; the value rests on the prior",
    "unreachable": "no well depth reproduces the target",
}


@dataclass(frozen=True, eq=False)
class History:
    """The K iterations of a fit.

    Attributes:
        epsilon: (K, Q) the well depths that each iteration evaluated, in kT.
        loss: (K,) the paper's log loss for pair numbers, or the normalised deviance and prior for links.
        frames: (K,) frames sampled over all replicas; 0 for HNC.
        seconds: (K,) wall time of each.
        validated: (V,) the iterations that had a longer validation run.
        validation_loss: (V,) its loss.
    """

    epsilon: Floats
    loss: Floats
    frames: Ints
    seconds: Floats
    validated: Ints
    validation_loss: Floats

    def __len__(self) -> int:
        return len(self.loss)

    def rms_error(self, true_epsilon: Floats) -> Floats:
        """(K,) the paper's E_RMS of each iteration in kT, where the true (Q,) ε is known."""
        return np.sqrt(np.mean((self.epsilon - true_epsilon) ** 2, axis=1))


@dataclass(frozen=True, eq=False)
class FitResult:
    """Fitted well depths, with all that is needed to judge them. Per-pair arrays follow `model.mixture.pairs`.

    Attributes:
        problem: what was asked; its notices tell which inputs were left out.
        model: the problem's model with the fitted ε, ready to simulate.
        ci_low, ci_high: (Q,) 95 % intervals in kT.
        status: for each pair, "determined", "bounded", "prior" or "unreachable".
        covariance: (Q, Q) of ε in kT², from the data's noise, the prior, the scale and the sampling.
        sampling_error: (Q,) in kT: the part of the standard error that a longer fit would remove.
        ensemble: (E, Q) plausible ε, each row fit for `model.with_epsilon`.
        pair_numbers, pair_number_sem: (Q,) of the fitted model.
        scale: links per contact; None for a fit to pair numbers.
        scale_interval: its 95 % interval; None unless it was fitted.
        converged: whether more work would change nothing but noise.
        verdict: a sentence or two on how the fit ended.
        assumptions: the model behind the numbers, as sentences.
        warnings: what a reader must know about this fit in particular.
        engine: "hnc", "mc" or "openmm"; "hnc+mc" where HNC gave the start.
        seed: None for an update, which draws no random numbers of its own.
        versions: of the packages that ran.
        record: the last, independent run at the fitted ε; None for HNC, an update or an interrupted fit.
    """

    problem: Problem
    model: Model
    ci_low: Floats
    ci_high: Floats
    status: tuple[str, ...]
    covariance: Floats
    sampling_error: Floats
    ensemble: Floats
    pair_numbers: Floats
    pair_number_sem: Floats
    scale: float | None
    scale_interval: tuple[float, float] | None
    converged: bool
    verdict: str
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    history: History
    method: str
    engine: str
    seed: int | None
    replicas: int
    versions: Mapping[str, str]
    record: Record | None

    @property
    def epsilon(self) -> Floats:
        """(Q,) fitted well depths in kT."""
        return self.model.mixture.epsilon

    @property
    def predicted(self) -> Floats:
        """(Q,) what the model predicts for `problem.data.values`: links or pair numbers."""
        data = self.problem.data
        if isinstance(data, LinkCounts) and self.scale is not None:
            return self.scale * data.detectability * self.pair_numbers
        return self.pair_numbers

    def to_dataframe(self) -> pd.DataFrame:
        """One row for each pair, with the columns of `epsilon.csv`. `observed` is missing where the data are silent."""
        import pandas as pd

        return pd.DataFrame(result_columns(self)).astype({"observed": float})

    def __repr__(self) -> str:
        return f"<FitResult of {len(self.status)} pairs. {self.verdict}>"

    def _repr_html_(self) -> str:
        import html

        table = self.to_dataframe().to_html(index=False, max_rows=60, na_rep="", float_format="{:.3g}".format)
        return "".join(f"<p>{html.escape(text)}</p>" for text in (self.verdict, *self.warnings)) + table


def result_columns(result: FitResult) -> dict[str, list]:
    """The table of a result, by column."""
    data, pairs = result.problem.data, result.model.mixture.pairs
    assert data is not None
    return {
        "a": [a for a, _ in pairs],
        "b": [b for _, b in pairs],
        "epsilon_kT": result.epsilon.tolist(),
        "ci_low": result.ci_low.tolist(),
        "ci_high": result.ci_high.tolist(),
        "status": list(result.status),
        "observed": [value if seen else None for value, seen in zip(data.values.tolist(), data.observed, strict=True)],
        "predicted": result.predicted.tolist(),
        "pair_number": result.pair_numbers.tolist(),
        "sampling_error_kT": result.sampling_error.tolist(),
    }
