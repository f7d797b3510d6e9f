"""The iterations of a steered fit."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from time import monotonic
from typing import Any

import numpy as np

from openmm_xlpot.arrays import Bools, Floats
from openmm_xlpot.errors import CollapseError
from openmm_xlpot.frames import Frames
from openmm_xlpot.sampler import Chain, Segment, derive_seed

from ...problem import Problem
from ...result import FitResult, History
from .. import budget
from ..aims import Aims
from ..engines import SamplingEngine, last_record, thinned
from ..loop import CHECK, ITERATION, MOST_GATHERING, STRESS
from ..options import Options
from . import control
from .conclusion import conclude
from .condensation import groups_of, lowered, stressed
from .frozen import Frozen, missed_pairs
from .state import TURNS, Steering, absorb, answer, set_back, start_steering, steering_of, steering_tree
from .tally import Tally, tally_of, total

MOVES_PER_TURN, FEWEST_FRAMES, MOST_FRAMES = 1_000_000, 25, 250
CHECK_STRETCHES = 8
"""Of the frozen run, each as long as an iteration."""
MOST_COLLAPSES, BACK_OFF = 8, 0.8
"""After a collapse, the well to blame is held at this share of its depth."""


@dataclass(frozen=True, eq=False)
class SteeredFit:
    """A `running.Fitter` that needs no Jacobian."""

    problem: Problem
    aims: Aims
    options: Options
    engine: SamplingEngine

    def start(self) -> Steering:
        """From the problem's ε."""
        return start_steering(self.aims, self.problem.model.mixture.epsilon[self.aims.places])

    def resume(self, tree: dict[str, Any], history: History) -> Steering:
        """See `Fitter`."""
        return steering_of(self.aims, tree["steered"], history)

    def tree(self, state: Steering) -> dict[str, Any]:
        """See `Fitter`."""
        return {"steered": steering_tree(self.aims, state)}

    def is_finished(self, state: Steering) -> bool:
        """Whether the answer is ready for its frozen run, or the budget is spent."""
        return state.remaining <= 1 or len(state.history) >= budget.iteration_limit(self.options, steered=True)

    def iterate(self, state: Steering) -> Steering:
        """One more iteration, or the state with a collapse taken back."""
        began, aims, number = monotonic(), self.aims, len(state.history)
        frames = self.options.frames or TURNS * self._turn_frames
        gather = state.climbing and number < MOST_GATHERING
        epsilon, enhancement, chains, turns = state.epsilon, state.enhancement, state.chains, []
        if aims.may_yield and number == state.since and not state.climbing:
            chains = self._seeded_with_droplets(state, frames)
        for turn, part in enumerate(np.array_split(np.arange(frames), min(TURNS, frames // 2))):
            effort = Segment(len(part), len(part) // 10 + 1, bins=0, gather=gather)
            seed = derive_seed(self.options.seed, ITERATION, number, state.setbacks, turn)
            try:
                segments, chains = self.engine.run(aims.model_at(epsilon), chains, effort, seed)
            except CollapseError as error:
                return self._after_collapse(replace(state, epsilon=epsilon), error)
            turns.append((epsilon, [_tally(parts) for parts in segments]))
            seen = total(turns[-1][1])
            enhancement = control.observe(aims, enhancement, epsilon, seen.at(aims.places), seen.frames)
            epsilon = control.steer(aims.solve(enhancement, epsilon), epsilon, state.ceiling)
        state = replace(state, epsilon=epsilon, enhancement=enhancement, chains=chains)
        return absorb(aims, state, turns, self._observed, budget.tolerance(self.options, steered=True), began)

    def take_in(self, state: Steering | None, epsilon: Floats, tallies: list[Tally], began: float) -> Steering:
        """An iteration from the user's own run, at these (Q,) well depths."""
        aims, seen = self.aims, total(tallies)
        own = epsilon[aims.places]
        state = state or start_steering(aims, own)
        enhancement = control.observe(aims, state.enhancement, own, seen.at(aims.places), seen.frames)
        wanted = control.steer(aims.solve(enhancement, own), own, state.ceiling, TURNS)
        state = replace(state, epsilon=wanted, enhancement=enhancement)
        return absorb(
            aims, state, [(own, tallies)], self._observed, budget.tolerance(self.options, steered=True), began
        )

    def check(self, state: Steering) -> tuple[Steering, Frozen | None]:
        """The frozen run. If it fails within the budget, the fit goes on from its configurations, and there is none."""
        aims, (epsilon, expected) = self.aims, answer(self.aims, state)
        engine = replace(self.engine, sampler=budget.fresh_sampler(self.problem, self.engine.sampler))
        model, seed = aims.model_at(epsilon), derive_seed(self.options.seed, CHECK, len(state.history), state.setbacks)
        frames = self.options.frames or TURNS * self._turn_frames
        effort = Segment(frames, positions_every=CHECK_STRETCHES * frames // budget.SNAPSHOTS)
        tallies: list[list[Tally]] = [[] for _ in range(engine.replicas)]
        kept: list[list[Frames]] = [[] for _ in tallies]
        chains: tuple[Chain, ...] = ()
        thinning = budget.thinning(model, CHECK_STRETCHES * frames * engine.replicas)
        try:
            for stretch in range(CHECK_STRETCHES):
                segments, chains = engine.run(model, chains, effort, derive_seed(seed, stretch))
                for replica, parts in enumerate(segments):
                    tallies[replica].append(_tally(parts))
                    kept[replica] += [thinned(part, engine.sampler.interval, thinning) for part in parts]
        except CollapseError as error:
            return self._after_collapse(replace(state, epsilon=epsilon), error), None
        frozen = Frozen(tallies, chains, last_record(model, engine.sampler, kept, chains, thinning, seed))
        missed, passed = missed_pairs(aims, expected, frozen)
        if passed or len(state.history) >= budget.iteration_limit(self.options, steered=True):
            return state, frozen
        numbers = np.maximum(expected, frozen.whole.at(aims.places) / frozen.whole.frames)
        groups = groups_of(aims, aims.places[missed], np.full(missed.sum(), aims.may_yield))
        return set_back(
            replace(state, epsilon=epsilon, chains=chains), lowered(aims, epsilon, numbers, state.ceiling, groups)
        ), None

    def progress(self, state: Steering) -> str:
        """A line for the user."""
        line = f"iteration {len(state.history)} of at most {budget.iteration_limit(self.options, steered=True)}"
        if len(state.history):
            line += f": loss {state.history.loss[-1]:.3g}"
        if lowered_wells := int(np.sum(state.ceiling < self.aims.ceiling)):
            line += f", {lowered_wells:,} wells lowered"
        return line + (f", error {state.remaining:.1f} × the tolerance" if state.remaining < 100 else "")

    def conclude(self, state: Steering, check: Frozen | None, stopped: str | None) -> FitResult:
        """See `Fitter`."""
        return conclude(self.problem, self.aims, self.options, state, check, stopped)

    @property
    def _turn_frames(self) -> int:
        """Enough work to outweigh the cost of changing ε, which grows with the pairs."""
        sampler, mixture = self.engine.sampler, self.aims.model.mixture
        if sampler.name != "mc":
            return int(np.clip(sampler.segment_frames(self.aims.model) // 2, FEWEST_FRAMES // 2, MOST_FRAMES))
        moves = max(MOVES_PER_TURN, mixture.n_pairs)
        return int(np.clip(moves // (mixture.n_particles * sampler.interval), FEWEST_FRAMES, MOST_FRAMES))

    @property
    def _observed(self) -> Bools:
        assert self.problem.data is not None
        return self.problem.data.observed

    def _seeded_with_droplets(self, state: Steering, frames: int) -> tuple[Chain, ...]:
        """A droplet can be stable and yet take very long to form. Deeper wells form it now, and it stays if it is."""
        seed, chains = derive_seed(self.options.seed, STRESS, len(state.history), state.setbacks), state.chains
        with suppress(CollapseError):
            deeper, effort = self.aims.model_at(stressed(state.epsilon)), Segment(0, 2 * frames, bins=0, gather=True)
            seeded = self.engine.run(deeper, chains, effort, seed)[1]
            chains = self.engine.run(
                self.aims.model_at(state.epsilon), seeded, replace(effort, gather=False), seed + 1
            )[1]
        return chains

    def _after_collapse(self, state: Steering, error: CollapseError) -> Steering:
        if state.setbacks >= MOST_COLLAPSES or not len(state.history):
            raise error
        (a, b), species = self.aims.members, np.isin(self.aims.model.mixture.species, error.pair)
        depths = state.epsilon * (species[a] | species[b])  # a third species may have piled these two up
        ceiling = np.where((depths == depths.max()) & (depths > 0), BACK_OFF * depths, state.ceiling)
        return set_back(replace(state, chains=()), ceiling)


def _tally(parts: list[Frames]) -> Tally:
    return total([tally_of(part.pair_counts) for part in parts])
