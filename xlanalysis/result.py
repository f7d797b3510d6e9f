"""The result of a fit: the well depths ε, their intervals, and how the fit arrived at them.

A *pair number* is the mean number of contacts of two species. A *draw* is one plausible set of all ε. The *listed*
pairs are those in the fit's table; beyond 100 species, only pairs with data are listed.

Array dimensions: M species, Q pairs of species, L listed pairs, K iterations and E draws.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.model import Model
from openmm_xlpot.pairs import find_listed_pairs, species_of_pairs
from openmm_xlpot.record.contents import Record

from .dense_groups.summary import dense_group_lines
from .problem import LinkCounts, Problem
from .statuses import HELD_AS_COMPLEX as HELD_AS_COMPLEX
from .statuses import IN_ONE_MOLECULE
from .statuses import UPPER_LIMIT_ONLY as UPPER_LIMIT_ONLY

if TYPE_CHECKING:
    import pandas as pd

    from .contacts.result import Contacts

STATUS_MEANINGS = {
    "determined": "the data fix this well depth",
    IN_ONE_MOLECULE: "in one molecule: the two are subunits of a molecule of bonded spheres, so ε is not fitted",
    HELD_AS_COMPLEX: "held as a complex: the links ask for a deeper well than the fit allows, so ε is only "
    "where it was held",
    UPPER_LIMIT_ONLY: "upper limit only: no link or contact was seen, so the data say only "
    "how deep the well is at most",
    "prior": "the data say little or nothing; the value rests on the prior",
    "unreachable": "no well depth reproduces the target",
}


@dataclass(frozen=True, eq=False)
class ListedRows(np.lib.mixins.NDArrayOperatorsMixin):
    """A (K, Q) array of well depths that stores only the (K, L) `values` of the pairs with the indices `places`.

    All other pairs have the value `default`. Indexing a row or a column returns an ordinary array. Any other NumPy
    operation builds the whole array temporarily.

    >>> rows = ListedRows(np.array([[1.0], [2.0]]), np.array([1]), 0.0, 3)
    >>> rows[1].tolist(), rows[:, 1].tolist(), rows.shape
    ([0.0, 2.0, 0.0], [1.0, 2.0], (2, 3))
    """

    values: Floats
    places: Ints
    default: float
    n_pairs: int

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.n_pairs

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[Floats]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: Any) -> Floats:
        rows, columns = index if isinstance(index, tuple) else (index, slice(None))
        if not isinstance(rows, slice | int | np.integer):
            return self[:][index]
        stored_column = np.full(self.n_pairs, -1)
        stored_column[self.places] = np.arange(len(self.places))
        return np.where(stored_column[columns] >= 0, self.values[rows][..., stored_column[columns]], self.default)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        return self[:]

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return getattr(ufunc, method)(*map(np.asarray, inputs), **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(self[:], name)


@dataclass(frozen=True, eq=False)
class History:
    """The K iterations of a fit.

    Attributes:
        epsilon: (K, Q) the mean well depths of each iteration, in kT; beyond 100 species, as `ListedRows`.
        loss: (K,) the paper's log loss for pair numbers, or the normalised deviance and prior for Poisson links. For a
            proteome's links, the mean of ln²(z / target) over the pairs that are free to move, weighted by their data.
        frames: (K,) frames sampled over all replicas; 0 for HNC.
        seconds: (K,) the wall time of each iteration.
        validated: (V,) the iterations that had a validation run, the longer simulation by which the paper's methods
            choose their answer. It is not the verification run that ends a fit.
        validation_loss: (V,) the loss of each validation run.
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
        """Return each iteration's root mean square distance in kT from `true_epsilon` (Eq. 21 of the paper)."""
        return np.sqrt([np.mean((row - true_epsilon) ** 2) for row in self.epsilon])


@dataclass(frozen=True, eq=False)
class FitResult:
    """Fitted well depths, with all that is needed to judge them. Per-pair arrays follow `model.mixture.pairs`.

    Attributes:
        problem: what was asked; its notices tell which inputs were left out.
        model: the problem's model with the fitted ε, ready to simulate.
        ci_low: (Q,) the lower limits of the 95 % intervals, in kT.
        ci_high: (Q,) their upper limits.
        status: for each pair, "determined", "bonded" (in one molecule), "bound" (held as a complex), "bounded" (upper
            limit only), "prior" or "unreachable". A pair in one molecule is not fitted: its ε and both limits are 0.
        covariance: (Q, Q) of ε in kT², from the data's noise, the prior, the scale and the sampling. None beyond
            100 species.
        sampling_error: (Q,) in kT: the part of the standard error that a longer fit would remove.
        ensemble: (E, Q) plausible ε, each row ready for `model.with_epsilon`. Beyond 100 species they are
            `ListedRows`, in which only the `listed` pairs vary.
        pair_numbers: (Q,) of the fitted model. They include the contacts within molecules.
        pair_number_sem: (Q,) their standard errors.
        scale: links per contact; None for a fit to pair numbers.
        scale_interval: its 95 % interval; None unless it was fitted.
        converged: whether more work would change nothing but noise.
        verdict: a sentence or two on how the fit ended.
        assumptions: the model behind the numbers, as sentences.
        warnings: what a reader must know about this fit in particular.
        history: for each of K iterations, `epsilon` (K, Q) in kT, and `loss`, `frames` and `seconds` (K,).
        method: as it was given to `fit`.
        engine: "hnc", "mc" or "openmm". A stored fit that started from an HNC solution has "hnc+mc".
        seed: None for an update, which draws no random numbers of its own.
        replicas: the number of independent simulations that ran side by side.
        versions: of the packages that ran.
        record: the verification run, from a fresh start at the fitted ε; None for HNC, an update or an interrupted fit.
        listed: the indices of the pairs in `to_dataframe`, or None for all. Other pairs have the prior's mean.
        factors: (M,) how much more a species links per contact than a typical one. It is None without the default link
            model, the statistical model that turns contacts into links.
        link_rates: with the link model, the links per contact of each row of `to_dataframe`, given the pair's own
            links.
        contacts: what the link model says of every protein of the table; None without it.

    Examples:
        >>> from openmm_xlpot import Mixture, Model
        >>> from xlanalysis import PairNumbers, Problem, fit
        >>> problem = Problem(Model(Mixture(["A"], [100], [2.5]), 200_000), PairNumbers([25.0], [True], [0.5]))
        >>> fit(problem, engine="hnc").to_dataframe()[["a", "b", "epsilon_kT", "status"]].round(1).values.tolist()
        [['A', 'A', 1.4, 'determined']]
    """

    problem: Problem
    model: Model
    ci_low: Floats
    ci_high: Floats
    status: tuple[str, ...]
    covariance: Floats | None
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
    listed: Ints | None = None
    factors: Floats | None = None
    link_rates: Floats | None = None
    contacts: Contacts | None = None

    @property
    def epsilon(self) -> Floats:
        """The (Q,) fitted well depths in kT."""
        return self.model.mixture.epsilon

    @property
    def predicted(self) -> Floats:
        """The (Q,) links or pair numbers that the model predicts for `problem.data.values`."""
        return self.predicted_at(np.arange(len(self.status)))

    @property
    def places(self) -> Ints:
        """The pair index of each row of `to_dataframe`, which is its position in `model.mixture.pairs`."""
        return np.arange(len(self.status)) if self.listed is None else self.listed

    def predicted_at(self, places: Ints) -> Floats:
        """Return `predicted` for only the pairs whose indices in `model.mixture.pairs` are `places`."""
        data, numbers = self.problem.data, self.pair_numbers[places]
        if not isinstance(data, LinkCounts) or self.scale is None:
            return numbers
        if self.factors is None or self.link_rates is None:
            return self.scale * data.detectability[places] * numbers
        a, b = species_of_pairs(places, len(self.factors))
        rows, listed = find_listed_pairs(self.places, places)
        return np.where(listed, self.link_rates[rows], self.scale * self.factors[a] * self.factors[b]) * numbers

    def to_dataframe(self) -> pd.DataFrame:
        """Return the table of `epsilon.csv`. `observed` is missing where the data are silent."""
        import pandas as pd

        return pd.DataFrame(result_columns(self)).astype({"observed": float})

    def __repr__(self) -> str:
        groups = dense_group_lines(self, self.problem.source)
        return "\n".join([f"<FitResult of {len(self.status)} pairs. {self.verdict}>", *groups])

    def _repr_html_(self) -> str:
        import html

        table = self.to_dataframe().to_html(index=False, max_rows=60, na_rep="", float_format="{:.3g}".format)
        texts = self.verdict, *dense_group_lines(self, self.problem.source), *self.warnings
        return "".join(f"<p>{html.escape(text)}</p>" for text in texts) + table


def result_columns(result: FitResult) -> dict[str, list]:
    """Return the table of `epsilon.csv`, by column."""
    data, pair_indices = result.problem.data, result.places
    assert data is not None
    pairs = result.model.mixture.pair_names(pair_indices)
    observed = zip(data.values[pair_indices].tolist(), data.observed[pair_indices], strict=True)
    return {
        "a": [a for a, _ in pairs],
        "b": [b for _, b in pairs],
        "epsilon_kT": result.epsilon[pair_indices].tolist(),
        "ci_low": result.ci_low[pair_indices].tolist(),
        "ci_high": result.ci_high[pair_indices].tolist(),
        "status": [result.status[pair] for pair in pair_indices],
        "observed": [value if seen else None for value, seen in observed],
        "predicted": result.predicted_at(pair_indices).tolist(),
        "pair_number": result.pair_numbers[pair_indices].tolist(),
        "sampling_error_kT": result.sampling_error[pair_indices].tolist(),
    }
