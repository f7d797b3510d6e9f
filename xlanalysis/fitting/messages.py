"""What a result says in words: its verdict, its assumptions and its warnings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

import numpy as np

from openmm_xlpot.arrays import Ints
from openmm_xlpot.messages import counted
from openmm_xlpot.mixture import Mixture

from ..problem import LinkCounts, PairNumbers, Prior, Problem
from .data.objectives import ASSUMED_ERROR, WIDE_PRIOR
from .plan.options import Options

ENGINE_NAMES = {
    "hnc": "the HNC integral equation",
    "auto": "Monte Carlo",
    "mc": "Monte Carlo",
    "openmm": "OpenMM",
    "own": "your own sampler",
}
MAX_NAMED = {"unsettled": 60}
"""Pairs in one warning, if not five. Every pair of ten species is to be found in this one."""
_TALLIED = {
    "bound": "bound",
    "bounded": "with only an upper limit",
    "prior": "left to the prior",
    "unreachable": "unreachable",
}


def name_pairs(mixture: Mixture, places: Ints, most: int) -> str:
    """Such as "A–B, A–C and 3 more pairs"."""
    names = ["–".join(pair) for pair in mixture.pair_names(places[:most])]
    return ", ".join(names) if len(places) <= most else f"{', '.join(names[:4])} and {len(places) - 4:,} more pairs"


def ending(options: Options, count: int, remaining: float, unsettled: int, converged: bool, stopped: str | None) -> str:
    """How a fit of `count` iterations ended, and what to do about it."""
    method = "" if options.method == "auto" else f"{options.method}, "
    work = f"{counted(count, 'iteration')} ({method}{ENGINE_NAMES.get(options.engine)})"
    if options.engine == "record" and converged:
        return f"Converged after {count} steps from your own runs: the next would be within noise."
    if options.engine == "record":
        return (
            f"Not converged: this is step {count} of the method {options.method}, from your own run. Simulate the new "
            "system.toml, and update again."
        )
    if converged:
        return f"Converged after {work}."
    if stopped:
        return f"Not converged: stopped by {stopped} after {work}."
    if remaining <= 1:
        fault = "a fresh run did not bear the answer out" if options.steers else "the answer still misses the data"
        cure = "Run again with more --iterations" if options.steers else "Try a smaller --tolerance, or --method auto"
        return f"Not converged: after {work}, {fault}. {cure}."
    but = f", with the sampling of {counted(unsettled, 'pair')} unsettled" if unsettled else ""
    return f"Not converged: the budget ended after {work}{but}. Run again with more --iterations to continue."


def tally(status: tuple[str, ...]) -> str:
    """What the data determine."""
    counts = Counter(status)
    rest = [f"{counts[name]:,} {words}" for name, words in _TALLIED.items() if counts[name]]
    others = f" ({', '.join(rest)})" if rest else ""
    return f"The data determine {counts['determined']:,} of {len(status):,} well depths{others}."


def assumptions(problem: Problem, engine: str, coupled: bool) -> tuple[str, ...]:
    """The model behind the numbers. The default link model adds its own."""
    data, prior = problem.data, problem.prior or Prior()
    assert data is not None
    normal = f"a normal prior with mean {prior.mean:g} and standard deviation {prior.width:g} kT"
    place = "the system that you gave" if engine == "own" else "a periodic box"
    lines = [f"Each protein is one soft sphere, and the mixture is an equilibrium fluid in {place}."]
    observed = data.observed & (problem.model.mixture.possible_pairs > 0)
    if problem.link_model == "poisson":
        assert isinstance(data, LinkCounts)
        weighted = " and the pair's detectability" if np.ptp(data.detectability) else ""
        lines.append(
            f"A pair's unique cross-links are a Poisson count whose mean is its number of contacts times one scale"
            f"{weighted}. The field has no accepted conversion; this one is openmm-xlpot's. "
            "A count of zero is an upper bound."
        )
        lines.append(f"Every ε has {normal}.")
        lines.append(
            "The scale was fitted, and only the prior pins it down: another prior would shift all ε together."
            if data.scale is None
            else f"The scale was given: {data.scale:g} links per contact."
        )
    elif isinstance(data, PairNumbers):
        wide = f"An observed pair's ε has a wide prior, with a standard deviation of {WIDE_PRIOR:g} kT."
        wide += "" if observed.all() else f" Any other has {normal}."
        lines.append(f"Every ε has {normal}." if problem.prior else wide)
        if np.any(observed & (data.values > 0) & (data.sem == 0)):
            lines.append(f"A pair number without a standard error is taken to be good to {ASSUMED_ERROR:.0%}.")
    if silent := int(np.sum(~observed)):
        why = " (self links mostly lie within one molecule)" if isinstance(data, LinkCounts) else ""
        lines.append(f"The data say nothing about {counted(silent, 'pair')}{why}.")
    if not coupled:
        lines.append(
            "The intervals follow each pair's own response at low density, and leave out how pairs act on each other."
        )
    if engine == "hnc":
        lines.append(
            "HNC is an approximation for uniform fluids, whose bias the intervals leave out. Sampling has none."
        )
    return tuple(lines)


def warnings(mixture: Mixture, findings: Mapping[str, Ints]) -> list[str]:
    """A sentence for each kind of finding that concerns any pair."""
    texts = {
        "unreachable": "No well depth reproduces the target of {}. Check the copy numbers, the radii and the volume, "
        f"and core_strength, which keeps ε within {mixture.core_strength:g} kT of zero.",
        "bound": "The links of {} ask for more contacts than a fluid can give. These pairs are named bound, and "
        "their ε is where the fit held them. To make a complex one species, see [system] complexes.",
        "replicas": "The replicas disagree on {}: they visited different states.",
        "check": "The last run, from a fresh start, differs from the fit's own runs on {}.",
        "unsettled": "The sampling has not settled for {}. Their intervals are wider for it, and may still be too "
        "narrow; see sampling_error_kT. More sampling would help: a smaller --tolerance, with more --iterations.",
    }
    named = {kind: name_pairs(mixture, pairs, MAX_NAMED.get(kind, 5)) for kind, pairs in findings.items() if pairs.size}
    return [texts[kind].format(names) for kind, names in named.items()]


def lowered(count: int, ceiling: float, bound: bool) -> str:
    """Of the wells that were held back: `bound` ones in groups that condensed, or any that collapsed."""
    if not bound:
        return f"Wells held back because the mixture collapsed beyond them: {count:,}. A larger core_strength may help."
    return (
        f"Of the bound pairs, {count:,} are held below the usual {ceiling:g} kT, since their groups formed droplets "
        "that the links contradict or that a fresh start did not repeat."
    )
