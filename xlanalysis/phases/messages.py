"""The answer in words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from openmm_xlpot.messages import counted
from openmm_xlpot.units import MICROMOLAR

from .boxes import sphere_volumes
from .coexistence import Coexistence
from .comparison import CONDENSED, counterparts, have_same_phases, matters
from .questions import Answer, Case, Question
from .tie_lines import standard_error

NAMED_SHARE, MAX_NAMED = 0.03, 4
"""A phase is named after each species that has this share of its surplus, and after about so many at most."""

DOUBTS = {
    "small": "could not be measured in bulk: a layer of it had no plateau, or collapsed. Take its figures as rough.",
    "frozen": "has frozen, into a crystal or a glass. It is no liquid, and what it holds depends on how the run began.",
    "unsettled": "had not settled when the runs ended, and depends on how they began. Its errors are too small.",
    "start": "depends on how the run began: it is stable once it is there, but did not form by itself in the "
    "mixture's box. A sample may stay mixed for long.",
}
CLUSTERS = {
    "small": "Clusters of {} are too small to measure, and count as part of the phase around them.",
    "dissolved": "{} gather in the mixture's box, but a flat layer does not hold. They form clusters, not a phase.",
    "rare": "{} condense when crowded together, but are too rare in this box to be followed. A phase may be missed.",
    "collapsed": "{} collapse when crowded together, so a dense phase of them could not be tried, and may be missed.",
    "start": "Droplets of {} lasted in the mixture's box, but are unstable in bulk. They depend on how the run began.",
}


def concentration(density: float) -> str:
    """From 1/nm³.

    >>> concentration(232.3 * MICROMOLAR), concentration(10_700 * MICROMOLAR)
    ('232 µM', '10.7 mM')
    """
    value = density / MICROMOLAR
    return f"{number(value / 1000)} mM" if value >= 999.5 else f"{number(value)} µM"


def number(value: float, digits: int = 3) -> str:
    """Rounded, and without an exponent."""
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def percent(share: float) -> str:
    """Two digits, unless that would make it all."""
    return f"{number(100 * share, 2 if share < 0.99 else 4)} %"


@dataclass(frozen=True)
class Words:
    """Sentences on the mixtures of a question."""

    question: Question

    def members(self, found: Coexistence, phase: int) -> list[int]:
        """The species that set a phase apart from the mixture, the foremost first."""
        surplus = (found.densities[0, phase] - found.total).clip(0) * sphere_volumes(self.question.model.mixture)
        order = np.argsort(-surplus, kind="stable")
        return order[: max(np.sum(surplus >= NAMED_SHARE * surplus.sum()), 1)].tolist()

    def name(self, found: Coexistence, phase: int) -> str:
        """Such as "condensate of A + B"."""
        packings = found.densities[0] @ sphere_volumes(self.question.model.mixture)
        if len(found) == 1:
            return "mixture"
        if phase == len(found) - 1 and packings[-2] >= CONDENSED * packings[-1]:
            return "dilute phase"
        kind = "condensate of" if packings[phase] >= CONDENSED * packings[-1] else "phase rich in"
        return f"{kind} {joined([self.question.labels[k] for k in self.members(found, phase)])}"

    def state(self, found: Coexistence) -> str:
        """What follows "The mixture"."""
        if found.collapse:
            return "collapses: it has no fluid state"
        return "forms one phase" if len(found) == 1 else f"separates into {len(found)} phases"

    def phases(self, found: Coexistence) -> list[str]:
        """A sentence on each phase but the most dilute."""
        sentences = []
        for phase in range(len(found) - 1):
            main = self.members(found, phase)[0]
            inside, outside = found.densities[0, [phase, -1], main]
            known = standard_error(found.densities)[-1, main] < outside / 2
            times = number(inside / outside, 2) if known else f"over {number(inside / outside / 3, 1)}"
            sentences.append(
                f"A {self.name(found, phase)} fills {percent(found.shares[0, phase])} of the volume. It holds "
                f"{self.question.labels[main]} at {concentration(inside)}, {times} times its concentration in the "
                f"{self.name(found, len(found) - 1)}."
            )
        return sentences

    def change(self, before: Coexistence, after: Coexistence) -> str:
        """What becomes of the phases, as a clause."""
        if before.collapse or after.collapse or len(before) == len(after) == 1:
            return f"it {'still ' * (len(before) == len(after))}{self.state(after)}"
        pairs = counterparts(self.question.model.mixture, before, after)
        clauses = [f"the {self.name(before, p)} disappears" for p in range(len(before)) if p not in pairs]
        clauses += [f"a {self.name(after, p)} forms" for p in range(len(after)) if p not in pairs.values()]
        if not clauses:
            shifts = {a: after.shares[0, b] - before.shares[0, a] for a, b in pairs.items() if a < len(before) - 1}
            a = max(shifts, key=lambda a: abs(shifts[a]))
            was, now = percent(before.shares[0, a]), percent(after.shares[0, pairs[a]])
            return (
                f"the {self.name(before, a)} {'stays at' if was == now else f'goes from {was} to'} {now} of the volume"
            )
        return ", and ".join(clauses)

    def holding(self, case: Case) -> list[Coexistence]:
        """The draws of ε that give the same phases."""
        return [each for each in case.draws if have_same_phases(self.question.model.mixture, case.found, each)]

    def answer(self, answer: Answer) -> list[str]:
        """Paragraphs, the most important first."""
        asked, unchanged, change = answer.asked, answer.unchanged, self.question.change
        opening = f"{change[:1].upper()}{change[1:]}, the mixture" if change else "The mixture"
        paragraphs = [[f"{opening} {self.state(asked.found)}.", *self.phases(asked.found), *self._draws(asked)]]
        if unchanged:
            paragraphs.append(
                [
                    f"Unchanged, it {self.state(unchanged.found)}.",
                    f"With the change, {self.change(unchanged.found, asked.found)}.",
                    *self._both(answer, unchanged),
                ]
            )
        paragraphs += [self._scan(answer), self._screen(answer)]
        return [" ".join(sentences) for sentences in paragraphs if sentences]

    def warnings(self, answer: Answer, grounds: Iterable[tuple[Case, str]]) -> list[str]:
        """Each doubt once, and each sentence on the `grounds` of a fit, with the mixtures that it is about."""
        where: dict[str, list[Case]] = {}
        names = dict(zip(self.question.model.mixture.species, self.question.labels, strict=True))
        for case in answer.cases:
            found = case.found
            texts = [f"The {self.name(found, p)} {DOUBTS[each]}" for p in range(len(found)) for each in found.doubts[p]]
            texts += [CLUSTERS[why].format(joined([names[k] for k in species])) for species, why in found.clusters]
            for text in [str(found.collapse)] if found.collapse else texts:
                where.setdefault(text, []).append(case)
        for case, text in grounds:
            where.setdefault(text, []).append(case)
        warnings = [self._about(answer, cases) + text for text, cases in where.items()]
        unfinished = f"Stopped with {counted(answer.missing, 'mixture')} left to do. Ask again to go on."
        return [unfinished] * bool(answer.missing) + warnings

    def _about(self, answer: Answer, cases: Sequence[Case]) -> str:
        if len(cases) == len(answer.cases):
            return ""
        labels = joined([f"without {case.label}" if case in answer.screen else case.label for case in cases], ", ")
        return f"In the mixture{'s' * (len(cases) > 1)} {labels}: "

    def _both(self, answer: Answer, compared: Case) -> list[str]:
        """A change must hold on both sides. `compared` has only the draws that hold for the mixture in question."""
        if answer.missing or not answer.asked.draws:
            return []
        return [f"That holds in {len(self.holding(compared))} of {counted(len(answer.asked.draws), 'draw')} of ε."]

    def _draws(self, case: Case, where: str = "") -> list[str]:
        if not (case.draws and len(case.found)):
            return []
        same = self.holding(case)
        more = [each for each in case.draws if len(each) > len(case.found)]
        others = Counter(
            self.change(case.found, each) if len(each) == len(case.found) else f"it {self.state(each)}"
            for each in case.draws
            if each not in same + more
        )
        if more:
            counts = _span([str(count) for count in sorted(map(len, more))])
            others[f"it separates into {counts} phases{_outside(more)}"] = len(more)
        what = "It forms one phase" if len(case.found) == 1 else "The same phases form"
        exceptions = "".join(f"; in {times}, {text}" for text, times in others.most_common())
        return [f"{what}{where} in {len(same)} of {counted(len(case.draws), 'draw')} of ε{_outside(same)}{exceptions}."]

    def _scan(self, answer: Answer) -> list[str]:
        scan, points, onset = self.question.scan, answer.scan, answer.saturation
        if not (scan and points):
            return []
        amounts = [concentration(scan.amount * (point.factor or 0)) for point in points]
        what = f"{scan.label} from {amounts[0]} to {amounts[-1]}"
        if len(points) < len(scan.factors):
            return [f"The scan of {scan.label} is unfinished."]
        if onset:
            value, unit = concentration(onset.factor * scan.amount).split()
            level = f"{value} ± {number(onset.sem / onset.factor * float(value), 1)} {unit}"
            below = "" if onset.first else " That is below the scan, and extrapolated."
            sentences = [
                f"In a scan of {what}, the mixture begins to separate at {level}, its saturation concentration.{below}"
            ]
        elif any(len(point.found) > 1 for point in points):
            sentences = [f"In a scan of {what}, the mixture separates from the start, so it shows no onset."]
        else:
            sentences = [f"In a scan of {what}, the mixture never separates."]
        for k, point in enumerate(points):
            if k and len(point.found) != len(points[k - 1].found) and not (onset and k == onset.first):
                sentences.append(f"By {amounts[k]}, {self.change(points[k - 1].found, point.found)}.")
        for point, amount in zip(points, amounts, strict=True):
            sentences += self._draws(point, f" at {amount}")
        return sentences

    def _screen(self, answer: Answer) -> list[str]:
        if not answer.screen:
            return []
        first, found, tried = answer.screen[0], answer.asked.found, counted(len(answer.screen), "protein")
        collapsing = [case.label for case in answer.screen if case.found.collapse]
        collapses = [f"It collapses without {joined(collapsing, ', or ')}."] * bool(collapsing)
        if not (len(first.found) and matters(self.question.model.mixture, found, first.found)):
            return [*collapses, f"Of {tried} removed in turn, {'no other' if collapsing else 'none'} clearly matters."]
        leader = (
            f"Of {tried} removed in turn, {first.label} matters most: without it, {self.change(found, first.found)}."
        )
        return [leader, *self._both(answer, first), *collapses]


def _span(rising: Sequence[str]) -> str:
    return " to ".join(dict.fromkeys([rising[0], rising[-1]]))


def _outside(mixtures: Sequence[Coexistence]) -> str:
    """A clause on how far they have separated, if they have."""
    shares = sorted(1 - each.shares[0, -1] for each in mixtures if len(each) > 1)
    return f", with {_span(list(map(percent, shares)))} of the volume outside the most dilute" if shares else ""


def joined(names: Sequence[str], separator: str = " + ") -> str:
    """The first few, and how many more."""
    hidden = len(names) - MAX_NAMED
    return separator.join(names if hidden < 2 else [*names[:MAX_NAMED], f"{hidden:,} more"])
