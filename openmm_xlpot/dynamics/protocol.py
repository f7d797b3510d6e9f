"""The run protocol: Langevin dynamics in OpenMM, as a `Sampler`."""

from __future__ import annotations

import dataclasses
from typing import Any, ClassVar


@dataclasses.dataclass(frozen=True)
class Dynamics:
    """Settings of the OpenMM engine."""

    name: ClassVar[str] = "openmm"

    time_step: float | None = None
    friction: float = 0.002
    interval: int = 50
    warmup: int = 4000
    gathering: float = 0.1
    minimisation_steps: int = 200
    platform: str | None = None
    precision: str | None = None
    threads: int = 1

    @classmethod
    def paper(cls, **overrides: Any) -> Dynamics:
        """The published settings."""
        published = cls(time_step=10.0, friction=850.0, interval=10_000, warmup=10**8, minimisation_steps=10**6)
        return dataclasses.replace(published, **overrides)
