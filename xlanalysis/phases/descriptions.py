"""Names phases, and describes them and their changes in words, for the messages, the tables and the report.

The `question` that each function takes supplies the sizes of the species and the labels under which they are shown. A
`phase` is an index into the phases of a mixture, which run from the densest to the most dilute. Index 0 on the first
axis of their arrays is the best estimate, and the other entries only give its error.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from openmm_xlpot.messages import counted

from .coexistence import Coexistence
from .comparison import CONDENSATE_RATIO, match_phases
from .complexes import ComplexChange, name_subunits
from .composition import sphere_volumes
from .formatting import MAX_LISTED_NAMES, format_concentration, format_count, format_number, format_percent, join_names
from .jackknife import jackknife_error
from .questions import Question

MIN_ENRICHED_SHARE = 0.03
"""A phase is named after each species that has at least this share of the protein that it holds in excess."""


def enriched_species(question: Question, phases: Coexistence, phase: int) -> list[int]:
    """Return the indices of the species that set a phase apart from the whole mixture, by falling excess volume."""
    excess = (phases.densities[0, phase] - phases.total_densities).clip(0) * sphere_volumes(question.model.mixture)
    order = np.argsort(-excess, kind="stable")
    return order[: max(np.sum(excess >= MIN_ENRICHED_SHARE * excess.sum()), 1)].tolist()


def phase_name(question: Question, phases: Coexistence, phase: int) -> str:
    """Return a name such as "condensate of A + B", "phase rich in A" or "dilute phase", or "mixture" if it is alone."""
    if phases.n_phases == 1:
        return "mixture"
    volume_fractions = phases.densities[0] @ sphere_volumes(question.model.mixture)
    is_condensate = volume_fractions >= CONDENSATE_RATIO * volume_fractions[-1]
    if phase == phases.n_phases - 1 and is_condensate[-2]:
        return "dilute phase"
    kind = "condensate of" if is_condensate[phase] else "phase rich in"
    return f"{kind} {join_names([question.labels[k] for k in enriched_species(question, phases, phase)])}"


def describe_state(phases: Coexistence) -> str:
    """Return the words that complete "The mixture ...", such as "forms one phase"."""
    if phases.collapse:
        return "collapses: it has no fluid state"
    return "forms one phase" if phases.n_phases == 1 else f"separates into {phases.n_phases} phases"


def describe_dense_phases(question: Question, phases: Coexistence) -> list[str]:
    """Describe each phase but the most dilute: its share of the volume, and how it concentrates its main species."""
    descriptions = []
    for phase in range(phases.n_phases - 1):
        main = enriched_species(question, phases, phase)[0]
        inside, outside = phases.densities[0, [phase, -1], main]
        if jackknife_error(phases.densities)[-1, main] < outside / 2:
            ratio = format_number(inside / outside, 2)
        else:  # the dilute concentration is only an upper limit, and two standard errors more would triple it
            ratio = f"over {format_number(inside / outside / 3, 1)}"
        descriptions.append(
            f"A {phase_name(question, phases, phase)} fills {format_percent(phases.volume_shares[0, phase])} of the "
            f"volume. It holds {question.labels[main]} at {format_concentration(inside)}, {ratio} times its "
            f"concentration in the {phase_name(question, phases, phases.n_phases - 1)}."
        )
    return descriptions


def describe_change(question: Question, before: Coexistence, after: Coexistence) -> str:
    """Return a clause on which phases disappear or form, or else on the dense phase whose volume changes most."""
    if before.collapse or after.collapse or before.n_phases == after.n_phases == 1:
        subject = "it still" if before.n_phases == after.n_phases else "it"
        return f"{subject} {describe_state(after)}"
    matches = match_phases(question.model.mixture, before, after)
    lost = [phase for phase in range(before.n_phases) if phase not in matches]
    gained = [phase for phase in range(after.n_phases) if phase not in matches.values()]
    if lost or gained:
        clauses = [f"the {phase_name(question, before, phase)} disappears" for phase in lost]
        clauses += [f"a {phase_name(question, after, phase)} forms" for phase in gained]
        return ", and ".join(clauses)

    old_shares, new_shares = before.volume_shares[0], after.volume_shares[0]
    dense = [phase for phase in matches if phase < before.n_phases - 1]
    most_changed = max(dense, key=lambda phase: abs(new_shares[matches[phase]] - old_shares[phase]))
    old = format_percent(old_shares[most_changed])
    new = format_percent(new_shares[matches[most_changed]])
    verb = "stays at" if old == new else f"goes from {old} to"
    return f"the {phase_name(question, before, most_changed)} {verb} {new} of the volume"


def describe_pieces(question: Question, pieces: Sequence[tuple[int, ...]]) -> list[str]:
    """Name each different piece that is left of a molecule, as in "[A + B]", "free C" or "2 of [A + D]"."""
    names = []
    for piece, count in Counter(pieces).items():
        name = name_subunits(piece, question.labels)
        if len(piece) == 1:
            names.append(f"{count} free {name}" if count > 1 else f"free {name}")
        else:
            names.append(f"{count} of [{name}]" if count > 1 else f"[{name}]")
    return names


def describe_complexes(question: Question, changes: Sequence[ComplexChange]) -> list[str]:
    """Return a sentence for each of the first few changed complexes, and one that counts the others."""
    sentences = []
    for name, before, after, pieces in changes[:MAX_LISTED_NAMES]:
        if pieces is None:
            old, new = format_count(before), format_count(after)
            verb = "stays at" if old == new else f"goes from {old} to"
            sentences.append(f"The number of complete molecules of {name} in the model's box {verb} {new}.")
        elif not pieces:
            sentences.append(f"Nothing is left of the complex {name}.")
        else:
            verb = "is reduced to" if len(pieces) == 1 else f"falls into {len(pieces)} pieces:"
            sentences.append(f"The complex {name} {verb} {join_names(describe_pieces(question, pieces), ', ')}.")
    if n_others := len(changes) - len(sentences):
        sentences.append(f"The change also affects {counted(n_others, 'other kind')} of complex.")
    return sentences
