"""The public class `MonteCarlo`, which holds the sampler's settings and implements the `Sampler` interface.

A simulation runs in segments of a second or two, so that it can be saved and stopped in between. Each segment takes the
simulation's current state (its chain), and returns a new chain and frames, the contacts measured at regular intervals.
A replica is one of several independent simulations. The work is done in `engine`, which is imported only then, because
loading numba is slow.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from ..arguments import whole_number
from ..frames import Frames
from ..model import Model
from ..sampler import Chain, Segment, grid_positions

MOVES_PER_SEGMENT = 8_000_000
"""The number of attempted moves that take a second or two, which is how long a segment should last."""

MAX_COUNTS_PER_SEGMENT = 2_000_000
"""The most pair counts in all frames of one segment. It limits their memory."""

MAX_FRAMES_PER_SEGMENT = 100_000
"""The most frames in one segment. Only a box of very few particles reaches it."""


@dataclass(frozen=True)
class MonteCarlo:
    """A sampler that draws configurations from the canonical ensemble by Monte Carlo moves.

    Pass it as the `sampler` of `simulate`. It makes local moves, jumps to anywhere in the box, swaps and
    aggregation-volume-bias moves, and it translates, rotates and reinserts whole molecules. A sweep is as many
    attempted moves as there are particles. The first run after installing compiles the moves, which takes about twenty
    seconds, and the first run with bonds takes about as long again.

    Args:
        interval: sweeps between two frames.
        warmup: sweeps that a new chain makes before its first frame. The moves are tuned during them, and in their
            first half a weak external potential draws the droplets of each phase together.

    Raises:
        InputError: a setting is not a whole number, or is too small.

    Examples:
        >>> from openmm_xlpot import Mixture, Model, MonteCarlo, simulate
        >>> model = Model(Mixture(["A"], copies=[20], radii=[2.0]), volume=8000)
        >>> simulate(model, "mc.h5", 10, sampler=MonteCarlo(interval=5, warmup=100), seed=1).frames
        10
    """

    name: ClassVar[str] = "mc"
    interval: int = 10
    warmup: int = 10_000

    def __post_init__(self) -> None:
        for name, minimum in (("interval", 1), ("warmup", 0)):
            object.__setattr__(self, name, whole_number(getattr(self, name), f"The Monte Carlo {name}", minimum))

    def segment_frames(self, model: Model) -> int:
        """Return how many frames of `model` make a segment, which is a second or two of work."""
        mixture = model.mixture
        frames_by_time = MOVES_PER_SEGMENT // (mixture.n_particles * self.interval)
        # A large mixture stores only the pairs with a contact, which are roughly as many as its particles.
        counts_per_frame = min(mixture.n_pairs, mixture.n_particles) if mixture.is_large else mixture.n_pairs
        return max(1, min(frames_by_time, MAX_COUNTS_PER_SEGMENT // counts_per_frame, MAX_FRAMES_PER_SEGMENT))

    def start(self, model: Model, seed: int) -> Chain:
        """Return a new chain of `model`, with its particles on sites of a cubic grid that `seed` chooses."""
        return Chain(grid_positions(model, seed))

    def run(self, model: Model, chain: Chain, segment: Segment, seed: int) -> tuple[Frames, Chain]:
        """Advance a replica by one segment. `simulate` calls this for you.

        Args:
            model: the mixture and its box.
            chain: the replica's state, from `start` or an earlier `run`. It is left unchanged.
            segment: how many frames to discard, and then to observe.
            seed: the seed of this segment's random numbers.

        Returns:
            The observed frames, and the chain after them.

        Raises:
            InputError: the chain does not hold finite positions of the model's particles.
            ComputationError: the mixture collapses.
        """
        from .engine import run_segment  # imported here, so that numba loads only when it is needed

        return run_segment(model, chain, segment, seed, self.interval, gather_until=self.warmup // 2)
