"""Answers a question about phases, by finding the phases of every mixture that it involves, several at a time.

The mixtures are the *requested* one, the unchanged one for comparison, the points of a *scan* over one amount, and the
mixtures of a *screen*, which each lack one protein. The mixtures on which the answer rests are then repeated with
*draws*, which are other sets of well depths ε from the posterior of a fit.

Each mixture has a thread, which mostly waits for the workers that simulate. The model has M species and Q pairs, and
densities are in 1/nm³.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.stop_flag import Stopped

from .coexistence import Coexistence, find_coexistence
from .comparison import Saturation, effect_of_removal, find_saturation, have_same_phases, segregation
from .complexes import find_constituents
from .composition import attractive_contacts, sphere_volumes
from .constituents import Constituents
from .questions import MixtureResult, Question, QuestionOutcome, without_roundoff
from .runs import PhaseRunner
from .tie_lines import FULL_ACCURACY, ROUGH_ACCURACY, Accuracy

MAX_SCREENED = 12
"""If the user names no proteins for a screen, at most this many are chosen, since each costs a whole calculation."""
PROGRESS_SECONDS = 0.5
"""The time between two progress messages."""

PendingPhases = Future[Coexistence | None]
"""The phases of a mixture that is being worked on. The result is None if the work was stopped first."""


def answer_question(
    question: Question,
    epsilon_of_draw: Callable[[int], Floats],
    runner: PhaseRunner,
    n_threads: int,
    progress: Callable[[str], None],
) -> QuestionOutcome:
    """Find the phases of all the mixtures of a question, working on `n_threads` of them at a time.

    `epsilon_of_draw` returns the (Q,) well depths of the draw with a given index. `progress` is called with a line of
    text. After a stop, the outcome has the mixtures that were finished. Raises `Stopped` if the requested mixture is
    not among them, and `CollapseError` if it has no fluid state. An error in any other mixture is only recorded.
    """
    with ThreadPoolExecutor(n_threads) as threads:
        try:
            return _answer(question, _MixtureQueue(question, epsilon_of_draw, runner, threads, progress))
        except BaseException:
            # Leaving the `with` block waits for every thread, so they must be told to stop.
            runner.stop.signalled = runner.stop.reason or "an error"
            raise


@dataclass
class _MixtureQueue:
    """Finds the phases of mixtures in the background, each only once, however often it is submitted."""

    question: Question
    epsilon_of_draw: Callable[[int], Floats]
    runner: PhaseRunner
    threads: ThreadPoolExecutor
    progress: Callable[[str], None]
    _futures: dict[tuple[bytes, int | None], PendingPhases] = field(default_factory=dict)
    _names: dict[PendingPhases, str] = field(default_factory=dict)

    def submit(self, label: str, total_densities: Floats, accuracy: Accuracy, draw: int | None = None) -> PendingPhases:
        """Queue the mixture with these (M,) densities, at the ε of this draw or else at the model's own."""
        key = total_densities.astype(np.float32).tobytes(), draw  # single precision makes round-off differences vanish
        if key not in self._futures:
            self._futures[key] = self.threads.submit(self._find_phases, total_densities, accuracy, draw)
            self._names[self._futures[key]] = f"the mixture {label}" + ("" if draw is None else f" in draw {draw + 1}")
        return self._futures[key]

    def result(self, future: PendingPhases) -> Coexistence | None:
        """Wait for a mixture while reporting progress, and return its phases, or None if it was stopped or failed."""
        while wait([future], PROGRESS_SECONDS).not_done:
            n_done = sum(each.done() for each in self._futures.values())
            self.progress(f"{n_done} of {len(self._futures)} mixtures are finished; {self.runner.sweeps:,} sweeps")
        return None if future.exception() else future.result()

    def count_unfinished(self) -> int:
        """Wait for all mixtures, and return how many of them were stopped."""
        return sum(self.result(future) is None and not future.exception() for future in self._futures.values())

    def failures(self) -> tuple[tuple[str, str], ...]:
        """Wait for all mixtures, and return the name and the error message of each that failed."""
        errors = ((name, future.exception()) for future, name in self._names.items())
        return tuple((name, str(error) or type(error).__name__) for name, error in errors if error)

    def _find_phases(self, total_densities: Floats, accuracy: Accuracy, draw: int | None) -> Coexistence | None:
        if self.runner.stop.reason:
            return None
        model = self.question.model if draw is None else self.question.model.with_epsilon(self.epsilon_of_draw(draw))
        constituents, densities = find_constituents(model, self.question.complexes, total_densities)
        try:
            phases = find_coexistence(constituents, densities, self.runner, accuracy)
        except Stopped:
            return None
        return phases if draw is None else replace(phases, illustration=None)  # no picture of a draw is shown


def _answer(question: Question, queue: _MixtureQueue) -> QuestionOutcome:
    """Submit each mixture as soon as it is known, so that the workers stay busy, and collect the results."""
    model, total_densities, scan = question.model, question.total_densities, question.scan
    requested_label = question.change or "unchanged"
    pending_requested = queue.submit(requested_label, total_densities, FULL_ACCURACY)
    pending_unchanged = queue.submit("unchanged", question.unchanged_densities, FULL_ACCURACY)
    scan_labels = [(f"{scan.label} × {factor:.3g}", factor) for factor in scan.factors.tolist()] if scan else []
    pending_scan = [
        (label, factor, queue.submit(label, question.scan_densities(factor), FULL_ACCURACY))
        for label, factor in scan_labels
    ]

    phases = queue.result(pending_requested)
    if phases is None:
        raise pending_requested.exception() or Stopped
    if phases.collapse:
        raise phases.collapse
    requested = MixtureResult(requested_label, phases)
    pending_screen = []
    for label, removed in _proteins_to_screen(question, phases):
        remaining = without_roundoff(total_densities - removed, total_densities)
        pending_screen.append((label, queue.submit(f"without {label}", remaining, ROUGH_ACCURACY)))
    pending_draws = {requested: _submit_draws(queue, requested, question.n_draws)}

    unchanged_phases = queue.result(pending_unchanged) if question.change else None
    unchanged = None if unchanged_phases is None else MixtureResult("unchanged", unchanged_phases)
    points, saturation = _collect_scan(queue, pending_scan)
    screen = _collect_screen(queue, phases, pending_screen)

    for point in _points_to_repeat(points, saturation):
        pending_draws[point] = _submit_draws(queue, point, question.n_draws)
    # A comparison with the requested mixture can hold only in the draws that reproduce that mixture's phases.
    compared = [unchanged, *screen[:1]] if unchanged else screen[:1]
    for draw, future in enumerate(pending_draws[requested]):
        drawn = queue.result(future)
        if drawn is not None and have_same_phases(model.mixture, phases, drawn):
            for result in compared:
                label = result.label if result is unchanged else f"without {result.label}"
                pending_draws.setdefault(result, []).append(
                    queue.submit(label, result.phases.total_densities, ROUGH_ACCURACY, draw)
                )

    def with_draws(result: MixtureResult) -> MixtureResult:
        draws = map(queue.result, pending_draws.get(result, []))
        return replace(result, draws=tuple(each for each in draws if each is not None))

    return QuestionOutcome(
        requested=with_draws(requested),
        unchanged=with_draws(unchanged) if unchanged else None,
        scan=tuple(map(with_draws, points)),
        saturation=saturation,
        screen=tuple(map(with_draws, screen)),
        missing=queue.count_unfinished(),
        failures=queue.failures(),
    )


def _submit_draws(queue: _MixtureQueue, result: MixtureResult, n_draws: int) -> list[PendingPhases]:
    return [queue.submit(result.label, result.phases.total_densities, ROUGH_ACCURACY, draw) for draw in range(n_draws)]


def _collect_scan(
    queue: _MixtureQueue, pending: list[tuple[str, float, PendingPhases]]
) -> tuple[list[MixtureResult], Saturation | None]:
    """Wait for the scan, and return its finished points and, unless it was stopped, where it separates."""
    question, points, factors = queue.question, [], []
    is_stopped = False
    for label, factor, future in pending:
        phases = queue.result(future)
        if phases is not None:
            points.append(MixtureResult(label, phases, factor=factor))
            factors.append(factor)
        elif not future.exception():
            is_stopped = True
    if is_stopped:
        return points, None

    def mixture_at(factor: float) -> tuple[Constituents, Floats]:
        densities = without_roundoff(question.scan_densities(factor), question.total_densities)
        return find_constituents(question.model, question.complexes, densities)

    return points, find_saturation([point.phases for point in points], np.array(factors), mixture_at)


def _points_to_repeat(points: list[MixtureResult], saturation: Saturation | None) -> list[MixtureResult]:
    """Return the points of a scan that the draws repeat: the two on either side of saturation, or else the last."""
    if saturation is None:
        return points[-1:]
    return points[max(saturation.first_separated - 1, 0) : saturation.first_separated + 1]


def _proteins_to_screen(question: Question, phases: Coexistence) -> Sequence[tuple[str, Floats]]:
    """Return the label and the (M,) densities of each protein that the screen removes from the requested mixture.

    Unless the user named them, they are the species with the most unevenly spread volume, and then the species that
    attract most.
    """
    if question.screen is None:
        return []
    if question.screen:
        return question.screen
    mixture, total_densities = question.model.mixture, question.total_densities
    segregated_volume = segregation(phases)[0] * total_densities * sphere_volumes(mixture)
    # lexsort sorts by its last key first. Rounding lets attraction decide where only round-off differs.
    order = np.lexsort((-attractive_contacts(mixture, total_densities), -segregated_volume.round(12)))
    chosen = order[total_densities[order] > 0][:MAX_SCREENED]
    return [(question.labels[k], total_densities * (np.arange(len(total_densities)) == k)) for k in chosen]


def _collect_screen(
    queue: _MixtureQueue, before: Coexistence, pending: list[tuple[str, PendingPhases]]
) -> list[MixtureResult]:
    """Wait for the screen, and return its finished mixtures, with the removal that changes `before` most first."""
    results = []
    for label, future in pending:
        phases = queue.result(future)
        if phases is not None:
            results.append(MixtureResult(label, phases))
    return sorted(results, key=lambda result: _removal_rank(queue.question.model.mixture, before, result.phases))


def _removal_rank(mixture: Mixture, before: Coexistence, after: Coexistence) -> tuple[bool, bool, float]:
    """Return a sort key: removals that change the set of phases come first, then large effects, and collapses last."""
    return after.n_phases == 0, have_same_phases(mixture, before, after), -effect_of_removal(before, after)[0]
