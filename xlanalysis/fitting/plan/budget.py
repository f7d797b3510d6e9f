"""Decides how much simulation a fit gets. That depends on the problem and never on a clock, so a seeded fit repeats.

A *sweep* is one attempted Monte Carlo move per particle, and a *frame* is one measurement of the contacts. A *replica*
is one of several independent simulations. A *large* mixture has more than 100 species.
"""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from openmm_xlpot.model import Model
from openmm_xlpot.montecarlo import MonteCarlo
from openmm_xlpot.sampler import Sampler

from ...problem import Problem


class Budget(NamedTuple):
    """The most `iterations` that a fit may make, and the error in kT, its `tolerance`, at which it stops sooner."""

    iterations: int
    tolerance: float


MONTE_CARLO_BUDGET = Budget(iterations=80, tolerance=0.008)
"""The tolerance is what about a minute buys. Without a limit on the iterations, a glassy mixture would never end."""
DYNAMICS_BUDGET = Budget(iterations=80, tolerance=0.03)
"""OpenMM samples far more slowly."""
LINKS_BUDGET = Budget(iterations=120, tolerance=0.05)
"""For links and for large mixtures, whose data are weak, and whose verification run may fail a few times."""

UPDATES_PER_ITERATION = 5
"""The default method changes ε this many times in one iteration."""
UPDATES_PER_SEGMENT = 8
"""The usual length of one call to a sampler, its segment, is divided by this to give the time between changes of ε.

That leaves a million moves, which outweigh the cost of a change.
"""
MIN_FRAMES_PER_UPDATE = 25
INITIAL_FRAMES_PER_UPDATE = 250
"""A small system would have many more frames in a million moves than it needs at first, so it starts with this many."""
FRAME_GROWTH = 1.15
"""Its frames then grow by this factor in each iteration, up to the full number."""

LARGE_MIXTURE_INTERVAL = 4
"""The sweeps between two frames of a large mixture, where a frame costs about half a sweep."""
SHORT_WARMUP = 100
"""The warm-up of a fit's Monte Carlo chains, in sweeps. The early iterations do the rest."""
SECONDS_PER_MOVE = 2e-7
"""The rough time of one Monte Carlo move, for `expected_seconds` only."""


def sampler_for_fit(problem: Problem, sampler: Sampler) -> Sampler:
    """Return Monte Carlo with frames as often as pays, given that one costs about four moves for each pair of species.

    Any other sampler is returned as it is.
    """
    if not isinstance(sampler, MonteCarlo):
        return sampler
    mixture = problem.model.mixture
    # `-(-a // b)` divides and rounds up.
    interval = LARGE_MIXTURE_INTERVAL if mixture.is_large else -(-4 * mixture.n_pairs // mixture.n_particles)
    return dataclasses.replace(sampler, interval=min(sampler.interval, interval))


def with_short_warmup(sampler: Sampler, warmup: int = SHORT_WARMUP) -> Sampler:
    """Return Monte Carlo with a warm-up of at most `warmup` sweeps, or any other sampler as it is."""
    if not isinstance(sampler, MonteCarlo):
        return sampler
    return MonteCarlo(sampler.interval, min(sampler.warmup, warmup))


def sampling_budget(problem: Problem, engine: str) -> Budget:
    """Return the budget of the default method on this sampling engine."""
    if problem.link_model is not None or problem.model.mixture.is_large:
        return LINKS_BUDGET
    return DYNAMICS_BUDGET if engine in ("openmm", "own") else MONTE_CARLO_BUDGET


def default_frames(sampler: Sampler, model: Model, iteration: int) -> int:
    """Return the number of frames that each replica samples in this iteration of the default method."""
    full = max(sampler.segment_frames(model) // UPDATES_PER_SEGMENT, MIN_FRAMES_PER_UPDATE)
    growing = INITIAL_FRAMES_PER_UPDATE * FRAME_GROWTH ** min(iteration, MONTE_CARLO_BUDGET.iterations)
    return UPDATES_PER_ITERATION * int(min(growing, full))


def expected_seconds(problem: Problem) -> tuple[float, float]:
    """Return the typical and the longest time of a default fit, to within a factor of about two."""
    model, sampler = problem.model, sampler_for_fit(problem, problem.monte_carlo)
    iterations = sampling_budget(problem, "mc").iterations
    frames = np.cumsum([default_frames(sampler, model, iteration) for iteration in range(iterations)])
    # A typical fit ends after a quarter of its iterations. The 10 seconds are for the work besides sampling.
    sweeps = frames[[iterations // 4, -1]] * sampler.interval + sampler.warmup
    typical, longest = 10 + SECONDS_PER_MOVE * model.mixture.n_particles * sweeps
    return float(typical), float(longest)
