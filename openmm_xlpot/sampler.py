"""The interface that the samplers share, whether they use Monte Carlo or molecular dynamics (MD).

A run consists of replicas, which are independent simulations of one model, and each replica advances in short segments.
A sampler is an immutable set of settings and holds no state. The state of a replica is a `Chain` of plain arrays, and
each segment gets a seed of its own. So a segment can run on any worker, and gives the same result if it is run again
after a worker was lost or the program was restarted.

A step is an MD step, or a Monte Carlo sweep of N attempted moves for N particles. A frame holds the measurements of one
configuration, and is taken every `interval` steps.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar, Protocol

import numpy as np

from .arrays import Floats
from .conformation import relaxed_conformation
from .errors import InputError
from .frames import RECORD_BINS, Frames, Snapshot
from .model import Model

HARDWARE_SETTINGS = "platform", "precision", "threads"
"""The settings of a sampler that may change when a run is continued, since they do not change what is sampled."""

SPEED_SETTINGS = (
    *HARDWARE_SETTINGS,
    "interval",
    "warmup",
    "time_step",
    "friction",
    "gathering",
    "minimisation_steps",
    "minimisation_tolerance",
)
"""The settings that may change when a fit is resumed. They decide how fast the averages converge, but not to what."""


@dataclass(frozen=True, eq=False)
class Chain:
    """The state of one replica, from which it can continue. It holds no well depths, so these may change meanwhile.

    Attributes:
        positions: (N, 3) in nm, as float64.
        step: the number of steps made so far, including the warm-up.
        memory: further state of the sampler as float64 arrays, such as velocities or tuned step sizes. A sampler
            ignores keys that it does not know and initialises missing ones, so it can continue another sampler's chain.
    """

    positions: Floats
    step: int = 0
    memory: Mapping[str, Floats] = field(default_factory=dict)

    def snapshot(self, model: Model) -> Snapshot:
        """Return the current configuration. Its box is the model's, unless the sampler stored another in `memory`."""
        return Snapshot(self.step, self.positions, self.memory.get("box", model.box))


@dataclass(frozen=True)
class Segment:
    """The instructions for one call of `Sampler.run`: equilibrate for a while, then measure.

    Attributes:
        frames: the number of frames to measure.
        discard: the length of the equilibration, in frames. A sampler may tune its moves in this part only.
        bins: the length of the distance histograms, or 0 for none.
        positions_every: keep a snapshot of each frame whose `step // interval` is a multiple of this, or none if 0.
        gather: whether the sampler may apply an external potential that draws particles together, so that droplets
            merge sooner. It biases the frames, so it suits only a caller who needs them to be roughly right.
    """

    frames: int
    discard: int = 0
    bins: int = RECORD_BINS
    positions_every: int = 0
    gather: bool = False


class Sampler(Protocol):
    """A method that draws configurations of a model from the canonical ensemble. Each is a frozen dataclass."""

    name: ClassVar[str]

    @property
    def interval(self) -> int:
        """The number of steps between two frames."""

    @property
    def warmup(self) -> int:
        """The number of steps for which a new chain equilibrates before its frames count."""

    def segment_frames(self, model: Model) -> int:
        """Return the number of frames that take a second or two to compute.

        It is estimated from the model and never timed, so that a seeded run is cut into the same segments everywhere.
        """

    def start(self, model: Model, seed: int) -> Chain:
        """Return a new chain at step 0."""

    def run(self, model: Model, chain: Chain, segment: Segment, seed: int) -> tuple[Frames, Chain]:
        """Run one segment from `chain`, and return its frames and the new chain. `chain` itself is not changed.

        A `ComputationError` is raised if the particles collapse onto each other or the integration blows up.
        """


def describe_sampler(sampler: Sampler) -> dict[str, Any]:
    """Return what decides a sampler's averages, as JSON values: its class, and its settings except `SPEED_SETTINGS`."""
    settings = asdict(sampler)  # type: ignore[call-overload]
    decisive = {name: value for name, value in settings.items() if name not in SPEED_SETTINGS}
    return json.loads(json.dumps({"class": type(sampler).__name__, **decisive}, default=repr))


def check_chain(model: Model, chain: Chain) -> None:
    """Raise `InputError` if the chain does not have the model's number of particles."""
    if np.shape(chain.positions) != (model.mixture.n_particles, 3):
        raise InputError(
            f"The chain has {len(chain.positions)} particles and the mixture {model.mixture.n_particles}. "
            "Start a new chain for this model."
        )


def derive_seed(seed: int, *counters: int) -> int:
    """Return a seed that is independent for each tuple of `counters`, such as (replica, step).

    It is positive and fits in 31 bits, as OpenMM requires.
    """
    return int(np.random.SeedSequence(seed, spawn_key=counters).generate_state(1)[0]) % (2**31 - 1) + 1


def grid_positions(model: Model, seed: int) -> Floats:
    """Return (N, 3) starting positions in nm, on randomly chosen sites of a cubic grid that fills the box.

    A molecule lies around the site of its first particle, whole and turned at random, so it may reach out of the box.
    """
    mixture, rng = model.mixture, np.random.default_rng(seed)
    n_particles = mixture.n_particles
    sites_per_edge = int(np.ceil(np.cbrt(n_particles)))
    sites = rng.permutation(sites_per_edge**3)[:n_particles]
    spacing = model.box_length / sites_per_edge
    positions = (np.column_stack(np.unravel_index(sites, (sites_per_edge,) * 3)) + 0.5) * spacing
    for kind in mixture.molecule_kinds:
        conformation = relaxed_conformation(mixture.radii[kind.species], kind.bonds, rng)
        rotations = np.linalg.qr(rng.normal(size=(len(kind.particles), 3, 3)))[0]
        positions[kind.particles] = positions[kind.particles[:, :1]] + conformation @ rotations
    return positions
