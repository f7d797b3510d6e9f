"""The compiled Monte Carlo sampler.

`settings` is its face. Below it, `engine` runs segments, `schedule` decides how often each move is tried, `sweeps`
deals them out, `moves` and `clouds` hold them, `cells` and `neighbours` find who touches whom, `interactions` says how,
`census` counts the contacts of a large mixture, `chance` draws, and `simd` and `lanes` supply the vector instructions.
"""

from .settings import MonteCarlo

__all__ = ["MonteCarlo"]
