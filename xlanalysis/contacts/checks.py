"""Tests a fitted link model: by cross-validation on its own links, and against the table of abundances."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.stop_flag import raise_if_stopped

from ..sample import Sample
from .link_fit import LinkFit, fit_links

FOLDS = 3
"""The number of parts into which cross-validation splits the links."""
MIN_LINKS = 30
"""Cross-validation needs this many inter-protein links."""
SUSPECT_FACTOR = 20.0
"""An abundance is suspect if the links contradict it by this factor: three standard deviations of the prior."""
PAIRS_PER_BATCH = 2_000_000
"""The expected links are summed over this many pairs at a time, which limits the memory."""


class HeldOut(NamedTuple):
    """The result of cross-validation, which predicts on which pair of proteins each held-out link lies.

    A score is the mean log probability of the right pair, minus the same for a guess by abundance alone, in nats.

    Attributes:
        links: the number of links that were predicted.
        model: the link model's score.
        counts: the score of a baseline that blends the other links' counts with abundance, in the best proportion.
        error: the standard error of `model − counts`.
    """

    links: int
    model: float
    counts: float
    error: float


def can_cross_validate(sample: Sample) -> bool:
    """Return whether the sample has enough links, among at least three proteins."""
    return bool(sample.links[sample.is_inter_protein].sum() >= MIN_LINKS and np.count_nonzero(sample.has_links) >= 3)


def cross_validate(fit: LinkFit) -> HeldOut | None:
    """Fit the model again without each part of the links in turn, and score it on that part. None for too few links."""
    sample, likelihood = fit.sample, fit.factors.likelihood
    if not can_cross_validate(sample):
        return None
    pairs, links = sample.pairs[sample.is_inter_protein], sample.links[sample.is_inter_protein]
    candidates = np.flatnonzero(sample.has_links)
    copies = sample.copies[candidates]
    by_abundance = 2 * sample.copies[pairs].prod(axis=1) / (copies.sum() ** 2 - copies @ copies)

    pair_of_link = np.repeat(np.arange(len(links)), links)
    fold_of_link = np.random.default_rng(0).permutation(links.sum()) % FOLDS
    by_model, by_counts = np.empty((2, len(pair_of_link)))
    for fold in range(FOLDS):
        is_held_out = fold_of_link == fold
        tested = pair_of_link[is_held_out]
        training = np.bincount(pair_of_link[~is_held_out], minlength=len(links))
        refit = fit_links(_training_sample(sample, pairs, training), likelihood.prior, likelihood.low_density)
        by_model[is_held_out] = refit.expected_links(*pairs[tested].T) / _total_expected_links(refit, candidates)
        by_counts[is_held_out] = _best_blend(training[tested] / training.sum(), by_abundance[tested])

    model_scores, count_scores = np.log([by_model, by_counts] / by_abundance[pair_of_link])
    # The links of one pair err together, so the standard error is clustered by pair.
    advantage = model_scores - count_scores
    residuals = np.bincount(pair_of_link, advantage - np.mean(advantage))
    error = float(np.linalg.norm(residuals) / len(pair_of_link))
    return HeldOut(len(pair_of_link), float(model_scores.mean()), float(count_scores.mean()), error)


def suspect_abundances(fit: LinkFit) -> dict[str, float]:
    """Return the proteins whose links contradict their abundance, the worst first.

    Each comes with its fitted factor (how much more it links than a typical protein) divided by its prior factor.
    """
    log_ratio = (fit.factors.mean - fit.factors.prior_mean) * fit.sample.measured
    ranked = np.argsort(-np.abs(log_ratio), kind="stable")
    suspects = ranked[np.abs(log_ratio[ranked]) > np.log(SUSPECT_FACTOR)]
    return {fit.sample.names[protein]: float(np.exp(log_ratio[protein])) for protein in suspects}


def _training_sample(sample: Sample, pairs: Ints, links: Ints) -> Sample:
    """Return the sample with only these links. They form one file, since a held-out link must leave every file."""
    linked = links > 0
    scale = sample.scale and sample.scale * (1 - 1 / FOLDS)
    return dataclasses.replace(
        sample, pairs=pairs[linked], links=links[linked], links_by_file=links[None, linked], scale=scale
    )


def _total_expected_links(fit: LinkFit, proteins: Ints) -> float:
    """Return the sum of the expected links over all pairs of these proteins."""
    total = 0.0
    for rows in np.array_split(proteins, len(proteins) ** 2 // PAIRS_PER_BATCH + 1):
        raise_if_stopped()
        a, b = np.nonzero(rows[:, None] < proteins)
        total += fit.expected_links(rows[a], proteins[b]).sum()
    return total


def _best_blend(first: Floats, second: Floats) -> Floats:
    """Return the mixture of two predicted probabilities that has the highest likelihood."""

    def negative_log_likelihood(share: float) -> float:
        return float(-np.log(share * first + (1 - share) * second).sum())

    share = minimize_scalar(negative_log_likelihood, bounds=(0, 1), method="bounded").x
    return share * first + (1 - share) * second
