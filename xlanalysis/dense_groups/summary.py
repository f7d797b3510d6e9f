"""Words a fit's dense groups for the terminal, the report and Python, each with the command for the other choice.

A *dense group* is a set of proteins with far more contacts than random ones. A fit takes it either as a condensate or
as a complex, and the *other choice* is the kind that it did not take.
"""

from __future__ import annotations

import csv
import io
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from openmm_xlpot.messages import counted

from ..problem import Problem
from .groups import (
    DenseGroup,
    Fit,
    TakenAs,
    allowed_to_condense,
    asked_to_condense,
    can_fit_condensates,
    find_dense_groups,
)

CANNOT_TELL = "Links alone cannot tell a condensate from a complex."
MAX_PRINTED_GROUPS = 5
"""Plain text names only this many groups, and leaves the others to the report."""
MAX_NAMED_PROTEINS = 12
"""A sentence names at most this many recruited proteins of a group. Plain text also limits its members to this."""


class GroupText(NamedTuple):
    """The `proteins` of one dense group, what it was `taken_as`, and a clause that says `how`.

    The `command` takes it as the `other` kind, and is empty if there is none.
    """

    proteins: str
    taken_as: TakenAs
    how: str
    other: str
    command: str


class Summary(NamedTuple):
    """The `remarks` that concern all dense groups of a fit, and each of the `groups`. Both may be empty."""

    remarks: list[str]
    groups: list[GroupText]


def summarize_dense_groups(
    fit: Fit, problem_file: Path | None, folder: Path | None = None, max_named: int | None = None
) -> Summary:
    """Return what a reader must be told about the fit's dense groups.

    Args:
        fit: the result of a fit.
        problem_file: as the commands are to name it.
        folder: the fit's folder, if it is known. The commands write into new folders beside it.
        max_named: the most proteins of a group that its text names. Its command names all.
    """
    groups, problem = find_dense_groups(fit), fit.problem
    any_in_doubt = any(group.taken_as != "known complex" for group in groups)
    remarks = [CANNOT_TELL] if any_in_doubt else []
    has_choice = problem.link_model == "factors"
    if any_in_doubt and not has_choice:
        remarks.append("To choose, fit a problem file with the default link model, and set condensates in its [data].")
    if has_choice and not can_fit_condensates(fit) and (any_in_doubt or asked_to_condense(problem).any()):
        which = "HNC" if fit.method == "auto" else f"The method {fit.method}"
        remarks.append(
            f"{which} takes every dense group as a complex, whatever [data] condensates says. Condensates need the "
            "default method and a simulation."
        )

    labels = protein_labels(problem)
    allowed = {name for name, may in zip(fit.model.mixture.species, allowed_to_condense(fit), strict=True) if may}
    texts = []
    for group in groups:
        other = "condensate" if group.taken_as == "complex" else "complex"
        command = ""
        if has_choice and group.taken_as != "known complex":
            stem = group.proteins[0] if group.extends_known else group.molecule or group.proteins[0]
            name = re.sub(r"[^A-Za-z0-9]+", "_", stem)[:30] + f"-as-{other}"
            command = _command(problem_file, _other_choice(group, groups, allowed), _beside(folder, name))
        proteins = name_proteins(group.proteins, labels, max_named)
        how = _how_taken(group, labels) + _molecules_within(group, groups)
        texts.append(GroupText(proteins, group.taken_as, how, other, command))
    return Summary(remarks, texts)


def dense_group_lines(fit: Fit, problem_file: Path | None, folder: Path | None = None) -> list[str]:
    """Return the summary of the first few groups as lines of plain text. Each command has a line to itself."""
    remarks, groups = summarize_dense_groups(fit, problem_file, folder, MAX_NAMED_PROTEINS)
    lines = [" ".join([f"{counted(len(groups), 'dense group')}.", *remarks])] if groups else remarks
    for group in groups[:MAX_PRINTED_GROUPS]:
        lines.append(f"- {group.proteins}: {group.how}")
        if group.command:
            lines += [f"  To take it as a {group.other}:", f"    {group.command}"]
    if n_more := len(groups[MAX_PRINTED_GROUPS:]):
        lines.append(f"The top of the report has {counted(n_more, 'more group')}.")
    return lines


def protein_labels(problem: Problem) -> dict[str, str]:
    """Return "name (gene)" for each protein whose gene is known."""
    if (evidence := problem.evidence_of_box) is None:
        return {}
    genes = zip(evidence.proteins.names, evidence.proteins.genes, strict=True)
    return {name: f"{name} ({gene})" for name, gene in genes if gene and gene != name}


def name_proteins(names: Sequence[str], labels: dict[str, str], limit: int | None) -> str:
    """Return a list such as "P0, P1 (geneB) and 3 more"."""
    named = [labels.get(name, name) for name in names[:limit]]
    return ", ".join(named) + (f" and {len(names) - len(named):,} more" if len(names) > len(named) else "")


def format_condensates(names: Sequence[str]) -> str:
    """Return the value of `--condensates` for these names, which is a row of CSV.

    >>> [format_condensates(names) for names in ([], ["A", "B, mitochondrial"], ["All"])]
    ['none', 'A,"B, mitochondrial"', 'All,']
    """
    row = io.StringIO()
    csv.writer(row).writerow(names)
    text = row.getvalue().removesuffix("\r\n")
    return f"{text}," if text.lower() in ("all", "none") else text or "none"


def shell_quote(word: str) -> str:
    """Quote a word so that a POSIX shell, cmd.exe and PowerShell all read it alike, or else for this machine's shell.

    >>> print(shell_quote("out/fit"), shell_quote("sp|P1|A,it's B"))
    out/fit "sp|P1|A,it's B"
    """
    if re.fullmatch(r"[\w./:-]+", word, re.ASCII):
        return word
    if word.isprintable() and not re.search(r'["$`\\!%“”„]', word):
        return f'"{word}"'
    if sys.platform == "win32":
        return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'
    return shlex.quote(word)


def _how_taken(group: DenseGroup, labels: dict[str, str]) -> str:
    if group.extends_known:
        return f"taken as part of a molecule of bonded spheres, which extends the known complex {group.molecule}."
    if group.molecule is not None:
        origin = "known" if group.taken_as == "known complex" else "suggested"
        return f"taken as a molecule of bonded spheres, the {origin} complex {group.molecule}."
    contacts = f"{counted(round(group.contacts), 'contact')} in the fitted box"
    partners = name_proteins(group.partners, labels, MAX_NAMED_PROTEINS)
    if group.taken_as == "condensate":
        return f"taken as a condensate, with {contacts}." + (f" It recruits {partners}." if partners else "")
    if group.taken_as == "clusters":
        return f"allowed to condense, but formed only small clusters, with {contacts}."
    return f"taken as a complex with {partners}." if partners else f"taken as a complex, with {contacts}."


def _molecules_within(group: DenseGroup, groups: Sequence[DenseGroup]) -> str:
    """Return a sentence that names the molecules whose subunits are all in a larger `group`, or nothing."""
    if group.molecule is not None:
        return ""
    proteins = set(group.proteins)
    names = [
        each.molecule for each in groups if each.molecule and not each.extends_known and proteins >= set(each.proteins)
    ]
    if not names:
        return ""
    which = "which was taken as a molecule" if len(names) == 1 else "which were taken as molecules"
    return f" It includes {name_proteins(names, {}, MAX_NAMED_PROTEINS)}, {which} of bonded spheres."


def _other_choice(group: DenseGroup, groups: Sequence[DenseGroup], allowed: set[str]) -> list[str]:
    """Return the proteins that must be allowed to condense, so that of all `groups` only this `group` changes.

    Proteins outside every group are left out, which keeps the list short where all were allowed.
    """
    others = (name for other in groups if other is not group for name in (*other.proteins, *other.partners))
    names = [name for name in dict.fromkeys(filter(allowed.__contains__, others)) if name not in group.proteins]
    return [*names, *group.proteins] if group.taken_as == "complex" else names


def _beside(folder: Path | None, name: str) -> Path:
    """Return the path of a new folder that is called after the fit's `folder`, and lies beside it."""
    if folder is None:
        return Path(name)
    return folder / name if folder.name in ("", "..") else folder.with_name(f"{folder.name}-{name}")


def _command(problem_file: Path | None, condensates: Sequence[str], output: Path) -> str:
    problem = problem_file.as_posix() if problem_file else "PROBLEM.toml"
    problem = f"./{problem}" if problem.startswith("-") else problem  # or it would be read as an option
    words = "xlpot", "fit", problem, "--condensates", format_condensates(condensates), "-o", output.as_posix()
    return " ".join(map(shell_quote, words))
