"""Writes the answer to a question about phases as paragraphs, and its warnings as sentences.

The answer covers the mixture that the user requested, its comparison with the unchanged mixture, a *scan* over one
amount, and a *screen* that removes one protein at a time. A *draw* repeats a mixture with another set of well depths ε
from the posterior of a fit. It *holds* if it gives the same phases as the fitted ε do.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from openmm_xlpot.messages import counted

from .candidates import RejectedCluster
from .coexistence import Coexistence
from .comparison import have_same_phases, removal_matters
from .descriptions import describe_change, describe_complexes, describe_dense_phases, describe_state, phase_name
from .formatting import capitalise_first, format_concentration, format_number, format_percent, join_names
from .questions import MixtureResult, Question, QuestionOutcome

DOUBT_WARNINGS = {
    "small": "The {} could not be measured in bulk, because a slab of it was all interface, or collapsed. Take its "
    "figures as rough.",
    "frozen": "The {} has frozen into a crystal or a glass. It is not a liquid, and what it holds depends on how the "
    "simulation began.",
    "unsettled": "The {} had not reached equilibrium when the simulations ended, so it depends on how they began. Its "
    "errors are too small.",
    "start": "The {} is stable once it is there, but did not form by itself in a simulation of the mixture. A real "
    "sample may stay mixed for a long time.",
}
"""The warning for each doubt about a phase, with a gap for the phase's name. The keys appear in `phases.json`."""

CLUSTER_WARNINGS = {
    "small": "Clusters of {} are too small to measure, and count as part of the phase around them. The box cannot show "
    "whether they would grow into a phase in a larger sample.",
    "dissolved": "Droplets of {} form in the mixture, but a flat slab of them breaks up. They are clusters, and not a "
    "phase.",
    "rare": "Particles of {} condense when crowded together, but are too rare in this box to form a droplet. A phase "
    "may have been missed.",
    "dilute": "Particles of {} condense when crowded together, but the mixture is too dilute to sustain their "
    "droplets. A phase that is barely stable may have been missed.",
    "solid": "Particles of {} freeze into a solid when crowded together, but none formed in the mixture. Whether it is "
    "stable there could not be measured, so a solid phase may have been missed.",
    "collapsed": "Particles of {} collapse onto each other when crowded together, so a dense phase of them could not "
    "be tested, and may have been missed.",
    "metastable": "Droplets of {} lasted in a simulation of the mixture, but are unstable in bulk. They depend on how "
    "the simulation began.",
}
"""The warning for each reason why droplets are not reported as a phase, with a gap for their species."""


def answer_paragraphs(question: Question, outcome: QuestionOutcome) -> list[str]:
    """Return the answer as paragraphs, with the most important first."""
    paragraphs = [
        _on_requested_mixture(question, outcome.requested),
        describe_complexes(question, question.changed_complexes(question.total_densities)),
        _on_change(question, outcome),
        _on_scan(question, outcome),
        _on_screen(question, outcome),
    ]
    return [" ".join(sentences) for sentences in paragraphs if sentences]


def warning_sentences(
    question: Question, outcome: QuestionOutcome, caveats: Iterable[tuple[MixtureResult, str]]
) -> list[str]:
    """Return each warning once, naming the mixtures that it concerns unless it concerns all of them.

    `caveats` are further warnings, each with its mixture, on where the phases of a fit do not rest on its data.
    """
    concerned: dict[str, list[MixtureResult]] = {}
    for result in outcome.cases:
        for text in _warnings_on_mixture(question, result.phases):
            concerned.setdefault(text, []).append(result)
    for result, text in caveats:
        concerned.setdefault(text, []).append(result)
    warnings = [_mixtures_prefix(outcome, results) + text for text, results in concerned.items()]
    failed: dict[str, list[str]] = {}
    for name, message in outcome.failures:
        failed.setdefault(message, []).append(name)
    warnings[:0] = [
        f"The answer leaves out {join_names(names, ', ')}, which failed: {why}" for why, names in failed.items()
    ]
    if outcome.missing:
        warnings.insert(0, f"Stopped with {counted(outcome.missing, 'mixture')} left to do. Ask again to finish.")
    return warnings


def holding_draws(question: Question, result: MixtureResult) -> list[Coexistence]:
    """Return the draws of a mixture that have the same phases as it has at the fitted ε."""
    return [draw for draw in result.draws if have_same_phases(question.model.mixture, result.phases, draw)]


def clusters_in_mixture(phases: Coexistence) -> list[RejectedCluster]:
    """Return the clusters that formed in the mixture's own box, and not only when their species were crowded."""
    return [cluster for cluster in phases.clusters if cluster.reason in ("small", "dissolved", "metastable")]


def _on_requested_mixture(question: Question, requested: MixtureResult) -> list[str]:
    subject = f"{capitalise_first(question.change)}, the mixture" if question.change else "The mixture"
    return [
        f"{subject} {describe_state(requested.phases)}.",
        *describe_dense_phases(question, requested.phases),
        *_on_draws(question, requested),
    ]


def _on_change(question: Question, outcome: QuestionOutcome) -> list[str]:
    unchanged = outcome.unchanged
    if unchanged is None:
        return []
    subject = "the mixture" if question.changed_complexes(question.total_densities) else "it"
    return [
        f"Unchanged, {subject} {describe_state(unchanged.phases)}.",
        f"With the change, {describe_change(question, unchanged.phases, outcome.requested.phases)}.",
        *_on_draws_of_comparison(question, outcome, unchanged),
    ]


def _on_scan(question: Question, outcome: QuestionOutcome) -> list[str]:
    """Return sentences on where the scan begins to separate, on later changes of its phases, and on its draws."""
    scan, points, saturation = question.scan, outcome.scan, outcome.saturation
    if not (scan and points):
        return []
    if outcome.missing and len(points) < len(scan.factors):
        return [f"The scan of {scan.label} is unfinished."]
    amounts = [format_concentration(scan.protein_density * (point.factor or 0)) for point in points]
    subject = f"In a scan of {scan.label} from {amounts[0]} to {amounts[-1]}, the mixture"
    if saturation:
        value, unit = format_concentration(saturation.factor * scan.protein_density).split()
        error = format_number(saturation.sem / saturation.factor * float(value), 1)
        sentences = [f"{subject} begins to separate at {value} ± {error} {unit}, its saturation concentration."]
        if saturation.first_separated == 0:
            sentences.append("That lies below the range of the scan, and is extrapolated.")
    elif any(point.phases.n_phases > 1 for point in points):
        sentences = [f"{subject} separates from the start, so it has no saturation concentration."]
    else:
        sentences = [f"{subject} never separates."]

    for k in range(1, len(points)):
        before, after = points[k - 1].phases, points[k].phases
        already_described = saturation is not None and k == saturation.first_separated
        if after.n_phases != before.n_phases and not already_described:
            sentences.append(f"By {amounts[k]}, {describe_change(question, before, after)}.")
    for point, amount in zip(points, amounts, strict=True):
        sentences += _on_draws(question, point, f" at {amount}")
    if np.count_nonzero(scan.varied_densities) == 1:
        changes = question.changed_complexes(points[-1].phases.total_densities, points[0].phases.total_densities)
        sentences += describe_complexes(question, changes)
    return sentences


def _on_screen(question: Question, outcome: QuestionOutcome) -> list[str]:
    """Return sentences on the removal that matters most, and on removals that make the mixture collapse."""
    if not outcome.screen:
        return []
    top = outcome.screen[0]
    before = outcome.requested.phases
    opening = f"Of {counted(len(outcome.screen), 'protein')} removed in turn"
    collapsing = [result.label for result in outcome.screen if result.phases.collapse]
    on_collapses = [f"It collapses without {join_names(collapsing, ', or ')}."] if collapsing else []
    if not (top.phases.n_phases and removal_matters(question.model.mixture, before, top.phases)):
        return [*on_collapses, f"{opening}, {'no other' if collapsing else 'none'} clearly matters."]
    return [
        f"{opening}, {top.label} matters most: without it, {describe_change(question, before, top.phases)}.",
        *_on_draws_of_comparison(question, outcome, top),
        *describe_complexes(question, question.changed_complexes(top.phases.total_densities, before.total_densities)),
        *on_collapses,
    ]


def _on_draws(question: Question, result: MixtureResult, where: str = "") -> list[str]:
    """Return a sentence on how many draws hold and what the others give, if the mixture has any draws.

    `where` names a point of a scan, such as " at 200 µM".
    """
    phases = result.phases
    if not (result.draws and phases.n_phases):
        return []
    holding = holding_draws(question, result)
    with_more_phases = [draw for draw in result.draws if draw.n_phases > phases.n_phases]
    exceptions: Counter[str] = Counter()
    for draw in result.draws:
        if draw.n_phases < phases.n_phases:
            exceptions[f"it {describe_state(draw)}"] += 1
        elif draw.n_phases == phases.n_phases and draw not in holding:
            exceptions[describe_change(question, phases, draw)] += 1
    if with_more_phases:
        counts = _range_text([str(count) for count in sorted(draw.n_phases for draw in with_more_phases)])
        exceptions[f"it separates into {counts} phases{_dense_volume_clause(with_more_phases)}"] = len(with_more_phases)

    claim = "It forms one phase" if phases.n_phases == 1 else "The same phases form"
    how_often = f"in {len(holding)} of {counted(len(result.draws), 'draw')} of ε"
    otherwise = "".join(f"; in {count}, {text}" for text, count in exceptions.most_common())
    sentences = [f"{claim}{where} {how_often}{_dense_volume_clause(holding)}{otherwise}."]
    if n_clustered := sum(bool(clusters_in_mixture(draw)) for draw in holding):
        sentences.append(f"In {n_clustered} of the draws that agree, clusters form that are not counted as a phase.")
    if n_untested := sum(len(draw.clusters) > len(clusters_in_mixture(draw)) for draw in holding):
        sentences.append(
            f"In {n_untested} of the draws that agree, some species condense only when crowded together, so a further "
            "phase is not ruled out."
        )
    return sentences


def _on_draws_of_comparison(question: Question, outcome: QuestionOutcome, compared: MixtureResult) -> list[str]:
    """Return a sentence on how many draws hold for both the requested mixture and the `compared` one.

    Only the draws that hold for the requested mixture were computed for the other, so counting the compared mixture's
    draws is enough.
    """
    if outcome.missing or not outcome.requested.draws:
        return []
    n_holding = len(holding_draws(question, compared))
    n_failed = len(holding_draws(question, outcome.requested)) - len(compared.draws)
    return [f"That holds in {n_holding} of {counted(len(outcome.requested.draws) - n_failed, 'draw')} of ε."]


def _dense_volume_clause(draws: Sequence[Coexistence]) -> str:
    """Return a clause on the range of the volume that the denser phases take in these draws, or "" if none has any."""
    # Index [0, -1] is the best estimate for the most dilute phase.
    shares = sorted(1 - draw.volume_shares[0, -1] for draw in draws if draw.n_phases > 1)
    if not shares:
        return ""
    return f", with {_range_text([format_percent(share) for share in shares])} of the volume outside the most dilute"


def _range_text(rising: Sequence[str]) -> str:
    """Return "first to last", or only the first if the two read the same."""
    return rising[0] if rising[0] == rising[-1] else f"{rising[0]} to {rising[-1]}"


def _warnings_on_mixture(question: Question, phases: Coexistence) -> list[str]:
    if phases.collapse:
        return [str(phases.collapse)]
    warnings = [
        DOUBT_WARNINGS[doubt].format(phase_name(question, phases, phase))
        for phase in range(phases.n_phases)
        for doubt in phases.doubts[phase]
    ]
    label_of = dict(zip(question.model.mixture.species, question.labels, strict=True))
    for species, reason in phases.clusters:
        warnings.append(CLUSTER_WARNINGS[reason].format(join_names([label_of[name] for name in species])))
    return warnings


def _mixtures_prefix(outcome: QuestionOutcome, results: Sequence[MixtureResult]) -> str:
    """Return the words that put a warning down to these mixtures, or "" if they are all that there are."""
    if len(results) == len(outcome.cases):
        return ""
    labels = [f"without {result.label}" if result in outcome.screen else result.label for result in results]
    noun = "mixtures" if len(results) > 1 else "mixture"
    return f"In the {noun} {join_names(labels, ', ')}: "
