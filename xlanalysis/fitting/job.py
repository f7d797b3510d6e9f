"""Holds what stays the same throughout a fit, and the solution that a method proposes at any moment.

A pair's *target* is the number of contacts that the data ask for. Its *cavity factor* is its simulated contacts divided
by their low-density value. Array dimensions: the L pairs that are listed for the fit.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

from openmm_xlpot.arrays import Floats
from openmm_xlpot.sampler import derive_seed

from ..problem import Problem
from .data.condensates import CondensateTargets
from .data.from_objective import with_cavity_factors
from .data.targets import Targets
from .plan.budget import Budget
from .plan.options import Options
from .sampling.tail_average import CavityEstimate, estimate_cavity_factors
from .state import State

MIN_ITERATIONS_FOR_AVERAGED_REFIT = 12
"""This many iterations into the average, the link model is refitted to the averaged cavity factors."""


class Stream(IntEnum):
    """The uses of random numbers in a fit, each of which gets independent seeds."""

    ITERATION = 0
    VALIDATION = 1  # the paper's longer runs of some iterates
    VERIFICATION = 2  # the run from a fresh start that tests the answer
    ENSEMBLE = 3
    NUCLEATION = 4


@dataclass(frozen=True, eq=False)
class Job:
    """A problem, the `targets` that its data set for a uniform mixture, the user's options, and the budget of work.

    Where links are fitted with condensates, `condensates` derives the targets anew as the simulation goes on.
    """

    problem: Problem
    targets: Targets
    options: Options
    budget: Budget
    condensates: CondensateTargets | None = None

    def targets_at(self, state: State, cavity: Floats) -> Targets:
        """Return the targets that the data set if the simulation has these (L,) cavity factors."""
        if self.condensates:
            return self.condensates.targets(state.link_parameters, cavity)
        return with_cavity_factors(self.targets, cavity)

    def with_refitted_links(self, state: State) -> State:
        """Return the state with the link model refitted to its cavity factors, if the fit allows for condensates."""
        if not self.condensates:
            return state
        # The running mean passes a droplet's swings on to the targets, but an early average would lag behind its
        # growth.
        cavity = state.cavity
        if state.iterations >= state.averaged_from + MIN_ITERATIONS_FOR_AVERAGED_REFIT:
            cavity = estimate_cavity_factors(state.blocks, state.cavity).factors
        return replace(state, link_parameters=self.condensates.refit(state.link_parameters, cavity))

    def seed(self, stream: Stream, state: State, *path: int) -> int:
        """Return a seed for the next step from this state. Each `path` of integers gives an independent one."""
        return derive_seed(self.options.seed, stream, state.iterations, state.restarts, *path)

    def relative_error(self, state: State) -> float:
        """Return the remaining error divided by the tolerance. At 1 or less, the solution is ready to be verified."""
        return state.error / self.budget.tolerance

    def is_out_of_budget(self, state: State) -> bool:
        """Return whether all the allowed iterations have been made."""
        return state.iterations >= self.budget.iterations


class Solution(NamedTuple):
    """The best (L,) `epsilon` so far, the measured `cavity` factors behind it, and the `targets` at those factors."""

    epsilon: Floats
    cavity: CavityEstimate
    targets: Targets

    @property
    def pair_numbers(self) -> Floats:
        """The (L,) pair numbers that a simulation at these well depths should give."""
        return self.cavity.factors * self.targets.low_density_numbers(self.epsilon)

    @property
    def remaining_step(self) -> Floats:
        """The (L,) change in kT that each ε would still need in order to meet its target, if no other changed."""
        return self.targets.solve(self.cavity.factors) - self.epsilon
