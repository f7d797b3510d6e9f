"""Defines `Dynamics`, the sampler that simulates a model by Langevin dynamics in OpenMM.

A sampler holds only settings. The state of each replica (an independent simulation) is a `Chain`, which `run` advances
by one segment of a few seconds. A segment yields frames: the contacts measured at regular intervals. "The paper" is von
Seggern and Sadeghi, *Methods for Inferring Interaction Potentials from Cross-Linking Mass Spectrometry Data*.

The work is done in `engine`, which is imported late, so that reading these settings loads neither OpenMM nor numba.
"""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any, ClassVar

from ..arguments import positive_number, whole_number
from ..errors import InputError
from ..frames import Frames
from ..model import Model
from ..sampler import Chain, Segment, grid_positions
from ..units import strip_unit
from .stability import safe_time_step

if TYPE_CHECKING:
    from .engine import LangevinSettings

PRECISIONS = "single", "mixed", "double"
"""The floating-point precisions that OpenMM's GPU platforms offer."""

SEGMENT_PARTICLE_STEPS = 2_000_000
"""The work in one segment, as particles times steps. It takes about two seconds on one core."""

STEP_OVERHEAD_PARTICLES = 100
"""The fixed cost of a step, as the number of particles that would cost as much."""


@dataclasses.dataclass(frozen=True)
class Dynamics:
    """Langevin dynamics in OpenMM. The defaults are chosen to mix fast; `Dynamics.paper()` is the published protocol.

    A new simulation starts on a random grid, and its energy is minimised. During the minimisation and the first quarter
    of the warm-up, a weak harmonic well (the gathering field, Eq. 20 of the paper) draws particles to the centre of the
    box, so that a dense phase forms in one place.

    Pass it as the `sampler` of `simulate`. Each argument becomes an attribute, and one with a unit may be a Quantity.

    Args:
        time_step: in ps. By default it is set by the pair that oscillates fastest, and so changes with ε.
        friction: in 1/ps.
        interval: the steps between two frames.
        warmup: the steps of equilibration that a new simulation makes before its frames count.
        gathering: the constant k of the gathering field ½ k (2 r / L)², in kT, where r is the distance to the centre
            of a box of edge L. 0 switches the field off.
        minimisation_steps: the largest number of iterations of the minimiser. 0 skips the minimisation.
        minimisation_tolerance: the RMS force in kJ/(mol nm) at which the minimiser stops. The default only removes
            overlaps. A much smaller one lets the gathering field pull all particles into a ball, which takes a long
            warm-up to disperse.
        platform: an OpenMM platform's name. By default CUDA or HIP if one works, otherwise CPU.
        precision: "single", "mixed" or "double". By default mixed, on the platforms that offer a choice.
        threads: the number of threads that each replica uses on the CPU platform.

    Raises:
        InputError: a setting is out of range, or has the wrong unit.

    Examples:
        >>> from openmm.unit import nanosecond
        >>> from openmm_xlpot import Dynamics
        >>> Dynamics.paper(time_step=0.005 * nanosecond).time_step
        5.0
    """

    name: ClassVar[str] = "openmm"

    time_step: float | None = None
    friction: float = 0.002
    interval: int = 20
    warmup: int = 4000
    gathering: float = 0.1
    minimisation_steps: int = 100
    minimisation_tolerance: float = 0.1
    platform: str | None = None
    precision: str | None = None
    threads: int = 1

    def __post_init__(self) -> None:
        settings: dict[str, Any] = vars(self)  # the dataclass is frozen, so converted values go into its dictionary
        if self.time_step is not None:
            settings["time_step"] = positive_number(strip_unit(self.time_step, "picosecond", "time_step"), "time_step")
        settings["friction"] = positive_number(
            strip_unit(self.friction, "picosecond", "friction", power=-1), "friction"
        )
        settings["gathering"] = 0.0 if self.gathering == 0 else positive_number(self.gathering, "gathering")
        settings["minimisation_tolerance"] = positive_number(
            _strip_force_unit(self.minimisation_tolerance), "minimisation_tolerance"
        )
        for name, minimum in (("interval", 1), ("warmup", 0), ("minimisation_steps", 0), ("threads", 1)):
            settings[name] = whole_number(settings[name], name, minimum)
        if self.precision not in (None, *PRECISIONS):
            raise InputError(f"precision is {self.precision!r}; choose one of {', '.join(PRECISIONS)}.")

    @classmethod
    def paper(cls, **overrides: Any) -> Dynamics:
        """Return the settings of von Seggern and Sadeghi, with the 1 ms warm-up of their homogeneous system.

        Args:
            **overrides: arguments of `Dynamics` that replace the published values.
        """
        published = cls(
            time_step=10.0,
            friction=850.0,
            interval=10_000,
            warmup=10**8,
            minimisation_steps=10**6,
            minimisation_tolerance=1e-3,
        )
        return dataclasses.replace(published, **overrides)

    def time_step_for(self, model: Model) -> float:
        """Return the time step in ps for `model`: `time_step` if that is set, and otherwise a stable one."""
        return self.time_step or safe_time_step(model.mixture, model.temperature)

    def segment_frames(self, model: Model) -> int:
        """Return how many frames of `model` take a second or two to simulate on one core."""
        work_per_frame = self.interval * (model.mixture.n_particles + STEP_OVERHEAD_PARTICLES)
        return max(1, SEGMENT_PARTICLE_STEPS // work_per_frame)

    def start(self, model: Model, seed: int) -> Chain:
        """Return a new replica of `model`: its particles on grid sites that `seed` picks, after energy minimisation."""
        from .engine import minimise_energy

        positions = grid_positions(model, seed)
        if self.minimisation_steps:  # to OpenMM, 0 iterations would mean no limit
            positions = minimise_energy(
                self._settings_for(model), model, positions, self.minimisation_tolerance, self.minimisation_steps, seed
            )
        return Chain(positions)

    def run(self, model: Model, chain: Chain, segment: Segment, seed: int) -> tuple[Frames, Chain]:
        """Advance a replica by one segment. `simulate` calls this for you.

        Args:
            model: what is simulated.
            chain: the replica's state, from `start` or an earlier `run`. It is left unchanged.
            segment: how many frames to discard, and then to observe.
            seed: the seed of this segment's random numbers.

        Returns:
            The observed frames, and the chain after them.

        Raises:
            InputError: the chain belongs to another mixture, or the platform or the precision is not available.
            ComputationError: the time step is unstable, two particles lie at one point, or the mixture collapses.
        """
        from .engine import run_segment

        return run_segment(self._settings_for(model), model, chain, segment, seed)

    def _settings_for(self, model: Model) -> LangevinSettings:
        from .engine import LangevinSettings
        from .platforms import PlatformOptions

        return LangevinSettings(
            time_step=self.time_step_for(model),
            friction=self.friction,
            interval=self.interval,
            gathering_strength=self.gathering,
            gathering_end_step=self.warmup // 4 if self.gathering else 0,
            platform_options=PlatformOptions(self.platform, self.precision, self.threads),
        )


def _strip_force_unit(value: Any) -> Any:
    """Return a force that is a Quantity as a number in kJ/(mol nm), and any other value as it is."""
    if not hasattr(value, "unit"):
        return value
    from openmm.unit import nanometer

    return strip_unit(value * nanometer, "kilojoule_per_mole", "minimisation_tolerance times 1 nm")
