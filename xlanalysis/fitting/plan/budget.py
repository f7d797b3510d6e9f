"""How much work a fit gets. It depends on the problem, never on a clock, so a seeded fit repeats."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from openmm_xlpot.model import Model
from openmm_xlpot.montecarlo import MonteCarlo
from openmm_xlpot.sampler import Sampler

from ...problem import Problem
from .options import Options


class Budget(NamedTuple):
    """The most iterations, and the error in kT at which the default method stops sooner."""

    iterations: int
    tolerance: float


USUAL, PROTEOME = Budget(80, 0.008), Budget(120, 0.05)
"""The second is for links and large mixtures: their data are weak, and a frozen run may fail a few times."""
BY_ENGINE = {"hnc": Budget(80, 1e-4), "openmm": Budget(80, 0.03), "own": Budget(80, 0.03)}
TURNS = 5
"""Changes of ε in one iteration."""
TURNS_PER_SEGMENT, MIN_FRAMES = 8, 25
"""A turn is about a million moves, which outweighs the cost of changing ε."""
MAX_FIRST_FRAMES, GROWTH = 250, 1.15
"""A small system needs fewer moves at first. Its turns grow to their full length by this factor an iteration."""
PAPER_ITERATIONS, PAPER_FRAMES = 100, 500
LARGE_INTERVAL = 4
"""Sweeps between the frames of a large mixture, each of which costs about half a sweep."""
SHORT_WARMUP = 100
"""Sweeps. The early iterations do the work of Monte Carlo's warm-up."""
SECONDS_PER_MOVE = 2e-7
"""Roughly, on one core. Only for `expected_seconds`."""


def fit_sampler(problem: Problem, sampler: Sampler) -> Sampler:
    """Monte Carlo as a fit uses it, with frames as often as pays: handling one costs about four moves for each pair."""
    if not isinstance(sampler, MonteCarlo):
        return sampler
    mixture = problem.model.mixture
    interval = LARGE_INTERVAL if mixture.is_large else -(-4 * mixture.n_pairs // mixture.n_particles)
    return dataclasses.replace(sampler, interval=min(sampler.interval, interval))


def shortened(sampler: Sampler, warmup: int = SHORT_WARMUP) -> Sampler:
    """With at most this warm-up, if it is Monte Carlo."""
    is_ours = isinstance(sampler, MonteCarlo)
    return MonteCarlo(sampler.interval, min(sampler.warmup, warmup)) if is_ours else sampler


def budget_of(problem: Problem, options: Options) -> Budget:
    """The user's, or the default."""
    is_proteome = options.steers and (problem.link_model is not None or problem.model.mixture.is_large)
    iterations, tolerance = PROTEOME if is_proteome else BY_ENGINE.get(options.engine, USUAL)
    iterations = iterations if options.method == "auto" else PAPER_ITERATIONS
    return Budget(options.iterations or iterations, options.tolerance or tolerance)


def iteration_frames(options: Options, sampler: Sampler, model: Model, number: int) -> int:
    """Of each replica, in the iteration of this number."""
    if options.method != "auto":
        return options.frames or PAPER_FRAMES
    full = max(sampler.segment_frames(model) // TURNS_PER_SEGMENT, MIN_FRAMES)
    return options.frames or TURNS * int(min(MAX_FIRST_FRAMES * GROWTH ** min(number, USUAL.iterations), full))


def expected_seconds(problem: Problem) -> tuple[float, float]:
    """The typical and the longest time of a default fit, to within a factor of about two."""
    model, options = problem.model, Options("mc", "auto", 0, 1)
    sampler = fit_sampler(problem, problem.monte_carlo)
    count = budget_of(problem, options).iterations
    frames = np.cumsum([iteration_frames(options, sampler, model, number) for number in range(count)])
    sweeps = frames[[count // 4, -1]] * sampler.interval + sampler.warmup
    typical, longest = 10 + SECONDS_PER_MOVE * model.mixture.n_particles * sweeps
    return float(typical), float(longest)
