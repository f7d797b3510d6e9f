"""The phases of one mixture in bulk.

Each candidate is measured against the common phase across a flat interface, and the lever rule shares the mixture out
among them. The phases that it gives are measured in turn, until the two agree.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import CollapseError
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.model import Model

from .boxes import Box, difference, layered_box, sphere_volumes
from .candidates import Candidate, Cluster, Survey, survey
from .flash import Split, lever_rule
from .runs import Runner
from .tie_lines import BLOCKS, Tie, jackknifed, measure_tie, standard_error

AGREEMENT, SLACK = 0.012, 0.08
"""The `difference` between a measured phase and the lever rule's, and its slack."""
SAME = 0.12
"""Measured phases that differ by less are one."""
HOPELESS = 0.6
"""A candidate is given up if the mixture has less than this share of what would saturate it."""
THICKER = 1.5


class Effort(NamedTuple):
    """The relative error at which a typical density is good enough, and the most `rounds` and `particles` in a box."""

    tolerance: float
    rounds: int
    particles: int


FULL, ROUGH = Effort(0.01, 8, 20_000), Effort(0.04, 4, 5_000)


@dataclass(frozen=True, eq=False)
class Coexistence:
    """The P phases of a mixture of M species, the densest first.

    Attributes:
        total: (M,) its densities in 1/nm³.
        shares, densities: (1 + BLOCKS, P) of the volume, and (1 + BLOCKS, P, M); the mean, then those of the jackknife.
        doubts: for each phase, any of "small", "frozen", "unsettled" and "start".
        clusters: for droplets that are no phase, their species and the reason.
        collapse: the error, if the mixture has no fluid state. P is then 0.
        picture: a configuration, with its box.
    """

    total: Floats
    shares: Floats
    densities: Floats
    doubts: tuple[tuple[str, ...], ...] = ()
    clusters: tuple[Cluster, ...] = ()
    collapse: CollapseError | None = None
    picture: tuple[Box, Snapshot] | None = None

    def __len__(self) -> int:
        return self.shares.shape[1]


@dataclass(eq=False)
class _Trial:
    """A candidate as the rounds go by.

    Attributes:
        guess: (2, M) what the two layers of its box begin with.
        agrees: whether the `tie` of that box is what the lever rule gives.
        miss, stride: by how much it was not, and the share of that by which the guess then moved.
    """

    candidate: Candidate
    guess: Floats
    tie: Tie = field(init=False)
    agrees: bool = False
    collapsed: bool = False
    thicker: float = 1.0
    miss: Floats | None = None
    stride: float = 1.0


def find_coexistence(model: Model, total: Floats, runner: Runner, effort: Effort) -> Coexistence:
    """For the model's species at (M,) `total` densities. Runs are as short as can be until the rounds agree."""
    try:
        seen = survey(model, total, runner)
    except CollapseError as error:
        return Coexistence(total, np.zeros((1 + BLOCKS, 0)), np.zeros((1 + BLOCKS, 0, len(total))), collapse=error)
    guesses = (np.array([each.region.densities, seen.common]).mean(axis=1) for each in seen.candidates)
    trials = [_Trial(each, guess) for each, guess in zip(seen.candidates, guesses, strict=True)]
    clusters, wanted = list(seen.clusters), effort._replace(tolerance=np.inf)
    for rounds_left in range(effort.rounds)[::-1]:
        wanted = wanted if rounds_left else effort
        with ThreadPoolExecutor(max(len(trials), 1)) as threads:
            held = list(compress(trials, threads.map(partial(_measure, model, total, seen, runner, wanted), trials)))
        lost = [trial for trial in trials if trial not in held and (trial.collapsed or trial.candidate.formed)]
        clusters += [(each.candidate.region.species, "collapsed" if each.collapsed else "dissolved") for each in lost]
        trials = _distinct(model.mixture, held)
        split = _split(model.mixture, total, trials, 0)
        for phase, trial in enumerate(trials, 1):
            _aim(model.mixture, trial, split, phase)
        trials = [trial for phase, trial in enumerate(trials, 1) if not _is_hopeless(trial, split, phase)]
        if all(trial.agrees for trial in trials):
            if wanted == effort:
                break
            wanted = effort
    return _conclude(model.mixture, total, seen, trials, clusters)


def _measure(model: Model, total: Floats, seen: Survey, runner: Runner, effort: Effort, trial: _Trial) -> bool:
    """Renew the trial's tie; False if it is no phase."""
    if not trial.agrees:
        inner, outer = trial.guess * (total > 0) + 1e-9 * total
        box, run = layered_box(model, inner, outer, trial.thicker, effort.particles), None
    elif trial.tie.box is None:
        return True
    else:
        box, run = trial.tie.box, trial.tie.run
    try:
        tie = measure_tie(box, run, runner, effort.tolerance)
    except CollapseError:  # a droplet may hold where a thick layer does not
        trial.collapsed = True
        droplets = np.stack([trial.candidate.region.densities, seen.common], axis=1)
        tie = Tie(jackknifed(droplets, 1 / (BLOCKS * seen.box.model.volume))) if trial.candidate.formed else None
    if tie:
        trial.tie = tie
    return tie is not None


def _distinct(mixture: Mixture, trials: list[_Trial]) -> list[_Trial]:
    kept: list[_Trial] = []
    for trial in trials:
        found = trial.tie.densities[0, 0]
        if all(difference(mixture, found, other.tie.densities[0, 0], SLACK) >= SAME for other in kept):
            kept.append(trial)
    return kept


def _split(mixture: Mixture, total: Floats, trials: list[_Trial], block: int) -> Split:
    ties = np.array([trial.tie.densities[block] for trial in trials]).reshape(-1, 2, len(total))
    return lever_rule(total, ties, sphere_volumes(mixture))


def _is_hopeless(trial: _Trial, split: Split, phase: int) -> bool:
    saturation = split.densities[phase].sum() / trial.tie.densities[0, 0].sum()
    return not (split.shares[phase] or trial.candidate.formed) and saturation < HOPELESS


def _aim(mixture: Mixture, trial: _Trial, split: Split, phase: int) -> None:
    """Move the guess by what the measured phases lack. It thus comes to include what the interfaces take up."""
    tie, volumes = trial.tie, sphere_volumes(mixture)
    measured, given = tie.densities[0], split.densities[[phase, 0]]
    if not split.shares[phase]:  # the mixture is not saturated as the box was, so only the composition counts
        given = np.array([given[0] * (measured[0] @ volumes) / (given[0] @ volumes), measured[1]])
    noisy, widen = measured + 2 * standard_error(tie.densities), not tie.clear and trial.thicker == 1
    trial.agrees = not widen and all(
        difference(mixture, one, other, SLACK) < AGREEMENT + difference(mixture, one, limit, SLACK)
        for one, other, limit in zip(measured, given, noisy, strict=True)
    )
    trial.agrees |= tie.box is None or any(tie.frozen)
    if trial.agrees:
        return
    miss = ((given - measured) * volumes).ravel()
    if trial.miss is not None and (change := trial.miss - miss).any():  # Aitken's rule: partners that bind overshoot
        trial.stride = float(np.clip(trial.stride * (trial.miss @ change) / (change @ change), 0.1, 1))
    start = measured if trial.miss is None else trial.guess  # the first guess came from a droplet
    trial.guess = np.maximum(start + trial.stride * (given - measured), np.minimum(start, given) / 2)
    trial.miss, trial.thicker = miss, THICKER if widen else trial.thicker


def _conclude(
    mixture: Mixture, total: Floats, seen: Survey, trials: list[_Trial], clusters: list[Cluster]
) -> Coexistence:
    shares, densities = map(
        np.array, zip(*(_split(mixture, total, trials, block) for block in range(1 + BLOCKS)), strict=True)
    )
    stable = [trial for trial, share in zip(trials, shares[0, 1:], strict=True) if share]
    clusters += [(t.candidate.region.species, "start") for t in trials if t.candidate.formed and t not in stable]
    frozen = any(trial.tie.frozen[1] for trial in stable) if stable else seen.frozen
    doubts = [{"frozen": frozen, "unsettled": not (seen.settled or stable)}]
    for trial in trials:
        tie = trial.tie
        doubts.append(
            {
                "small": not tie.clear,
                "frozen": tie.frozen[0],
                "unsettled": not (tie.frozen[0] or (tie.settled and trial.agrees)),
                "start": not trial.candidate.formed,
            }
        )
    order = [p for p in np.argsort(-densities[0] @ sphere_volumes(mixture), kind="stable") if shares[0, p]]
    found = Coexistence(
        total,
        shares[:, order],
        densities[:, order],
        tuple(tuple(name for name, holds in doubts[p].items() if holds) for p in order),
        tuple(cluster for cluster in clusters if cluster[0]),
        picture=(seen.box, seen.snapshot),
    )
    for tie in (trial.tie for trial in stable if len(stable) == 1 and not trial.candidate.formed):
        if tie.box and tie.run:  # the mixture's own box shows nothing of it
            return replace(found, picture=(tie.box, tie.run.snapshots(tie.box.model)[-1]))
    return found
