"""How the link model checks itself: on links that it has not seen, and against the abundances."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from openmm_xlpot.arrays import Floats, Ints

from ..sample import Sample
from .listing import LinkFit, fit_links

FOLDS, MIN_LINKS = 3, 30
SUSPECT = 20.0
"""The factor by which links must contradict an abundance. It is three standard deviations of the prior."""


class HeldOut(NamedTuple):
    """The mean gain in ln of the chance of each of the `links` that were held out, over a guess by abundance alone.

    `counts` guesses by the other links plus the best multiple of the abundances. `error` is that of `model − counts`.
    """

    links: int
    model: float
    counts: float
    error: float


def can_hold_out(sample: Sample) -> bool:
    """Whether there are enough links for it."""
    return bool(sample.links[sample.between].sum() >= MIN_LINKS and np.count_nonzero(sample.linked) >= 3)


def hold_out(fit: LinkFit) -> HeldOut | None:
    """Fit again without each third of the links in turn, and predict which pairs it lies on. None for too few links."""
    sample, likelihood = fit.sample, fit.factors.likelihood
    pairs, links, candidates = sample.pairs[sample.between], sample.links[sample.between], np.flatnonzero(sample.linked)
    if not can_hold_out(sample):
        return None
    fold = np.random.default_rng(0).permutation(links.sum()) % FOLDS
    owner, copies = np.repeat(np.arange(len(links)), links), sample.copies[candidates]
    by_abundance = 2 * sample.copies[pairs].prod(axis=1) / (copies.sum() ** 2 - copies @ copies)
    model, counts = np.empty(len(owner)), np.empty(len(owner))
    for number in range(FOLDS):
        held, kept = owner[fold == number], np.bincount(owner[fold != number], minlength=len(links))
        partial = fit_links(_with_links(sample, pairs, kept), likelihood.prior, likelihood.mixing)
        model[fold == number] = partial.expected(*pairs[held].T) / _total(partial, candidates)
        counts[fold == number] = _best_blend(kept[held] / kept.sum(), by_abundance[held])
    gains = np.log([model, counts] / by_abundance[owner])
    by_pair = np.bincount(owner, gains[0] - gains[1] - np.mean(gains[0] - gains[1]))  # a pair's links err together
    return HeldOut(
        len(owner), float(gains[0].mean()), float(gains[1].mean()), float(np.linalg.norm(by_pair) / len(owner))
    )


def suspect_abundances(fit: LinkFit) -> dict[str, float]:
    """Proteins whose links contradict their abundance, the worst first, each with its factor over the usual one."""
    excess = (fit.factors.mean - fit.factors.usual) * fit.sample.measured
    ranked = np.argsort(-np.abs(excess), kind="stable")
    return {fit.sample.names[k]: float(np.exp(excess[k])) for k in ranked[np.abs(excess[ranked]) > np.log(SUSPECT)]}


def _with_links(sample: Sample, pairs: Ints, links: Ints) -> Sample:
    """As one file: a link that is held out must leave every file."""
    some = links > 0
    scale = sample.scale and sample.scale * (1 - 1 / FOLDS)
    return dataclasses.replace(
        sample, pairs=pairs[some], links=links[some], links_by_file=links[None, some], scale=scale
    )


def _total(fit: LinkFit, proteins: Ints) -> float:
    """The links to expect among these proteins, a few rows of pairs at a time."""
    total = 0.0
    for rows in np.array_split(proteins, len(proteins) ** 2 // 2_000_000 + 1):
        a, b = np.nonzero(rows[:, None] < proteins)
        total += fit.expected(rows[a], proteins[b]).sum()
    return total


def _best_blend(first: Floats, second: Floats) -> Floats:
    def misfit(share: float) -> float:
        return float(-np.log(share * first + (1 - share) * second).sum())

    share = minimize_scalar(misfit, bounds=(0, 1), method="bounded").x
    return share * first + (1 - share) * second
