"""The structure of a mixture: distribution functions, density profiles, phases, and other programs' trajectories."""

from .trajectory import import_trajectory

__all__ = ["import_trajectory"]
