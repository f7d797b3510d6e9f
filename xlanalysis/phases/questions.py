"""Turns a question into mixtures, and has their phases found side by side."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.model import Model
from openmm_xlpot.running.stopping import Stopped

from .boxes import sphere_volumes, stickiness
from .coexistence import FULL, ROUGH, Coexistence, Effort, find_coexistence
from .comparison import Saturation, effect_of_removal, have_same_phases, saturation, segregation
from .runs import Runner

MAX_SCREENED = 12
"""Where the user names none."""


@dataclass(frozen=True, eq=False)
class Scan:
    """Rising `factors` multiply the (M,) densities `part`, which stand for a density `amount` of the `label`."""

    label: str
    part: Floats
    amount: float
    factors: Floats


@dataclass(frozen=True, eq=False)
class Question:
    """What is asked of a model whose species have these `labels`.

    Attributes:
        total: (M,) the densities of the mixture in question, on which the scan and the screen build.
        change: how it differs from the model's own, in words; "" if it does not.
        screen: the label and (M,) densities of each protein to remove; empty to have them chosen; or None.
        draws: how many sets of ε repeat it.
    """

    model: Model
    labels: tuple[str, ...]
    total: Floats
    change: str = ""
    scan: Scan | None = None
    screen: Sequence[tuple[str, Floats]] | None = None
    draws: int = 0


@dataclass(frozen=True, eq=False)
class Case:
    """One mixture: its `label`, what was `found` in it, and the same for each draw of ε that was made for it."""

    label: str
    found: Coexistence
    draws: tuple[Coexistence, ...] = ()
    factor: float | None = None


@dataclass(frozen=True, eq=False)
class Answer:
    """The mixtures of a question. `screen` is ranked. `missing` counts those that a stop left unfinished."""

    asked: Case
    unchanged: Case | None
    scan: tuple[Case, ...]
    saturation: Saturation | None
    screen: tuple[Case, ...]
    missing: int

    @property
    def decisive(self) -> list[Case]:
        """Those that the answer's words rest on."""
        onset = [self.scan[self.saturation.first]] if self.saturation else []
        return [self.asked, *filter(None, [self.unchanged]), *onset, *self.screen[:1]]

    @property
    def cases(self) -> list[Case]:
        """All, the unchanged first."""
        return [*filter(None, [self.unchanged]), self.asked, *self.scan, *self.screen]


def answer(
    question: Question, draw: Callable[[int], Floats], runner: Runner, at_once: int, progress: Callable[[str], None]
) -> Answer:
    """Work on `at_once` mixtures at a time. `draw` gives the k-th set of ε.

    Raises `Stopped` if the mixture in question is not finished, and `CollapseError` if it has no fluid state.
    """
    with ThreadPoolExecutor(at_once) as threads:
        try:
            return _answer(question, _Mixtures(question.model, draw, runner, threads, progress))
        except BaseException:
            runner.stop.signalled = runner.stop.reason or "an error"
            raise


class _Mixtures:
    """Finds the phases of each mixture once, however often it is asked for."""

    def __init__(
        self,
        model: Model,
        draw: Callable[[int], Floats],
        runner: Runner,
        threads: ThreadPoolExecutor,
        progress: Callable[[str], None],
    ) -> None:
        self._model, self._draw, self._runner, self._threads, self._progress = model, draw, runner, threads, progress
        self._futures: dict[tuple[bytes, int | None], Future[Coexistence | None]] = {}

    @property
    def missing(self) -> int:
        return sum(future.result() is None for future in self._futures.values())

    def begin(self, total: Floats, effort: Effort, draw: int | None = None) -> Future[Coexistence | None]:
        if (key := (total.astype(np.float32).tobytes(), draw)) not in self._futures:
            self._futures[key] = self._threads.submit(self._find, total, effort, draw)
        return self._futures[key]

    def finish(self, future: Future[Coexistence | None]) -> Coexistence | None:
        """None if a stop came first."""
        while wait([future], 0.5).not_done:
            done = sum(each.done() for each in self._futures.values())
            self._progress(f"{done} of {len(self._futures)} mixtures have settled; {self._runner.sweeps:,} sweeps")
        return future.result()

    def _find(self, total: Floats, effort: Effort, draw: int | None) -> Coexistence | None:
        if self._runner.stop.reason:
            return None
        model = self._model if draw is None else self._model.with_epsilon(self._draw(draw))
        try:
            found = find_coexistence(model, total, self._runner, effort)
        except Stopped:
            return None
        return found if draw is None else replace(found, picture=None)


def _answer(question: Question, mixtures: _Mixtures) -> Answer:
    model, total, scan = question.model, question.total, question.scan
    own = model.mixture.copies / model.volume
    asking, comparing = mixtures.begin(total, FULL), mixtures.begin(own, FULL)
    scanning = [(f, mixtures.begin(total + (f - 1) * scan.part, FULL)) for f in scan.factors] if scan else []
    if (found := mixtures.finish(asking)) is None:
        raise Stopped
    if found.collapse:
        raise found.collapse
    removals = [] if question.screen is None else question.screen or _suspects(question, found)
    screening = [(label, mixtures.begin(rounded_away(total - part, total), ROUGH)) for label, part in removals]
    repeats = [mixtures.begin(total, ROUGH, k) for k in range(question.draws)]

    before = mixtures.finish(comparing) if question.change else None
    points = [
        Case(f"{scan.label} × {factor:.3g}", each, factor=float(factor))
        for factor, future in scanning
        if scan and (each := mixtures.finish(future)) is not None
    ]
    factors = np.array([point.factor for point in points])
    whole = scan if len(points) == len(scanning) else None
    onset = whole and saturation(model.mixture, [point.found for point in points], factors, whole.part)
    ranked = [Case(label, each) for label, future in screening if (each := mixtures.finish(future)) is not None]
    ranked.sort(key=lambda case: _rank(model, found, case.found))

    # The draws repeat the mixtures that the answer rests on. A comparison can hold only where the asked one does.
    asked = Case(question.change or "unchanged", found)
    unchanged = None if before is None else Case("unchanged", before)
    edge = points[max(onset.first - 1, 0) : onset.first + 1] if onset else points[-1:]
    begun = {case: [mixtures.begin(case.found.total, ROUGH, k) for k in range(question.draws)] for case in edge}
    compared = [*filter(None, [unchanged]), *ranked[:1]]
    begun |= {asked: repeats} | {case: [] for case in compared}
    for k, each in enumerate(map(mixtures.finish, repeats)):
        if each is not None and have_same_phases(model.mixture, found, each):
            for case in compared:
                begun[case].append(mixtures.begin(case.found.total, ROUGH, k))
    drawn = {
        case: replace(case, draws=tuple(each for each in map(mixtures.finish, futures) if each is not None))
        for case, futures in begun.items()
    }
    scanned, screened = (tuple(drawn.get(case, case) for case in cases) for cases in (points, ranked))
    return Answer(drawn[asked], unchanged and drawn[unchanged], scanned, onset or None, screened, mixtures.missing)


def rounded_away(rest: Floats, whole: Floats) -> Floats:
    """(M,) densities, with zero for what only rounding has left of the `whole`."""
    return np.where(rest > 1e-9 * whole, rest, 0)


def _rank(model: Model, before: Coexistence, after: Coexistence) -> tuple[bool, bool, float]:
    """A removal that changes the set of phases comes first, and one that makes the mixture collapse last."""
    return not len(after), have_same_phases(model.mixture, before, after), -effect_of_removal(before, after)[0]


def _suspects(question: Question, found: Coexistence) -> list[tuple[str, Floats]]:
    """Those that fill most of the phases that they gather in, and then those that attract most."""
    mixture, total = question.model.mixture, question.total
    gathered = segregation(found)[0] * total * sphere_volumes(mixture)
    order = np.lexsort((-stickiness(mixture, total), -gathered.round(12)))
    chosen = order[total[order] > 0][:MAX_SCREENED]
    return [(question.labels[k], total * (np.arange(len(total)) == k)) for k in chosen]
