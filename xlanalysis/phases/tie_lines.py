"""Measures the bulk of two phases on either side of a flat interface."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from openmm_xlpot.arrays import Floats

from .boxes import Box, sphere_volumes, typical_diameter
from .runs import FRAMES, INTERVAL, Run, Runner, is_drifting, preferences
from .slab_profile import BINS, FROZEN, are_layered, bulk_bins

BLOCKS = 8
"""Errors come from a jackknife over so many blocks."""
LENGTHS = {16: 8, 24: 16, 36: 24, 60: 40, 96: 64, 144: 96}
"""The rows after which a run is judged, and how many of the latest count."""
MAX_MOVES = 160_000_000
SCARCE = 0.01
"""A density counts as at least this share of that in the other layer, when its relative error is judged."""


@dataclass(frozen=True, eq=False)
class Tie:
    """Two phases in contact.

    Attributes:
        densities: (1 + BLOCKS, 2, M) in 1/nm³, of the inner and the outer phase: the mean, and then the mean without
            each block. All are positive: a species that was never seen gets the least density that could have been.
        frozen: (2,) whether each has stopped flowing.
        clear: whether both have a bulk, away from the interface.
        settled: False if the energy still drifted.
        box, run: where they were measured; None if the densities are those of droplets.
    """

    densities: Floats
    frozen: tuple[bool, bool] = (False, False)
    clear: bool = False
    settled: bool = True
    box: Box | None = None
    run: Run | None = None


def measure_tie(box: Box, run: Run | None, runner: Runner, tolerance: float) -> Tie | None:
    """Go on until a typical density has this relative error. None if the layers do not stay apart."""
    affordable = max(MAX_MOVES / (box.model.mixture.n_particles * INTERVAL * FRAMES), 36)
    for length, used in ((length, used) for length, used in LENGTHS.items() if length <= affordable):
        run = runner.extend(box, run, length)
        rows = {name: values[length - used : length] for name, values in run.rows.items()}
        if not are_layered(rows["waves"][-BLOCKS:]):
            return None
        tie = _tie_of(box, run, rows)
        if tolerance == np.inf or any(tie.frozen):
            break
        if used > BLOCKS and tie.settled and _relative_error(tie.densities) <= tolerance:
            break
    return tie


def jackknifed(samples: Floats, least: float) -> Floats:
    """The `densities` of a `Tie`, from (T, 2, M) samples.

    A zero becomes `least`, or the density of the other phase if that is lower, with an error as large.
    """
    blocks = samples.reshape(BLOCKS, -1, *samples.shape[1:]).mean(axis=1, dtype=float)
    mean = blocks.mean(axis=0)
    others = np.maximum((BLOCKS * mean - blocks) / (BLOCKS - 1), mean / 2)
    unseen = np.where(mean.any(axis=0), np.minimum(least, mean.max(axis=0)), least)
    signs = np.outer(np.append(0, (-1) ** np.arange(BLOCKS)), [1, -1])  # opposite, lest they cancel in a ratio
    return np.where(mean > 0, [mean, *others], (1 + signs[:, :, None] / np.sqrt(BLOCKS - 1)) * unseen)


def standard_error(means: Floats) -> Floats:
    """Of anything that was computed from each of the (1 + BLOCKS, ...) means."""
    return np.sqrt(BLOCKS - 1) * means[1:].std(axis=0)


def _tie_of(box: Box, run: Run, rows: dict[str, Floats]) -> Tie:
    mixture, profiles = box.model.mixture, rows["profile"]
    mean = profiles.mean(axis=0)
    diameter = typical_diameter(mixture, mean[np.argmax(mean @ sphere_volumes(mixture))])
    inner, outer, clear = bulk_bins(mean @ preferences(box), diameter * 2 * BINS / box.model.box_length)
    samples = np.stack([profiles[:, inner].mean(axis=1), profiles[:, outer].mean(axis=1)], axis=1)
    densities = jackknifed(box.of_all(samples), least=4 / (box.model.volume * len(samples)))
    first, second = (rows["stillness"][-BLOCKS:].mean(axis=0) > FROZEN).tolist()
    return Tie(densities, (first, second), clear, not is_drifting(rows["energy"]), box, run)


def _relative_error(densities: Floats) -> float:
    """Of the noisier phase, as a mean over its particles."""
    mean = densities[0]
    relative = standard_error(densities) / (mean + SCARCE * mean.max(axis=0))
    return float(np.average(relative, axis=1, weights=mean).max())
