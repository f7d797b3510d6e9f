"""How much work each iteration gets. It depends on the problem, never on a clock, so a seeded fit repeats."""

from __future__ import annotations

import dataclasses

import numpy as np

from openmm_xlpot.frames import CONTACT_BINS
from openmm_xlpot.model import Model
from openmm_xlpot.montecarlo import MonteCarlo
from openmm_xlpot.sampler import Sampler, Segment

from ..problem import LinkCounts, Problem
from ..result import History
from .options import Options
from .pool import Pool

AUTO_ITERATIONS, STEERED_ITERATIONS, PAPER_ITERATIONS = 60, 120, 100
TOLERANCES = {"hnc": 1e-4, "openmm": 0.03, "mc": 0.006, "steered": 0.05}
"""kT; see `auto.allowed_error`."""
SHORTEST, LONGEST = 0.4, 5
"""An iteration of the default method, in segments of a second or two."""
MOST_EARLY_FRAMES = 2000
"""A small system needs no more for a long step, however cheap they are."""
GROWTH = 0.2
"""An iteration adds this share to the pool."""
PAPER_FRAMES = 500
VALIDATION_EVERY, VALIDATION_LENGTH = 10, 6
"""The paper's two tiers: every tenth iteration is run again, six times as long."""
SNAPSHOTS = 12
RECORDED_COUNTS = 1_000_000
"""Frames times pairs in the record of the last run: about 12 MB."""
LARGE_INTERVAL = 4
"""Sweeps between the frames of a large mixture, each of which costs about half a sweep."""
SECONDS_PER_MOVE, SECONDS_PER_PAIR_CUBED = 2e-7, 1e-10
"""Rough costs on one core, only for `expected_seconds`."""


def is_steered(problem: Problem, engine: str, method: str) -> bool:
    """Whether the fit does without a Jacobian."""
    return method == "auto" and engine != "hnc" and (problem.link_model == "factors" or problem.model.mixture.is_large)


def fit_sampler(problem: Problem, engine: str) -> Sampler:
    """The sampler, as a fit uses it. Early iterations do the work of Monte Carlo's warm-up.

    Monte Carlo frames are taken as often as pays: handling one costs about four moves for each pair.
    """
    if engine == "openmm":
        return problem.dynamics
    mixture, settings = problem.model.mixture, problem.monte_carlo
    interval = min(
        settings.interval, LARGE_INTERVAL if mixture.is_large else -(-4 * mixture.n_pairs // mixture.n_particles)
    )
    return dataclasses.replace(settings, interval=interval, warmup=min(settings.warmup, 100))


def fresh_sampler(problem: Problem, sampler: Sampler) -> Sampler:
    """A fit's sampler with the whole warm-up of `simulate`, for the last run."""
    return (
        dataclasses.replace(sampler, warmup=problem.monte_carlo.warmup) if isinstance(sampler, MonteCarlo) else sampler
    )


def thinning(model: Model, frames: int) -> int:
    """Of the last run's frames, one in so many goes into its record."""
    mixture = model.mixture
    return -(-frames * (mixture.n_particles if mixture.is_large else mixture.n_pairs) // RECORDED_COUNTS)


def iteration_limit(options: Options, steered: bool = False) -> int:
    """The budget."""
    usual = AUTO_ITERATIONS if options.method == "auto" else PAPER_ITERATIONS
    return options.iterations or (STEERED_ITERATIONS if steered else usual)


def tolerance(options: Options, steered: bool = False) -> float:
    """When the default method stops, in kT."""
    return options.tolerance or TOLERANCES.get("steered" if steered else options.engine, TOLERANCES["mc"])


def eased_tolerance(options: Options, history: History) -> float:
    """The default tolerance grows, up to threefold, with the iterations made at full length.

    From then on, halving the error would take four times as long as all the work so far.
    """
    longest = history.frames.max()
    if options.tolerance or longest == history.frames[0]:
        return tolerance(options)
    return tolerance(options) * min(1 + (np.sum(history.frames == longest) - 1) / 4, 3)


def iteration_effort(options: Options, sampler: Sampler, model: Model, pool: Pool | None, gather: bool) -> Segment:
    """Each replica's work. The default method spends little while ε moves, and more as its pool grows."""
    if options.method != "auto":
        frames = options.frames or PAPER_FRAMES
        return Segment(frames, frames // 5, CONTACT_BINS if options.method == "trust-ldl" else 0)
    shortest, longest = _frame_limits(sampler, model)
    pooled = pool.frames if pool else 0
    frames = options.frames or min(max(shortest, int(GROWTH * pooled / options.replicas)), longest)
    return Segment(frames, max(min(frames, shortest) // 3, frames // 20), bins=0, gather=gather)


def validation_effort(options: Options) -> Segment:
    """The paper's validation run equilibrates for as long as it samples."""
    frames = VALIDATION_LENGTH * (options.frames or PAPER_FRAMES)
    return Segment(frames, frames, bins=0)


def check_effort(options: Options, sampler: Sampler, model: Model, pool: Pool) -> Segment:
    """The last run, which becomes a record."""
    frames = iteration_effort(options, sampler, model, pool, gather=False).frames
    if options.method != "auto":
        frames = max(frames, min(VALIDATION_LENGTH * frames, _frame_limits(sampler, model)[1]))
    return Segment(frames, frames // 4, positions_every=max(1, frames // SNAPSHOTS))


def expected_seconds(problem: Problem) -> tuple[float, float]:
    """The typical and the longest time of a default fit, to within a factor of about two."""
    sampler, mixture = fit_sampler(problem, "mc"), problem.model.mixture
    if is_steered(problem, "auto", "auto"):
        sweep = SECONDS_PER_MOVE * max(mixture.n_particles, 2000)
        return 10 + sweep * 2.5 * problem.monte_carlo.warmup, 10 + sweep * 10 * problem.monte_carlo.warmup
    shortest, longest = _frame_limits(sampler, problem.model)
    frame = SECONDS_PER_MOVE * sampler.interval * mixture.n_particles
    algebra = SECONDS_PER_PAIR_CUBED * mixture.n_pairs**3
    long_runs = 2 if isinstance(problem.data, LinkCounts) else 10
    return tuple(  # type: ignore[return-value]
        5 + 20 * (shortest * frame * 4 / 3 + algebra) + runs * (longest * frame + algebra)
        for runs in (long_runs, AUTO_ITERATIONS - 20)
    )


def _frame_limits(sampler: Sampler, model: Model) -> tuple[int, int]:
    segment = sampler.segment_frames(model)
    shortest = max(min(int(SHORTEST * segment), MOST_EARLY_FRAMES), 100 if sampler.name == "mc" else 16)
    return shortest, max(LONGEST * segment, 4 * shortest)
