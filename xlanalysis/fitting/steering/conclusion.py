"""From the state of a steered fit to its result."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.record.layout import package_versions
from openmm_xlpot.sampler import derive_seed

from ...problem import Problem
from ...result import FitResult
from .. import wording
from ..aims import Aims, log_random
from ..loop import ENSEMBLE
from ..marginals import listed_rows, uncertainty_fields
from ..options import Options
from .frozen import FRAMES_PER_EVENT, Frozen, missed_pairs
from .pooling import in_kt, pool
from .state import Steering, answer

FEW = 20


def conclude(
    problem: Problem, aims: Aims, options: Options, state: Steering, frozen: Frozen | None, stopped: str | None
) -> FitResult:
    """The result of a fit that made at least one iteration. `stopped` says what cut it short, if anything did."""
    (epsilon, expected), pooled = answer(aims, state), pool(state.blocks, state.enhancement)
    model, (noise, reach) = (
        aims.model_at(epsilon),
        in_kt(aims, epsilon, np.array(pooled[1:])) * (epsilon < state.ceiling),
    )
    short = (aims.solve(pooled.enhancement, epsilon) - epsilon) * (epsilon < state.ceiling)  # if the fit was cut short
    noise, reach = np.hypot(noise, short), np.hypot(reach, 2 * short)
    missed, passed = missed_pairs(aims, expected, frozen) if frozen else (np.zeros(len(epsilon), bool), False)
    converged = (passed or options.engine == "record") and state.remaining <= 1
    seed = derive_seed(options.seed, ENSEMBLE)
    fields = uncertainty_fields(problem, aims, epsilon, state.ceiling, reach, seed)
    status = np.array([fields["status"][place] for place in aims.places])
    findings = {"unreachable": status == "unreachable", "bound": status == "bound", "check": missed}
    warnings = wording.warnings(model.mixture, {kind: aims.places[chosen] for kind, chosen in findings.items()}, 0)
    if lowered := int(np.sum((status == "bound") & (state.ceiling < aims.ceiling))):
        warnings.append(wording.lowered(lowered, aims.ceiling))
    engine = "mc" if options.engine == "auto" else options.engine
    numbers, sem = _pair_numbers(aims, expected, frozen)
    ending = wording.ending(options, len(state.history), state.remaining, engine, converged, stopped)
    return FitResult(
        problem=problem,
        model=model,
        sampling_error=aims.everywhere(noise, 0),
        pair_numbers=numbers,
        pair_number_sem=sem,
        converged=converged,
        verdict=f"{ending} {wording.tally(fields['status'])}",
        assumptions=wording.assumptions(problem, engine, steered=True),
        warnings=tuple(warnings),
        history=replace(state.history, epsilon=listed_rows(aims, state.history.epsilon)),
        method=options.method,
        engine=engine,
        seed=options.seed,
        replicas=options.replicas,
        versions=package_versions(),
        record=frozen.record if frozen else None,
        **fields,
    )


def _pair_numbers(aims: Aims, expected: Floats, frozen: Frozen | None) -> tuple[Floats, Floats]:
    """(Q,) the frozen run's pair numbers and their standard errors. A pair with only a `FEW` contacts in that run
    gets a blend with what was `expected`."""
    mixture = aims.model.mixture
    numbers = np.empty(mixture.n_pairs)
    for places in np.array_split(np.arange(mixture.n_pairs), mixture.n_pairs // 1_000_000 + 1):
        numbers[places] = np.exp(
            log_random(aims.model, aims.mixing, places) + aims.mixing.log_gain(mixture.epsilon[places])
        )
    numbers[aims.places], possible = expected, mixture.possible_pairs > 0
    if frozen is None:
        return numbers * possible, np.zeros(len(numbers))
    whole, stretches = frozen.whole, [tally for row in frozen.tallies for tally in row]
    counts = np.zeros(len(numbers))
    counts[whole.places] = whole.counts
    numbers = np.where(counts < FEW, (counts + FEW) / (whole.frames + FEW / numbers), counts / whole.frames) * possible
    sem = numbers * np.sqrt(FRAMES_PER_EVENT / (counts + FEW))
    often = whole.places[whole.counts >= FEW]
    means = np.array([each.at(often) / each.frames for each in stretches], np.float32)
    sem[often] = means.std(axis=0, ddof=1) / np.sqrt(len(stretches))
    return numbers, sem
