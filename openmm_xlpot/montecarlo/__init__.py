"""The compiled Monte Carlo sampler.

`settings` is its face. Below it, `engine` runs segments, `schedule` decides how often each move is tried, `moves` holds
the moves, `cells` and `neighbours` find who touches whom, `interactions` says how, `census` counts the contacts of a
large mixture, and `simd` supplies the vector instructions.
"""

from .settings import MonteCarlo

__all__ = ["MonteCarlo"]
