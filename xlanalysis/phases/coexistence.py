"""Finds the phases that one mixture forms in bulk, with their compositions and their shares of the volume.

A search for droplets gives a *reference phase*, which fills most of the box, and *candidates* for further phases. Their
compositions are then refined by a fixed-point iteration. Each *round* of it has three steps:

1. Each candidate is simulated as a slab beside the reference phase (direct coexistence), which gives a tie line.
2. A flash calculation divides the mixture among the phases, with the partition coefficients of those tie lines.
3. If a measured phase differs from the one that the flash calculation gives, the composition of its box is corrected.

The iteration has converged when the two agree, which means that the measured tie lines pass through the mixture.

All of this works with the C constituents, which are the free species and the kinds of molecule, so that molecules stay
whole. There are M species and P phases, and densities are in 1/nm³. An axis of length 1 + BLOCKS holds the estimate
from all data and then the jackknife estimates, which each leave out one block of a run.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import compress

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import CollapseError
from openmm_xlpot.frames import Snapshot

from .boxes import SimulationBox, slab_box
from .candidates import Candidate, CandidateSearch, RejectedCluster, search_candidates
from .composition import phase_distance
from .constituents import Constituents
from .flash import PhaseSplit, flash
from .jackknife import BLOCKS, jackknife_densities, jackknife_error
from .runs import PhaseRunner
from .tie_lines import Accuracy, TieLine, measure_tie_line

CONVERGED_DISTANCE = 0.012
"""A measured phase agrees with the flash calculation if their `phase_distance` is below this, plus its noise."""
DUPLICATE_DISTANCE = 0.12
"""Two candidates whose measured `phase_distance` is below this have become the same phase."""
MIN_SATURATION = 0.6
"""An unstable candidate is given up if the mixture has less than this share of what would saturate it."""
FREEZING_OVERLAP = 0.2
"""A slab whose configuration overlap ends above this has begun to freeze, even if it is not frozen on average."""
THICK_SLAB_FACTOR = 1.5
"""A slab whose density profile has no plateau is tried again, this many times as thick."""


@dataclass(frozen=True, eq=False)
class Coexistence:
    """The P phases of a mixture, in order of falling volume fraction.

    Attributes:
        constituents: the mixture's constituents.
        constituent_totals: (C,) their densities in the whole mixture.
        volume_shares: (1 + BLOCKS, P) the share of the volume that each phase takes.
        constituent_densities: (1 + BLOCKS, P, C) their densities in each phase.
        doubts: for each phase, the reasons to distrust it. They are keys of `messages.DOUBT_WARNINGS`.
        clusters: the droplets that were seen but are not phases.
        collapse: the error, if the mixture has no fluid state. P is then 0.
        illustration: a box and one configuration of it, for the report to draw.
    """

    constituents: Constituents
    constituent_totals: Floats
    volume_shares: Floats
    constituent_densities: Floats
    doubts: tuple[tuple[str, ...], ...] = ()
    clusters: tuple[RejectedCluster, ...] = ()
    collapse: CollapseError | None = None
    illustration: tuple[SimulationBox, Snapshot] | None = None

    @property
    def n_phases(self) -> int:
        """The number of phases, P."""
        return self.volume_shares.shape[1]

    @cached_property
    def total_densities(self) -> Floats:
        """The (M,) densities of the species in the whole mixture, whether they are free or in molecules."""
        return self.constituents.to_species(self.constituent_totals)

    @cached_property
    def densities(self) -> Floats:
        """The (1 + BLOCKS, P, M) densities of the species in each phase."""
        return self.constituents.to_species(self.constituent_densities)


@dataclass(eq=False)
class _TrialPhase:
    """The state of one candidate during the iteration.

    Attributes:
        guess: (2, C) the densities at which its own slab and the reference phase's slab start.
        tie_line: the latest measurement.
        converged: whether that measurement needs no further correction.
        collapsed: whether its spheres piled onto each other in a slab.
        thickness_factor: 1, or `THICK_SLAB_FACTOR` once a slab has shown no plateau.
        residual: (2 C,) the volume fractions of the flash calculation minus the measured ones, at the last correction.
        relaxation: the share of the residual by which the guess was then moved.
    """

    candidate: Candidate
    guess: Floats
    tie_line: TieLine = field(init=False)
    converged: bool = False
    collapsed: bool = False
    thickness_factor: float = 1.0
    residual: Floats | None = None
    relaxation: float = 1.0


def find_coexistence(
    constituents: Constituents, total_densities: Floats, runner: PhaseRunner, accuracy: Accuracy
) -> Coexistence:
    """Return the phases of a mixture of the constituents at the (C,) `total_densities`."""
    try:
        search = search_candidates(constituents, total_densities, runner)
    except CollapseError as error:
        no_phases = np.zeros((1 + BLOCKS, 0, len(total_densities)))
        return Coexistence(constituents, total_densities, no_phases[..., 0], no_phases, collapse=error)
    reference = search.reference_densities.mean(axis=0)
    trials = [
        _TrialPhase(each, np.array([each.region.densities.mean(axis=0), reference])) for each in search.candidates
    ]
    clusters = list(search.clusters)
    # A proteome has many candidates that are nearly stable, and they get a warning in place of further rounds.
    min_saturation = 1.0 if constituents.model.mixture.is_large else MIN_SATURATION

    # Runs are as short as possible until the iteration first converges, or reaches its last round.
    long_runs = False
    for round_index in range(accuracy.max_rounds):
        long_runs = long_runs or round_index == accuracy.max_rounds - 1
        round_accuracy = accuracy if long_runs else accuracy._replace(tolerance=np.inf)
        measure = partial(_measure, constituents, total_densities, search, runner, round_accuracy)
        with ThreadPoolExecutor(max(len(trials), 1)) as threads:
            survivors = list(compress(trials, threads.map(measure, trials)))
        for trial in trials:
            if trial not in survivors and (trial.collapsed or trial.candidate.spontaneous):
                species = trial.candidate.region.species
                clusters.append(RejectedCluster(species, "collapsed" if trial.collapsed else "dissolved"))
        solids = [trial for trial in survivors if _is_unconfirmed_solid(constituents, trial)]
        clusters += [RejectedCluster(trial.candidate.region.species, "solid") for trial in solids]
        trials = _without_duplicates(constituents, [trial for trial in survivors if trial not in solids])

        split = _flash_trials(constituents, total_densities, trials)
        for phase, trial in enumerate(trials, 1):  # phase 0 of the split is the reference phase
            _check_and_correct(constituents, trial, split, phase)
        saturations = [_saturation(trial, split, phase) for phase, trial in enumerate(trials, 1)]
        for trial, saturation in zip(trials, saturations, strict=True):
            if MIN_SATURATION <= saturation < min_saturation:
                clusters.append(RejectedCluster(trial.candidate.region.species, "dilute"))
        trials = [trial for trial, saturation in zip(trials, saturations, strict=True) if saturation >= min_saturation]
        if all(trial.converged for trial in trials):
            if long_runs:
                break
            long_runs = True
    return _assemble_result(constituents, total_densities, search, trials, clusters)


def _measure(
    constituents: Constituents,
    total_densities: Floats,
    search: CandidateSearch,
    runner: PhaseRunner,
    accuracy: Accuracy,
    trial: _TrialPhase,
) -> bool:
    """Update `trial.tie_line`, and return False if the candidate turns out not to be a phase.

    A converged trial extends its run. Any other starts a new box from its guess.
    """
    if not trial.converged:
        # Each slab gets a trace of every constituent of the mixture, and nothing of any other.
        inner, outer = trial.guess * (total_densities > 0) + 1e-9 * total_densities
        box = slab_box(constituents, inner, outer, trial.thickness_factor, accuracy.max_particles)
        run = None
    elif trial.tie_line.box is None:  # the tie line came from droplets, so there is no run to extend
        return True
    else:
        box = trial.tie_line.box
        run = trial.tie_line.run
    try:
        tie_line = measure_tie_line(constituents, box, run, runner, accuracy)
    except CollapseError:
        trial.collapsed = True
        if not trial.candidate.spontaneous:
            return False
        # A droplet may survive where a thick slab collapses. Its densities are then the best that there are.
        samples = np.stack([trial.candidate.region.densities, search.reference_densities], axis=1)
        tie_line = TieLine(jackknife_densities(samples, 1 / (BLOCKS * search.box.model.volume)))
    if tie_line is None:
        return False
    trial.tie_line = tie_line
    return True


def _is_unconfirmed_solid(constituents: Constituents, trial: _TrialPhase) -> bool:
    """Return whether a candidate of a proteome freezes in its slab, and did not form in the mixture by itself.

    A glass of many species keeps whatever it started with, so its slab cannot show that the mixture would form it.
    """
    freezes = trial.tie_line.frozen[0] or trial.tie_line.last_overlap > FREEZING_OVERLAP
    return constituents.model.mixture.is_large and freezes and not trial.candidate.spontaneous


def _distance(constituents: Constituents, first: Floats, second: Floats) -> float:
    """Return the `phase_distance` of two phases that have these (C,) densities."""
    return phase_distance(constituents.model.mixture, constituents.to_species(first), constituents.to_species(second))


def _without_duplicates(constituents: Constituents, trials: list[_TrialPhase]) -> list[_TrialPhase]:
    """Return the trials, leaving out any whose measured phase repeats an earlier trial's."""
    kept: list[_TrialPhase] = []
    for trial in trials:
        densities = trial.tie_line.densities[0, 0]  # the best estimate, in the candidate's own slab
        distances = (_distance(constituents, densities, other.tie_line.densities[0, 0]) for other in kept)
        if all(distance >= DUPLICATE_DISTANCE for distance in distances):
            kept.append(trial)
    return kept


def _flash_trials(
    constituents: Constituents, total_densities: Floats, trials: list[_TrialPhase], estimate: int = 0
) -> PhaseSplit:
    """Divide the mixture among the reference phase and the trials. `estimate` indexes the jackknife axis."""
    tie_lines = np.array([trial.tie_line.densities[estimate] for trial in trials]).reshape(-1, 2, len(total_densities))
    return flash(total_densities, tie_lines, constituents.volumes)


def _saturation(trial: _TrialPhase, split: PhaseSplit, phase: int) -> float:
    """Return the mixture's share of what would saturate a candidate, or 1 if that is stable or formed by itself."""
    if split.volume_shares[phase] or trial.candidate.spontaneous:
        return 1.0
    return float(split.densities[phase].sum() / trial.tie_line.densities[0, 0].sum())


def _check_and_correct(constituents: Constituents, trial: _TrialPhase, split: PhaseSplit, phase: int) -> None:
    """Set `trial.converged` by comparing its tie line with this phase of the split. If it is not, correct its guess."""
    tie_line = trial.tie_line
    volumes = constituents.volumes
    measured = tie_line.densities[0]
    predicted = split.densities[[phase, 0]]
    if not split.volume_shares[phase]:
        # The mixture is undersaturated, unlike the box of slabs, so only the proportions within the phase can agree.
        rescaled = predicted[0] * (measured[0] @ volumes) / (predicted[0] @ volumes)
        predicted = np.array([rescaled, measured[1]])

    noise_limits = measured + 2 * jackknife_error(tie_line.densities)
    agrees = all(
        _distance(constituents, slab, prediction) < CONVERGED_DISTANCE + _distance(constituents, slab, noise_limit)
        for slab, prediction, noise_limit in zip(measured, predicted, noise_limits, strict=True)
    )
    needs_thicker_slab = not tie_line.has_plateaus and trial.thickness_factor == 1
    cannot_improve = tie_line.box is None or any(tie_line.frozen)
    trial.converged = cannot_improve or (agrees and not needs_thicker_slab)
    if not trial.converged:
        _correct_guess(trial, measured, predicted, volumes)
        if needs_thicker_slab:
            trial.thickness_factor = THICK_SLAB_FACTOR


def _correct_guess(trial: _TrialPhase, measured: Floats, predicted: Floats, volumes: Floats) -> None:
    """Add to the guess what the (2, C) measured densities lack of the predicted ones.

    The guess thus comes to include the protein that the interfaces take up. A full step overshoots for species that
    bind each other, so it is damped by Aitken's dynamic relaxation (Irons and Tuck, 1969).
    """
    residual = ((predicted - measured) * volumes).ravel()
    if trial.residual is None:
        start = measured  # the first guess came from a droplet, and the measured bulk is better
    else:
        start = trial.guess
        change = trial.residual - residual
        if change.any():
            trial.relaxation = float(np.clip(trial.relaxation * (trial.residual @ change) / (change @ change), 0.1, 1))
    lower_limit = np.minimum(start, predicted) / 2  # this keeps the densities positive
    trial.guess = np.maximum(start + trial.relaxation * (predicted - measured), lower_limit)
    trial.residual = residual


def _assemble_result(
    constituents: Constituents,
    total_densities: Floats,
    search: CandidateSearch,
    trials: list[_TrialPhase],
    clusters: list[RejectedCluster],
) -> Coexistence:
    """Repeat the flash calculation for every jackknife estimate, and return the phases that are stable."""
    splits = [_flash_trials(constituents, total_densities, trials, estimate) for estimate in range(1 + BLOCKS)]
    shares = np.array([split.volume_shares for split in splits])
    densities = np.array([split.densities for split in splits])
    stable = [trial for trial, share in zip(trials, shares[0, 1:], strict=True) if share]
    metastable = [
        RejectedCluster(trial.candidate.region.species, "metastable")
        for trial in trials
        if trial.candidate.spontaneous and trial not in stable
    ]
    doubts = [_reference_doubts(search, stable), *map(_trial_doubts, trials)]
    densest_first = np.argsort(-densities[0] @ constituents.volumes, kind="stable")
    order = [phase for phase in densest_first if shares[0, phase]]
    return Coexistence(
        constituents,
        total_densities,
        shares[:, order],
        densities[:, order],
        tuple(doubts[phase] for phase in order),
        tuple(cluster for cluster in (*clusters, *metastable) if cluster.species),  # a vapour has no species to name
        illustration=_illustration(search, stable),
    )


def _reference_doubts(search: CandidateSearch, stable: list[_TrialPhase]) -> tuple[str, ...]:
    """Return the doubts about the reference phase: from its slabs if there are other phases, or else from its box."""
    if stable:
        applies = {"frozen": any(trial.tie_line.frozen[1] for trial in stable)}
    else:
        applies = {"frozen": search.frozen, "unsettled": not search.equilibrated}
    return tuple(doubt for doubt in applies if applies[doubt])


def _trial_doubts(trial: _TrialPhase) -> tuple[str, ...]:
    tie_line = trial.tie_line
    applies = {
        "small": not tie_line.has_plateaus,
        "frozen": tie_line.frozen[0],
        "unsettled": not tie_line.frozen[0] and not (tie_line.equilibrated and trial.converged),
        "start": not trial.candidate.spontaneous,
    }
    return tuple(doubt for doubt in applies if applies[doubt])


def _illustration(search: CandidateSearch, stable: list[_TrialPhase]) -> tuple[SimulationBox, Snapshot]:
    """Return the mixture's box to be drawn, or the slabs if the only further phase did not form in that box."""
    if len(stable) == 1 and not stable[0].candidate.spontaneous:
        tie_line = stable[0].tie_line
        if tie_line.box and tie_line.run:
            return tie_line.box, tie_line.run.snapshots(tie_line.box.model)[-1]
    return search.box, search.snapshot
