"""Writes the sentences of a fit's result: its verdict, its assumptions and its warnings.

A pair is *held as a complex* if the fit kept its well shallower than its links ask for, so that a complex does not grow
into a droplet. The *listed* pairs are the ones that the fit adjusts.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

import numpy as np

from openmm_xlpot.arrays import Bools, Ints
from openmm_xlpot.messages import counted
from openmm_xlpot.mixture import Mixture

from ..problem import LinkCounts, PairNumbers, Prior, Problem
from ..statuses import HELD_AS_COMPLEX, IN_ONE_MOLECULE, UPPER_LIMIT_ONLY
from .data.objectives import ASSUMED_RELATIVE_ERROR, WIDE_PRIOR_WIDTH
from .data.targets import Targets
from .methods import Method
from .state import State
from .uncertainty.response import Matrix

ENGINE_NAMES = {
    "hnc": "the HNC integral equation",
    "auto": "Monte Carlo",
    "mc": "Monte Carlo",
    "openmm": "OpenMM",
    "own": "your own sampler",
}
MAX_NAMED_PAIRS = 5
"""A warning names at most this many pairs."""
MAX_NAMED_UNSETTLED_PAIRS = 60
"""The warning about unsettled sampling names more, so that it can name every pair of ten species."""
STATUS_PHRASES = {
    IN_ONE_MOLECULE: "in one molecule",
    HELD_AS_COMPLEX: "held as a complex",
    UPPER_LIMIT_ONLY: "with only an upper limit",
    "prior": "left to the prior",
    "unreachable": "unreachable",
}


def name_pairs(mixture: Mixture, pair_indices: Ints, limit: int) -> str:
    """Return the names of the pairs, or beyond the `limit` a text such as "A–B, A–C, A–D, B–C and 3 more pairs"."""
    names = ["–".join(pair) for pair in mixture.pair_names(pair_indices[:limit])]
    if len(pair_indices) <= limit:
        return ", ".join(names)
    return f"{', '.join(names[:4])} and {len(pair_indices) - 4:,} more pairs"


def ending(method: Method, state: State, converged: bool, unsettled_pairs: int, stopped_by: str | None) -> str:
    """Return a sentence or two on how a fit ended, and what to do about it."""
    options = method.job.options
    if options.engine == "record":
        return _ending_of_update(options.method, state.iterations, converged)
    named_method = "" if options.method == "auto" else f"{options.method}, "
    work = f"{counted(state.iterations, 'iteration')} ({named_method}{ENGINE_NAMES[options.engine]})"
    if converged:
        return f"Converged after {work}."
    if stopped_by:
        return f"Not converged: stopped by {stopped_by} after {work}."
    if method.job.relative_error(state) <= 1:
        return f"Not converged: after {work}, {method.failure_message}."
    unsettled = f", with the sampling of {counted(unsettled_pairs, 'pair')} unsettled" if unsettled_pairs else ""
    return f"Not converged: the budget ended after {work}{unsettled}. Run again with more --iterations to continue."


def _ending_of_update(method_name: str, steps: int, converged: bool) -> str:
    if converged:
        return f"Converged after {steps} steps from your own runs: the next would be within noise."
    return (
        f"Not converged: this is step {steps} of the method {method_name}, from your own run. Simulate the new "
        "system.toml, and update again."
    )


def status_summary(status: tuple[str, ...]) -> str:
    """Return a sentence on how many well depths the data determine, given the status of each."""
    counts = Counter(status)
    others = [f"{counts[name]:,} {phrase}" for name, phrase in STATUS_PHRASES.items() if counts[name]]
    remark = f" ({', '.join(others)})" if others else ""
    return f"The data determine {counts['determined']:,} of {len(status):,} well depths{remark}."


def assumptions(problem: Problem, targets: Targets, engine: str, coupling: Matrix | None) -> tuple[str, ...]:
    """Return the model behind the numbers, as sentences. The default link model adds its own.

    `coupling` is the matrix with which the intervals allow for how pairs act on each other, if they do.
    """
    data, prior = problem.data, problem.prior or Prior()
    assert data is not None
    normal = f"a normal prior with mean {prior.mean:g} and standard deviation {prior.width:g} kT"
    setting = "the system that you gave" if engine == "own" else "a periodic box"
    lines = [f"Each protein is one soft sphere, and the mixture is an equilibrium fluid in {setting}."]
    observed = data.observed & (problem.model.mixture.possible_pairs > 0)
    if problem.link_model == "poisson":
        assert isinstance(data, LinkCounts)
        weighted = " and the pair's detectability" if np.ptp(data.detectability) else ""
        lines.append(
            f"A pair's unique cross-links are a Poisson count whose mean is its number of contacts times one scale"
            f"{weighted}. The field has no accepted conversion; this one is openmm-xlpot's. "
            "A count of zero is an upper limit."
        )
        lines.append(f"Every ε has {normal}.")
        lines.append(
            "The scale was fitted, and only the prior pins it down: another prior would shift all ε together."
            if data.scale is None
            else f"The scale was given: {data.scale:g} links per contact."
        )
    elif isinstance(data, PairNumbers):
        wide = f"An observed pair's ε has a wide prior, with a standard deviation of {WIDE_PRIOR_WIDTH:g} kT."
        wide += "" if observed.all() else f" Any other has {normal}."
        lines.append(f"Every ε has {normal}." if problem.prior else wide)
        if np.any(observed & (data.values > 0) & (data.sem == 0)):
            lines.append(f"A pair number without a standard error is taken to be good to {ASSUMED_RELATIVE_ERROR:.0%}.")
    if silent := int(np.sum(~observed)):
        why = " (self links mostly lie within one copy)" if isinstance(data, LinkCounts) else ""
        lines.append(f"The data say nothing about {counted(silent, 'pair')}{why}.")
    if targets.in_molecule.any():
        lines.append(
            "A complex is a molecule of bonded spheres, which shows which subunits touch and is no structure. Two "
            "subunits of one molecule have ε = 0 with each other, which is not fitted."
        )
    if targets.holds_complexes:
        lines.append(
            "Proteins that are not among `condensates` form no droplet. So the draws of ε, unlike the intervals, never "
            "deepen a well between two abundant ones beyond 2 kT or its fitted depth, whichever is larger."
        )
    if targets.may_condense.any():
        lines.append(
            "For the proteins that may form condensates, the links were read with the simulation's own enrichment and "
            "burial, and not as those of a uniform mixture."
        )
    if coupling is not None and not isinstance(coupling, np.ndarray):
        lines.append("The intervals allow for how pairs act on each other only among those with the most contacts.")
    if coupling is None:
        lines.append(
            "The intervals follow each pair's own response at low density, and leave out how pairs act on each other."
        )
    if engine == "hnc":
        lines.append(
            "HNC is an approximation for uniform fluids, whose bias the intervals leave out. Sampling has none."
        )
    return tuple(lines)


def pair_warnings(targets: Targets, findings: Mapping[str, Bools]) -> list[str]:
    """Return a warning for each kind of finding that concerns any pair. Each finding is a mask of the listed pairs."""
    mixture = targets.model.mixture
    texts = {
        "unreachable": "No well depth reproduces the target of {}. Check the copy numbers, the radii and the volume, "
        f"and core_strength, which keeps ε within {mixture.core_strength:g} kT of zero.",
        "held_as_complex": "The links of {} ask for more contacts than the fit lets spheres have outside a droplet. "
        "These pairs are held as a complex (status bound), and their ε is only where the fit held it. To bond "
        "them, list them in a table of [system] molecules.",
        "replicas_disagree": "The replicas disagree on {}: they visited different states.",
        "not_verified": "The verification run, from a fresh start, differs from the fit's own runs on {}.",
        "unsettled": "The sampling has not settled for {}. Their intervals are wider for it, and may still be too "
        "narrow; see sampling_error_kT. More sampling would help: a smaller --tolerance, with more --iterations.",
    }
    warnings = []
    for kind, mask in findings.items():
        if mask.any():
            limit = MAX_NAMED_UNSETTLED_PAIRS if kind == "unsettled" else MAX_NAMED_PAIRS
            warnings.append(texts[kind].format(name_pairs(mixture, targets.pair_indices[mask], limit)))
    return warnings


def shallower_well_warnings(targets: Targets, made_shallower: Bools) -> list[str]:
    """Return the warnings about the listed pairs whose wells the fit made shallower than their usual limit."""
    warnings = []
    if collapsed := int(np.sum(made_shallower & ~targets.may_be_complex)):
        warnings.append(
            f"Wells held back because the mixture collapsed beyond them: {collapsed:,}. A larger core_strength may "
            "help."
        )
    if (in_complex := made_shallower & targets.may_be_complex).any():
        warnings.append(
            f"Of the pairs held as a complex, {in_complex.sum():,} are held below the usual "
            f"{targets.epsilon_max[in_complex].max():g} kT, since their groups formed droplets that the links "
            "contradict or that a fresh start did not repeat."
        )
    return warnings
