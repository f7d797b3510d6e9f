"""The interface between a method of fitting and the loop that drives it.

A method keeps no state of its own. It takes a `State` and returns the next, so a fit can be saved and resumed after any
iteration. A pair's *target* is the number of contacts that the data ask for. The *verification run* tests the answer by
a simulation from a fresh start. Array dimensions: the L pairs of species that are listed for the fit.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.errors import InputError
from openmm_xlpot.mixture import Mixture

from ...problem import Problem
from ..job import Job, Solution
from ..plan.budget import Budget
from ..plan.options import MAX_DENSE_PAIRS, Options
from ..state import State
from ..uncertainty.response import Series
from ..verification import VerificationRun


class UserRun(NamedTuple):
    """A simulation that the user made: the well depths of all pairs, each replica's frames, and distance histograms."""

    epsilon: Floats
    series: Sequence[Series]
    histograms: Ints


class Assessment(NamedTuple):
    """A method's solution, and its judgement of how good that is. Errors and steps are in kT.

    Attributes:
        converged: whether more work would change nothing but noise.
        held: (L,) the pairs whose well is held at a limit, short of their target.
        coupling: the (L, L) matrix by which pairs act on each other, if that is known.
        sampling_error: (L,) the standard error that the simulation's noise leaves in ε.
        sampling_half_width: (L,) half the width of its 95 % interval.
        remaining_step: (L,) how far each ε still is from the one that meets its target.
        missed: (L,) the pairs on which the verification run differs from the fit's own runs.
        verification_gap: (L,) that difference in ln of the pair number, where it is significant.
    """

    solution: Solution
    converged: bool
    held: Bools
    coupling: Floats | None
    sampling_error: Floats
    sampling_half_width: Floats
    remaining_step: Floats
    missed: Bools
    verification_gap: Floats


@dataclass(frozen=True, eq=False)
class Method(ABC):
    """One method at work on one `job`, with the `engine` that computes its pair numbers.

    `fit` calls `iterate` until the error is within the tolerance or the budget is spent, and then `verify`. `update`
    has no engine, and calls `absorb_run` once instead. Both end with `assess`.
    """

    job: Job
    engine: Any

    needs_matrices: ClassVar[bool] = True
    """Whether the method holds matrices over all pairs, however many there are."""
    fits_condensates: ClassVar[bool] = False
    """Whether it can fit links with condensates. Otherwise it takes every dense group as a complex."""
    uses_tolerance: ClassVar[bool] = True
    """Whether the tolerance decides when it stops."""
    recovers_from_failed_verification: ClassVar[bool] = False
    """Whether more iterations may help after the error was within the tolerance and the fit still did not converge."""
    failure_message: ClassVar[str] = "the answer still misses the data. Try a smaller --tolerance, or --method auto"
    """What the verdict says if the error was within the tolerance and the fit still did not converge."""

    @classmethod
    @abstractmethod
    def default_budget(cls, problem: Problem, options: Options) -> Budget:
        """Return the iterations and the tolerance for a user who gives neither."""

    @classmethod
    def budget(cls, problem: Problem, options: Options) -> Budget:
        """Return the user's iterations and tolerance, or the defaults."""
        default = cls.default_budget(problem, options)
        return Budget(options.iterations or default.iterations, options.tolerance or default.tolerance)

    @classmethod
    def fits_every_pair(cls, mixture: Mixture) -> bool:
        """Return whether all pairs are listed for the fit, and not only those with data."""
        return cls.needs_matrices or not mixture.is_large

    @classmethod
    def check(cls, options: Options, n_pairs: int) -> None:
        """Raise `InputError` if the method cannot serve these options, or this many pairs."""
        if options.validate:
            raise InputError(
                "Validation runs belong to the paper's methods on a sampling engine; the method auto checks its answer "
                "by itself, and HNC has no noise. Leave out --validate, or choose such a method and engine."
            )
        if cls.needs_matrices and n_pairs > MAX_DENSE_PAIRS:
            raise InputError(
                f"HNC and the paper's methods hold matrices over all pairs, and so fit at most 200 species ("
                f"{MAX_DENSE_PAIRS:,} pairs; here there are {n_pairs:,}). Use the default method and engine, or set "
                "best_linked in [system]."
            )

    def iterate(self, state: State) -> State:
        """Return the state after one more iteration, or after a failed step has been taken back."""
        raise NotImplementedError

    def absorb_run(self, state: State, run: UserRun) -> State:
        """Return the state after an iteration whose simulation is the user's own run."""
        raise NotImplementedError

    def verify(self, state: State, announce: Callable[[], None]) -> VerificationRun | State | None:
        """Test the solution with a simulation from a fresh start, after calling `announce`.

        Return that run if the fit ends with it, a state if the fit is to go on, and None if no run is needed.
        """
        return None

    @abstractmethod
    def assess(self, state: State, run: VerificationRun | None, response: Floats | None, stopped: bool) -> Assessment:
        """Return the solution after at least one iteration, and how good it is.

        Args:
            state: the fit's last state.
            run: the verification run, if one was made.
            response: the (L, L) collective part of ∂ ln z / ∂ε, if it was measured.
            stopped: whether a signal, the time limit or an error cut the fit short.
        """


def held_at_limit(solution: Solution, state: State) -> Bools:
    """Return the (L,) pairs with data whose well is as deep as it may be."""
    return solution.targets.observed & (solution.epsilon >= state.epsilon_max - 1e-9)
