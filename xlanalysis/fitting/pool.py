"""Past runs, reused at a new ε.

The energy is linear in ε, so stored dH/dε reweight a run exactly. That is done while the effective sample size allows;
beyond it, and for runs whose frames were too many to keep, the response carries a run over to first order. Solving the
pooled runs for the target averages the iterates.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.model import Model

from .dilute import unseen_pair_numbers
from .estimate import Estimate
from .response import MeanJacobian, blend, denoised_response

WINDOW = 0.6
"""The latest share of all frames that is pooled. The earliest runs were still relaxing."""
FARTHEST = 0.15
"""Root mean square change of ln z beyond which an old run is of no use."""
LEAST_EFFECTIVE_SHARE = 0.5
KEPT_COUNTS = 2_000_000
"""Frames times pairs that are kept for reweighting."""
BLOCKS = 4
"""Of each replica in each run."""
LONG_BLOCKS = 8
"""Of each replica over the whole pool; their scatter gives the error."""


@dataclass(frozen=True, eq=False)
class Run:
    """One iteration's frames, as K blocks: their `replica` (K,), `frames` (K,) and summed `counts` (K, Q).

    `pair_counts` and `dh_depsilon` are the (T, Q) frames themselves, or empty.
    """

    epsilon: Floats
    replica: Ints
    frames: Ints
    counts: Floats
    pair_counts: Ints
    dh_depsilon: Floats


@dataclass(frozen=True, eq=False)
class Pool:
    """The `runs` that are still of use, oldest first, out of `total_frames`. HNC leaves only its last solution."""

    runs: tuple[Run, ...]
    total_frames: int
    jacobian: MeanJacobian
    epsilon: Floats
    """(Q,) of the latest estimate."""
    biased: bool = False
    """Whether its runs were made while droplets were gathered. The next estimate then starts a new pool."""

    @property
    def frames(self) -> int:
        """In `runs`."""
        return sum(int(run.frames.sum()) for run in self.runs)


class Prediction(NamedTuple):
    """What the pool says at one ε.

    Attributes:
        pair_numbers: (Q,) positive.
        response: (Q, Q) ∂ ln z / ∂ε.
        slope: (Q,) a pair's response to its own ε, as far as that is not collective: at most the low-density limit.
        errors: (K, Q) of ln z, one row for each long block; `errors.T @ errors` estimates its covariance.
        replica: (K,) of each row. A replica's rows are in the order of time.
    """

    pair_numbers: Floats
    response: Floats
    slope: Floats
    errors: Floats
    replica: Ints


def add_estimate(pool: Pool | None, estimate: Estimate) -> Pool:
    """Take in a new estimate, and let go of runs that are too old or too far from it."""
    if not estimate.series:
        return Pool((), 0, blend(None, estimate, 1), estimate.epsilon)
    pool = None if pool and pool.biased else pool
    total = estimate.frames + (pool.total_frames if pool else 0)
    runs, frames = [_run_of(estimate)], estimate.frames
    slope = estimate.ldl / estimate.pair_numbers
    for run in reversed(pool.runs if pool else ()):
        if frames >= WINDOW * total or np.sqrt(np.mean((slope * (run.epsilon - estimate.epsilon)) ** 2)) > FARTHEST:
            break
        frames += int(run.frames.sum())
        runs.append(run if frames * len(slope) <= KEPT_COUNTS else _without_frames(run))
    jacobian = blend(pool.jacobian if pool else None, estimate, estimate.frames / frames)
    return Pool(tuple(reversed(runs)), total, jacobian, estimate.epsilon)


def predict(pool: Pool, model: Model, probe: Floats, calm: float = 1.0) -> Prediction:
    """The pool's view of the model's ε.

    The response is denoised for steps like the (Q,) `probe`, and `calm` of 0 leaves only its low-density limit.
    """
    epsilon, mean = model.mixture.epsilon, pool.jacobian
    response = denoised_response(mean, len(model.mixture.species), calm * _row_trust(pool, probe))
    slope = np.minimum(response.diagonal(), mean.ldl / mean.pair_numbers)
    if not pool.runs:
        z = mean.pair_numbers * _linear_gain(response, epsilon - pool.epsilon)
        return Prediction(z, response, slope, np.zeros((0, len(z))), np.zeros(0, int))

    exposure = np.concatenate([run.frames[:, None] / _gain(run, epsilon, response) for run in pool.runs])
    counts, replica, frames = (
        np.concatenate([getattr(run, name) for run in pool.runs]) for name in ("counts", "replica", "frames")
    )
    seen, total = counts.any(axis=0), exposure.sum(axis=0)
    z = np.where(seen, counts.sum(axis=0) / total, unseen_pair_numbers(model, total))
    residuals = seen * (counts / z - exposure) / total
    errors: list[Floats] = []
    owners: list[int] = []
    for number in np.unique(replica):
        own = replica == number
        place = (np.cumsum(frames[own]) - frames[own] / 2) * LONG_BLOCKS // frames[own].sum()
        errors += [residuals[own][place == block].sum(axis=0) for block in np.unique(place)]
        owners += [number] * (len(errors) - len(owners))
    return Prediction(z, response, slope, np.array(errors) / np.sqrt(1 - 1 / len(errors)), np.array(owners))


def correlation_factor(errors: Floats, replica: Ints) -> Floats:
    """(Q,) what the variance from (K, Q) block `errors` lacks where the blocks are too short for a slow mode.

    This is (1 + ρ) / (1 − ρ), as for an AR(1) series, with ρ the correlation of consecutive blocks, between 0 and 0.9.
    """
    consecutive = (replica[1:] == replica[:-1])[:, None]
    rho = np.sum(errors[1:] * errors[:-1] * consecutive, axis=0) / (np.sum(errors**2, axis=0) + 1e-300)
    rho = np.clip(rho, 0, 0.9)
    return (1 + rho) / (1 - rho)


def reweighted_gain(pair_counts: Ints, dh_depsilon: Floats, change: Floats) -> tuple[Floats, float]:
    """(Q,) z(ε + change) / z(ε) from (T, Q) frames at ε, and the effective share of the frames (Kish)."""
    exponent = -(dh_depsilon @ change)
    weights = np.exp(exponent - exponent.max())
    weights /= weights.mean()
    before, after = pair_counts.sum(axis=0), weights @ pair_counts
    return np.divide(after, before, out=np.ones_like(after), where=after > 0), float(1 / np.mean(weights**2))


def _gain(run: Run, epsilon: Floats, response: Floats) -> Floats:
    change = epsilon - run.epsilon
    linear = _linear_gain(response, change)
    if not run.pair_counts.size:
        return linear
    exact, effective_share = reweighted_gain(run.pair_counts, run.dh_depsilon, change)
    often_seen = run.counts.sum(axis=0) > 10 * len(change)
    return np.where(often_seen & (effective_share >= LEAST_EFFECTIVE_SHARE), exact, linear)


def _linear_gain(response: Floats, change: Floats) -> Floats:
    return np.exp(np.clip(response @ change, -5, 5))


def _row_trust(pool: Pool, probe: Floats) -> Floats:
    """(Q,) Wiener's factor for each row of the response.

    A rare pair's row rests on few contacts. Applied to a step, its noise is the relative error of that pair's number
    times the spread of the energy change that the step causes, which grows with the size of the system.
    """
    if not pool.runs:
        return np.ones(len(probe))
    contacts = sum(run.counts.sum(axis=0) for run in pool.runs)
    latest = pool.runs[-1]
    means = latest.counts / latest.frames[:, None]
    # Contacts that last for several frames count once: their number follows from the scatter of the blocks.
    persistence = np.maximum(latest.frames.mean() * means.var(axis=0) / pool.jacobian.pair_numbers, 1)
    events = contacts / np.median(persistence)
    squares = probe**2 + 1e-12
    return events / (events + 2 * pool.jacobian.ldl @ squares / squares.mean())


def _run_of(estimate: Estimate) -> Run:
    blocks = [
        (replica, block)
        for replica, (counts, _) in enumerate(estimate.series)
        for block in np.array_split(counts, min(BLOCKS, len(counts)))
    ]
    q = len(estimate.epsilon)
    keep = 20 * q <= estimate.frames <= KEPT_COUNTS / q
    return Run(
        epsilon=estimate.epsilon,
        replica=np.array([replica for replica, _ in blocks]),
        frames=np.array([len(block) for _, block in blocks]),
        counts=np.array([block.sum(axis=0, dtype=float) for _, block in blocks]),
        pair_counts=np.concatenate([counts if keep else counts[:0] for counts, _ in estimate.series], dtype=np.int32),
        dh_depsilon=np.concatenate([dh if keep else dh[:0] for _, dh in estimate.series], dtype=np.float32),
    )


def _without_frames(run: Run) -> Run:
    return dataclasses.replace(run, pair_counts=run.pair_counts[:0].copy(), dh_depsilon=run.dh_depsilon[:0].copy())
