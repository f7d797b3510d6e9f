"""The seven methods of von Seggern and Sadeghi, on each kind of engine.

All seven evaluate the model at one set of well depths ε, and then take a step, which `paper_steps` computes. The answer
is the iterate with the lowest loss. The classes here differ only in where an evaluation comes from.

Two kinds of extra run occur. The paper's optional *validation runs* measure the loss of some iterates more precisely.
The *verification run* tests the final answer from a fresh start.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import InputError
from openmm_xlpot.frames import CONTACT_BINS, join_frames
from openmm_xlpot.model import Model
from openmm_xlpot.sampler import Chain, Segment

from ...problem import Problem
from ..data.from_objective import objective_for_descent, with_cavity_factors
from ..data.targets import Z95
from ..job import Solution, Stream
from ..plan.budget import MONTE_CARLO_BUDGET, Budget
from ..plan.options import Options
from ..sampling.contact_sums import sum_blocks
from ..sampling.engines import HNCEngine, SamplingEngine
from ..sampling.tail_average import BATCHES, estimate_cavity_factors, make_blocks
from ..state import State, extend_history
from ..uncertainty.response import apply_coupling, coupling_matrix
from ..uncertainty.sampling_error import sampling_error
from ..verification import VerificationRun, run_verification
from .base import Assessment, Method, UserRun
from .evaluation import Evaluation, evaluate_by_hnc, evaluate_frames, hnc_solution
from .paper_steps import paper_step

ITERATIONS = 100
FRAMES = 500
"""The default frames of each replica in each iteration."""
VALIDATION_INTERVAL = 10
VALIDATION_LENGTH = 6
"""With `--validate`, every tenth iteration is run again six times as long, after as long an equilibration."""
MAX_SLSQP_PAIRS = 1500
"""The time of the Newton and trust methods' optimiser grows with the cube of the number of pairs."""
NEGLIGIBLE_ERROR = 0.01
"""A distance from the solution of this many kT counts as none, however small the errors are."""


class PaperMethod(Method):
    """What the paper's methods share, whatever the engine."""

    uses_tolerance = False

    @classmethod
    def default_budget(cls, problem: Problem, options: Options) -> Budget:
        """Return the paper's number of iterations."""
        return MONTE_CARLO_BUDGET._replace(iterations=ITERATIONS)

    @classmethod
    def check(cls, options: Options, n_pairs: int) -> None:
        """Also refuse too many pairs for the optimiser of the Newton and trust methods."""
        super().check(options, n_pairs)
        if options.method.startswith(("newton", "trust")) and n_pairs > MAX_SLSQP_PAIRS:
            raise InputError(
                f"The SLSQP predictor of {options.method} would take hours for {n_pairs:,} pairs (the limit is "
                f"{MAX_SLSQP_PAIRS:,}). Use the method auto."
            )

    def step(self, state: State, evaluation: Evaluation) -> State:
        """Return the state after one step from the evaluated ε."""
        targets, epsilon, blocks = self.job.targets, evaluation.epsilon, state.blocks
        objective = objective_for_descent(targets)
        if evaluation.series:
            sums = [sum_blocks(pair_counts, BATCHES) for pair_counts, _ in evaluation.series]
            blocks = make_blocks(targets, state.iterations, epsilon, sums)
        proposed, adam = paper_step(self.job.options.method, objective, evaluation, state.adam)
        loss = objective.loss(evaluation.pair_numbers, epsilon).value
        return replace(
            state,
            epsilon=np.where(targets.in_molecule, 0, proposed),
            cavity=evaluation.pair_numbers / targets.low_density_numbers(epsilon),
            blocks=blocks,
            history=extend_history(state.history, epsilon=epsilon, loss=loss, frames=evaluation.frames),
            adam=adam,
        )

    def best_epsilon(self, state: State) -> Floats:
        """Return the iterate with the lowest loss, by the validation runs if there were any."""
        history = state.history
        best = history.validated[history.validation_loss.argmin()] if len(history.validated) else history.loss.argmin()
        return history.epsilon[best]

    def solution(self, state: State, run: VerificationRun | None) -> Solution:
        """Return the best iterate, with the cavity factors of the verification `run` or else of the last iteration."""
        epsilon = self.best_epsilon(state)
        blocks = make_blocks(self.job.targets, 0, epsilon, run.sums) if run else state.blocks
        cavity = estimate_cavity_factors(blocks, state.cavity)
        return Solution(epsilon, cavity, with_cavity_factors(self.job.targets, cavity.factors))

    def assess(self, state: State, run: VerificationRun | None, response: Floats | None, stopped: bool) -> Assessment:
        """Return the best iterate, which has converged if it meets the targets within its errors."""
        solution = self.solution(state, run)
        targets = solution.targets
        # These methods put no limit on ε. They only approach a target that was cut to what the limit would give.
        held = targets.observed & targets.holds_complexes & (targets.median >= targets.epsilon_max)
        coupling = coupling_matrix(targets, solution.epsilon, ~held, response)
        error, half_width = sampling_error(solution, coupling)
        remaining_step = apply_coupling(solution.remaining_step * ~held, coupling)
        total_error = np.hypot(targets.interval_width / (2 * Z95), error)
        squared_z_scores = remaining_step**2 / (total_error**2 + NEGLIGIBLE_ERROR**2)
        # To converge, the typical pair must be within one standard error, and every pair within three.
        return Assessment(
            solution=solution,
            converged=not stopped and bool(squared_z_scores.mean() < 1 and squared_z_scores.max() < 9),
            held=held,
            coupling=coupling,
            sampling_error=error,
            sampling_half_width=half_width,
            remaining_step=remaining_step,
            missed=np.zeros_like(held),
            verification_gap=np.zeros(len(held)),
        )


class PaperOnHNC(PaperMethod):
    """Evaluates each ε by the hypernetted-chain equation, and stops when the steps vanish."""

    engine: HNCEngine

    @classmethod
    def check(cls, options: Options, n_pairs: int) -> None:
        """Also refuse the methods that need the exact Jacobian."""
        if options.method.endswith("-exact"):
            raise InputError(
                f"The method {options.method} needs the exact Jacobian, a covariance that HNC cannot give. Use "
                f"{options.method.replace('exact', 'ldl')}, or a sampling engine (mc or openmm)."
            )
        super().check(options, n_pairs)

    def iterate(self, state: State) -> State:
        """Solve HNC, and take one step."""
        after = self.step(state, evaluate_by_hnc(self.engine, self.job.targets.model_at(state.epsilon)))
        return replace(after, error=0.0 if np.abs(after.epsilon - state.epsilon).max() < 1e-6 else np.inf)

    def solution(self, state: State, run: VerificationRun | None) -> Solution:
        """Return the best iterate, with the cavity factors of HNC there."""
        return hnc_solution(self.engine, self.job.targets, self.best_epsilon(state))


class PaperOnSampler(PaperMethod):
    """Evaluates each ε by simulation, and goes on until the budget is spent."""

    engine: SamplingEngine

    @classmethod
    def check(cls, options: Options, n_pairs: int) -> None:
        """Allow `--validate`, which only this class offers."""
        super().check(replace(options, validate=False), n_pairs)

    def iterate(self, state: State) -> State:
        """Simulate at the present ε, with a longer validation run if one is due, and take one step."""
        job, history, frames = self.job, state.history, self._frames
        model = job.targets.model_at(state.epsilon)
        work = Segment(frames, discard=frames // 5, bins=CONTACT_BINS if job.options.method == "trust-ldl" else 0)
        evaluation, chains = self._simulate(model, state.chains, work, job.seed(Stream.ITERATION, state))
        if job.options.validate and (state.iterations + 1) % VALIDATION_INTERVAL == 0:
            work = Segment(VALIDATION_LENGTH * frames, discard=VALIDATION_LENGTH * frames, bins=0)
            validation = self._simulate(model, chains, work, job.seed(Stream.VALIDATION, state))[0]
            loss = objective_for_descent(job.targets).loss(validation.pair_numbers, validation.epsilon).value
            history = extend_history(history, validated=state.iterations, validation_loss=loss)
        return self.step(replace(state, chains=chains, history=history), evaluation)

    def verify(self, state: State, announce: Callable[[], None]) -> VerificationRun:
        """Return a run at the best iterate, by which `assess` judges it."""
        announce()
        seed = self.job.seed(Stream.VERIFICATION, state)
        return run_verification(self.engine, self.solution(state, None), self._frames // 2, seed)

    @property
    def _frames(self) -> int:
        return self.job.options.frames or FRAMES

    def _simulate(
        self, model: Model, chains: tuple[Chain, ...], work: Segment, seed: int
    ) -> tuple[Evaluation, tuple[Chain, ...]]:
        observed, chains = self.engine.run(model, chains, work, seed)
        replicas = [join_frames(segments) for segments in observed]
        series = [(frames.pair_counts, frames.dh_depsilon) for frames in replicas]
        return evaluate_frames(model, series, np.sum([frames.histogram for frames in replicas], axis=0)), chains


class PaperOnUserRuns(PaperMethod):
    """Takes each evaluation from a run that the user made at the ε that was proposed last."""

    def absorb_run(self, state: State, run: UserRun) -> State:
        """Take one step from the run."""
        model = self.job.problem.model.with_epsilon(run.epsilon)
        return self.step(state, evaluate_frames(model, run.series, run.histograms))

    def best_epsilon(self, state: State) -> Floats:
        """Return the ε that the user should simulate next."""
        return state.epsilon
